"""Tokens stay out of messages, traces and captures; and SignalR's negotiation, which carries one."""

from urllib.parse import quote

import pytest

from tests.support import frames as f
from tests.support.captures import S, at, text_of
from tests.support.cli import feedcli
from tests.support.server import Reply, answering
from tests.support.terminal import Terminal

TOKEN = "s3cr3t+t0ken/=&x"
BOOK = f.signalr({}) + f.b2trader_book("10:1", "11:1", 1, True)
TRANSPORTS = {"availableTransports": [{"transport": "WebSockets", "transferFormats": ["Text"]}]}


def hub(venue, *more, **options):
    return feedcli(f"book b2trader:BTC/USD --once --account me --url {venue.url}/hub --token {TOKEN}", *more, **options)


def test_a_token_is_sent_but_never_shown_or_stored(server, tmp_path):
    echo = f.signalr(
        {}, {"type": 3, "invocationId": "0", "error": f"bad token {TOKEN}, {quote(TOKEN, safe='')}, k3y-value"}
    )
    venue, path = server(answering(echo)), tmp_path / "capture.jsonl"
    result = hub(
        venue, "-v", "--raw", "-H", "X-Api-Key: k3y-value", "--record", path, code=4, env={"FEEDCLI_DEBUG": "1"}
    )
    assert (venue.requests[0].target, venue.requests[0].headers["x-api-key"]) == (
        "/hub?access_token=s3cr3t%2Bt0ken%2F%3D%26x",
        "k3y-value",
    )
    for text in (result.out, result.err, path.read_text()):
        assert "bad token ***, ***, ***" in text
        assert "s3cr3t" not in text


def test_a_token_split_across_frames_is_not_shown(server, tmp_path):
    echo = f.signalr({}, {"type": 7, "error": f"bad token {TOKEN}"})
    cut = echo.index("t0ken")
    result = hub(
        server(answering(echo[:cut], echo[cut:])), "-v", "--record", path := tmp_path / "capture.jsonl", code=4
    )
    assert "bad token ***" in result.err
    assert "s3cr3t" not in result.err + path.read_text()
    assert "bad token ***" in feedcli("book --replay", path, code=4).err


def test_a_token_in_a_close_reason_stays_off_the_screen(server):
    venue = server(lambda client: client.close(4001, "who is hunter2hunter2?"))
    with Terminal(f"book bybit:BTC/USD --retries 1 --url {venue.url}?api_key=hunter2hunter2") as terminal:
        assert terminal.finish() == 3
    assert (b"who is ***?" in terminal.output, b"hunter2" in terminal.output) == (True, False)


def test_a_token_in_an_http_refusal(server):
    venue = server(screen=lambda request: Reply(401, f"no: {request.target}"), http=lambda request: Reply(401, TOKEN))
    assert hub(venue, code=4).err.splitlines()[0] == "feedcli: b2trader answered HTTP 401: ***"


def test_a_server_that_says_to_come_back_later_is_not_asked_to_negotiate(server):
    venue = server(screen=lambda _: Reply(503, headers={"Retry-After": 3600}))
    assert (hub(venue, code=3).out, len(venue.requests)) == ("", 1)


def test_a_redirect_takes_no_secret_to_another_host(server):
    other = server(answering(BOOK))
    venue = server(screen=lambda request: Reply(302, headers={"Location": other.url + request.target + "&v=2"}))
    assert f.books(hub(venue, "-H", "Authorization: Bearer abcdef")) == ["10:1 | 11:1"]
    assert (other.requests[0].target, other.requests[0].headers.get("authorization")) == ("/hub?v=2", None)


def test_negotiates_when_the_direct_connection_is_turned_down(server):
    venue = server(
        answering(BOOK),
        screen=lambda request: None if "id=c-token" in request.target else Reply(400),
        http={
            "/hub/negotiate": {"negotiateVersion": 1, "connectionId": "x", "connectionToken": "c-token"} | TRANSPORTS
        },
    )
    assert f.books(hub(venue)) == ["10:1 | 11:1"]
    _, negotiate, _ = venue.requests
    assert (negotiate.method, negotiate.target, negotiate.headers["authorization"]) == (
        "POST",
        "/hub/negotiate?negotiateVersion=1",
        f"Bearer {TOKEN}",
    )


@pytest.mark.parametrize(("given", "sent"), [({"accessToken": "their-own"}, "&access_token=their-own"), ({}, "")])
def test_negotiation_that_moves_to_another_host_leaves_our_token_behind(server, given, sent):
    other = server(answering(BOOK), http={"/client/negotiate": {"connectionId": "c-id"} | TRANSPORTS})
    venue = server(screen=lambda _: Reply(404), http={"/hub/negotiate": {"url": f"{other.rest_url}/client"} | given})
    assert f.books(hub(venue)) == ["10:1 | 11:1"]
    assert other.requests[1].target == f"/client?id=c-id{sent}"
    assert "s3cr3t" not in str(other.requests)


def test_plain_words_in_cookies_and_parameters_are_not_masked_in_the_data(server):
    venue = server(answering(f.signalr({}, {"type": 6, "echo": "abc123"}) + f.b2trader_book("10:1", "11:1", 1, True)))
    result = feedcli(
        f"book b2trader:BTC/USD --once -v --account me --token {TOKEN} --url {venue.url}?useAuth=true&key=bids -H",
        "Cookie: consent=true; market=spot.btc; auth=abc123",
    )
    assert (f.books(result), '"echo":"***"' in result.err) == (["10:1 | 11:1"], True)


