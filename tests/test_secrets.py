"""Tokens stay out of messages, traces and captures; and SignalR's negotiation, which carries one."""

from urllib.parse import quote

import pytest

from tests.support import frames as f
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