def test_the_token_of_the_environment_is_masked_on_any_socket(server):
    venue = server(lambda client: client.send(client.recv()))
    result = feedcli(f"raw {venue.url} -v -n 1 -s", f'["{TOKEN}"]', env={"FEEDCLI_TOKEN": TOKEN})
    assert (result.out, "s3cr3t" in result.err) == ('["***"]\n', False)


def test_a_har_files_secrets_and_other_answers_stay_out_of_a_capture(here, tmp_path):
    def fetch(url, text):
        return {
            "request": {"url": url},
            "response": {"status": 200, "content": {"text": text}},
            "startedDateTime": at(1),
        }

    texts = ("send", '{"auth":"s3cr3t-one"}'), ("receive", text_of(f.binance_diff("10:2", "", 6, 6)))
    messages = [{"type": kind, "time": S, "data": text} for kind, text in texts]
    entries = [
        {"request": {"url": "wss://x.example?token=s3cr3t-one"}, "_webSocketMessages": messages},
        fetch("https://x.example/login", "s3cr3t-two"),
        fetch(
            "https://x.example/api/v3/depth?symbol=BTCUSD&signature=s3cr3t", text_of(f.binance_snapshot("", "11:1", 5))
        ),
    ]
    (har := tmp_path / "a.har").write_text(text_of({"log": {"entries": entries}}))
    result = here("book -v --replay", har, "--record", capture := tmp_path / "capture.jsonl")
    assert f.books(result)[-1] == "10:2 | 11:1"
    assert "s3cr3t" not in result.err + capture.read_text()


def test_a_password_that_breaks_its_url_is_not_shown(here):
    assert "address: ws://***@host\n" in here("raw ws://me:s3cr3t/x@host", code=2).err


LONG = "eyJ0eXAiOiJKV1QifQ." + "Zm9vYmFy" * 40


def test_no_start_of_a_clipped_token_is_shown(server):
    refusing = server(screen=lambda request: Reply(401, f"bad {LONG}"), http=lambda request: Reply(401, f"bad {LONG}"))
    result = feedcli(f"book b2trader:BTC/USD --account me --url {refusing.url}", env={"FEEDCLI_TOKEN": LONG}, code=4)
    assert result.err.splitlines()[0] == "feedcli: b2trader answered HTTP 401: bad ***..."


@pytest.mark.parametrize("command", ["trades --status", "trades --format csv", "sources", "check", "raw"])
def test_a_token_that_a_server_puts_into_its_data_is_masked(replay, monkeypatch, command):
    monkeypatch.setenv("FEEDCLI_TOKEN", token := LONG[:60])
    trade = f.consolidated("trade", price="1", size="1", side="BUY", tradeId=f"id-{token}", dataSource=token)
    frames = trade | {"price": token}, trade, f.consolidated("dataSource", dataSources=[token]), {"type": f"of {token}"}
    result = replay(command, "consolidated", *frames, code=None)
    assert ("***" in result.out, token[:8].lower() in (result.out + result.err).lower()) == (True, False)


def test_a_token_that_the_server_cut_short_is_masked(server, tmp_path):
    venue, path = server(lambda client: client.close(4001, f"bad {LONG}"[:123])), tmp_path / "capture.jsonl"
    result = feedcli(f"raw {venue.url} --record", path, env={"FEEDCLI_TOKEN": LONG}, code=3)
    assert ("bad *** (code 4001)" in result.err, LONG[:8] in result.err + path.read_text()) == (True, False)


def test_a_cookie_that_holds_the_pair_spoils_neither_records_nor_capture(server, tmp_path):
    swap = f.okx_book("10:5", "11:5", -1, 1) | {"arg": {"channel": "books", "instId": "BTC-USDT-SWAP"}}
    where = f"--url {server(answering(swap)).url}?token=USDT -H", "Cookie: last=BTC-USDT-SWAP"
    result = feedcli(f"book okx:BTC-USDT-SWAP --once {where[0]}", where[1], "--record", path := tmp_path / "c.jsonl")
    assert (result.records[0]["symbol"], feedcli("book --replay", path).out) == ("BTC-USDT-SWAP", result.out)


def test_a_short_secret_does_not_rewrite_the_market_data(server):
    venue = server(answering(f.bybit_book("10:1", "11:1", 1, True, symbol="BTCUSDT")))
    result = feedcli(f"book bybit:BTC/USDT --once --url {venue.url}?token=BTCUSDT")
    assert (f.books(result), result.records[0]["symbol"]) == (["10:1 | 11:1"], "BTC/USDT")


def test_an_http_answer_is_recorded_masked(server, tmp_path):
    venue = server(
        answering({"result": None, "id": 1}), http=lambda _: f.binance_snapshot("10:1", "", 1) | {"for": TOKEN}
    )
    where = f"--url {venue.url} --rest-url {venue.rest_url} --record"
    feedcli(f"book binance:BTC/USD --once {where}", path := tmp_path / "capture.jsonl", env={"FEEDCLI_TOKEN": TOKEN})
    assert '\\"for\\":\\"***\\"' in path.read_text()
