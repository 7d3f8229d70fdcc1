"""What a run that has gone well survives, and what it is told."""

# ruff: noqa: F811
import json

import pytest

from feedcli.run.answers import PASSING_RETRIES
from tests.support import frames as f
from tests.support.captures import Http, Pause, pick
from tests.support.crowd import EXCHANGES, Crowd, snapshots
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import Reply, answering

BINANCE_ACK = {"result": None, "id": 1}
LISTS = {
    "/api/v3/exchangeInfo": {"symbols": [{"symbol": "BTCUSD", "baseAsset": "BTC", "quoteAsset": "USD"}]},
    "/api/v5/public/instruments": {"code": "0", "data": [{"instId": "ETH-USD", "baseCcy": "ETH", "quoteCcy": "USD"}]},
}


def trade_and_leave(client):
    client.recv()
    client.send(f.bybit_trade(client.number))
    client.close()


def test_a_403_after_a_good_connection_is_retried(here, server):
    replies = iter([None, Reply(403), Reply(403), None, Reply(403), Reply(403), None])
    venue = server(trade_and_leave, screen=lambda _: next(replies))
    assert pick(here(f"trades bybit:BTC/USD -n 3 --url {venue.url}").records, "id") == ["1", "2", "3"]


def test_a_403_that_lasts_is_a_refusal(here, server):
    replies = iter([None])
    venue = server(trade_and_leave, screen=lambda _: next(replies, Reply(403)))
    here(f"trades bybit:BTC/USD --url {venue.url}", code=4)
    assert len(venue.requests) == 5


@pytest.mark.parametrize(("refusals", "code", "calls"), [(1, 0, 2), (9, 4, 4)])
def test_a_403_on_a_snapshot(here, server, refusals, code, calls):
    replies = iter([Reply(403)] * refusals)
    venue = server(answering(BINANCE_ACK), http=lambda request: next(replies, snapshots(request)))
    here(f"book binance:BTC/USD -n 1 --url {venue.url}", code=code)
    assert len(venue.fetched) == calls


def test_a_snapshots_403s_are_counted_over_connections(here, server):
    clients = []

    def script(client):
        clients.append(client)
        answering(BINANCE_ACK)(client)

    def http(_):
        if len(venue.fetched) == 3:
            clients[0].close()
        return Reply(403)

    venue = server(script, http=http)
    here(f"book binance:BTC/USD --url {venue.url}", code=4)
    assert (venue.connections, len(venue.fetched) in (4, 5)) == (2, True)  # the third may go unread


def busy_and_quiet(*more):
    def script(client):
        while True:
            request = json.loads(client.recv())
            if request["event"] == "bts:subscribe":
                channel = request["data"]["channel"]
                client.send({"event": "bts:subscription_succeeded", "channel": channel, "data": {}})
                client.send(*[f.bitstamp_book("10:1", "11:1")] if "btc" in channel else unsent)
                unsent.clear() if "abc" in channel else None

    unsent = list(more)
    return script


@pytest.mark.parametrize(("status", "last_word"), [(503, '"ABC/USD"'), (403, "only once it changes")])
def test_a_quiet_books_failed_call_is_all_that_is_tried_again(here, server, until, monkeypatch, status, last_word):
    def http(request):
        is_failure = "btc" in request.target or sum("abc" in each for each in venue.fetched) <= 4
        return Reply(status) if is_failure else f.bitstamp_sides("1:1", "2:1", 0)

    monkeypatch.setattr("feedcli.drivers.venues.bitstamp.CACHE_AGE", 50_000)
    until(lambda out: last_word in out)
    venue = server(busy_and_quiet(), http=http)
    result = here(f"book BTC/USD ABC/USD --venue bitstamp --url {venue.url}")
    assert (last_word in result.out + result.err, venue.connections, len(venue.received)) == (True, 1, 2)


def test_a_quiet_book_whose_repair_waits_for_http_costs_no_connection(here, server, until, monkeypatch):
    monkeypatch.setattr("feedcli.drivers.venues.bitstamp.CACHE_AGE", 50_000)
    until(lambda _: sum("abc" in text for text in venue.received) >= 7, linger=0.7)
    venue = server(busy_and_quiet("unreadable"), http=lambda _: Reply(503))
    here(f"book BTC/USD ABC/USD --venue bitstamp --timeout 0.4 --url {venue.url}")
    assert venue.connections == 1


def leave_the_first(client, served):
    if client.number == 1 and len(served) == 3:
        client.close()


THREE = "C00/USD OLD/USD C01/USD"


@pytest.mark.parametrize("name", [each for each in EXCHANGES if not each.startswith("binance")])
def test_a_delisted_pair_leaves_the_others_running(here, server, until, name):
    until(lambda out: "going on" in out and all(out.count(f'"symbol":"C0{n}/USD"') > 1 for n in (0, 1)), linger=0)
    venue = server(Crowd(name, range(2, 9), leave_the_first))
    result = here(f"book {THREE} --venue {name} --url {venue.url} --status")
    assert set(pick(result.of("book")[3:], "symbol")) == {"C00/USD", "C01/USD"}
    (refused,) = (each for each in result.of("status") if each["code"] == "refused")
    assert (refused["symbol"], refused["message"].endswith("; going on without it")) == ("OLD/USD", True)


def test_an_error_that_names_the_pair_in_its_text_needs_no_search(here, server):
    def script(client):
        if "OLD" in client.recv() and client.number > 1:
            client.send({"event": "error", "code": "60018", "msg": "channel:books,instId:OLD-USD doesn't exist."})
        else:
            client.send(f.okx_book(f"{client.number}:1", "11:1", -1, 5))
            client.close()

    venue = server(script)
    result = here(f"book BTC/USD OLD/USD --venue okx -n 2 --url {venue.url}")
    assert f.books(result) == ["1:1:1 | 11:1:1", "3:1:1 | 11:1:1"]
    assert ["OLD" in text for text in venue.received] == [True, True, False]


def test_a_binance_pair_that_is_delisted_under_its_book(here, server, until):
    def script(client):
        client.recv()
        client.send(BINANCE_ACK, f.binance_diff("10:2", "", 6, 6), f.binance_diff("10:3", "", 9, 9))

    def http(request):
        is_gone = "BTC" in request.target and sum("BTC" in each for each in venue.fetched) > 1
        return Reply(400, {"code": -1121, "msg": "Invalid symbol."}) if is_gone else snapshots(request)

    venue = server(script, http=http)
    until(lambda out: "going on" in out)
    result = here(f"book BTC/USD ETH/USD --venue binance --url {venue.url}")
    assert "refused: binance:BTC/USD: HTTP 400" in result.err
    assert (len(venue.fetched), venue.connections) == (3, 1)


def test_a_link_that_loses_its_only_pair_leaves_the_other_links_running(here, server, until):
    def script(client):
        is_lonely = "OLD" in client.expect("subscribe")
        if is_lonely and sum("OLD" in text for text in venue.received) > 1:
            client.send({"event": "error", "msg": "symbol: invalid", "code": 10300})
        else:
            client.send(f.bitfinex_ack("trades"))
            client.close() if is_lonely else None

    venue, many = server(script), [f"C{number:02}/USD" for number in range(25)]
    until(lambda out: "going on" in out)
    result = here(f"trades --venue bitfinex --url {venue.url}", *many, "OLD/USD")
    assert ("bitfinex:OLD/USD: symbol: invalid" in result.err, venue.connections) == (True, 3)


@pytest.mark.parametrize(("typed", "gone"), [(THREE, (1,)), ("OLD/USD", (2,))])
def test_a_refusal_at_first_or_of_the_last_pair_ends_the_run(here, server, typed, gone):
    venue = server(Crowd("gemini", gone, lambda client, _: client.close() if gone == (2,) else None))
    assert "gemini refused OLD/USD: NOPE" in here(f"book {typed} --venue gemini --url {venue.url}", code=4).err


@pytest.mark.parametrize(("more", "code"), [("", 0), ("--once", 3)])
def test_what_a_strict_venue_accepted_is_not_looked_up(here, server, until, more, code):
    until(lambda out: "no_data" in out)
    venue = server(answering({"event": "subscribe", "arg": {"channel": "trades", "instId": "BTC-USD"}}), http=LISTS)
    here(f"trades okx:BTC/USD --timeout 0.5 {more} --url {venue.url} --rest-url {venue.rest_url}", code=code)
    assert venue.fetched == []


def test_a_pair_that_leaves_the_list_after_a_good_connection_is_only_told(here, server, until):
    def script(client):
        client.recv()
        client.send(BINANCE_ACK, f.binance("trade", e="trade", t=client.number, p="1", q="1", T=0, m=True))
        client.close() if client.number == 1 else None

    venue = server(script, http=LISTS)
    addresses = f"--url {venue.url} --rest-url {venue.rest_url}"
    until(lambda out: "does not list" in out)
    result = here(f"trades BTC/USD OLD/USD --venue binance --timeout 0.5 {addresses}")
    assert "warning: binance does not list OLD/USD; the run goes on" in result.err
    assert venue.fetched == ["/api/v3/exchangeInfo"]


@pytest.mark.parametrize(("updates", "codes"), [((), ["no_data"]), ((f.binance_diff("10:2", "", 6, 6),), [])])
def test_a_snapshot_that_the_socket_never_follows(here, server, until, updates, codes):
    until(lambda out: '"book"' in out, linger=0.7)
    venue = server(answering(BINANCE_ACK, *updates), http=snapshots)
    result = here(f"book binance:BTC/USD --status --timeout 0.5 --url {venue.url}")
    assert result.codes == ["connected", *codes]


def test_a_bitstamp_snapshot_that_the_socket_never_follows(here, server, until):
    until(lambda out: "no_data" in out, linger=0)
    ack = {"event": "bts:subscription_succeeded", "channel": "diff_order_book_btcusd", "data": {}}
    venue = server(answering(ack), http=lambda _: f.bitstamp_sides("10:1", "11:1", 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("feedcli.drivers.venues.bitstamp.CACHE_AGE", 0)
        result = here(f"book bitstamp:BTC/USD -d 0 --timeout 0.5 --url {venue.url}")
    assert "no_data: bitstamp:BTC/USD: no update has followed the snapshot from HTTP in 0.5 s" in result.err


def test_a_snapshot_whose_updates_stay_older_is_given_up(replay):
    ahead = Http("/api/v3/depth?symbol=BTCUSD&limit=1000", f.binance_snapshot("10:1", "11:1", 10**9))
    frames = ahead, f.binance_diff("9:1", "", 1, 1), Pause(5), f.binance_diff("9:2", "", 2, 2), ahead
    result = replay("book --status", "binance", *frames)
    assert (f.books(result), result.codes) == (["10:1 | 11:1"], ["connected", "gap", "resync"])


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("okx", {"event": "error", "code": "64007", "msg": "?"}),
        ("kraken", {"Error": "Exceeded msg rate"}),
        ("kraken", {"method": "unsubscribe", "success": False, "error": "Exceeded msg rate"}),
        ("gemini", {"id": 1, "status": 500, "error": {"code": -1000, "msg": "?"}}),
        ("coinbase", {"type": "error", "message": "Failed", "reason": "rate limit exceeded"}),
    ],
)
def test_a_passing_error_is_tried_again(here, server, name, error):
    venue = server(lambda client: Crowd(name)(client) if client.number > 1 else answering(error)(client))
    assert (len(here(f"book {name}:C00/USD --once --url {venue.url}").records), venue.connections) == (1, 2)


def okx_error(text, code="60018"):
    return {"event": "error", "code": code, "msg": text}


@pytest.mark.parametrize(
    ("error", "connections"), [(okx_error("no instId:BUSY-USD"), 1), (okx_error("try again", "64007"), 4)]
)
def test_a_refusal_that_is_all_we_ever_get_is_final(here, server, error, connections):
    venue = server(answering(error))
    result = here(f"book okx:BUSY/USD --url {venue.url}", code=4)
    assert (f"okx refused BUSY/USD: {error['msg']}" in result.err, venue.connections) == (True, connections)


@pytest.mark.parametrize(("text", "good"), [("Requests too frequent", 0), ("maintenance", 0), ("try again", 1)])
def test_a_rate_limit_maintenance_or_an_error_after_a_good_connection_is_outlasted(here, server, text, good):
    def script(client):
        client.recv()
        client.send(*[f.okx_book("10:1", "11:1", -1, 5)] * (client.number in (good, 6)), okx_error(text, "64007"))

    venue = server(script)
    here(f"book okx:BTC/USD -n {1 + good} --url {venue.url}")
    assert venue.connections == 6


class Failing(Crowd):
    """OLD/USD meets a passing error eight times."""

    def __init__(self, name, error):
        super().__init__(name, list(range(2, 99)), leave_the_first)
        self._errors = [error] * 8

    def _refusal(self, request):
        self._gone = self._gone if len(self._errors) > 1 else ()
        return self._errors.pop() | {key: request[key] for key in ("id",) if key in request and self._name != "okx"}


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("gemini", {"status": 500, "error": {"code": -1000, "msg": "?"}}),
        ("okx", okx_error("OLD-USD failed", "64007")),
        ("okx", okx_error("?", "64007")),
    ],
)
def test_one_pairs_lasting_failure_is_retried_alone(here, server, until, name, error):
    until(lambda out: sum('"book"' in line and "OLD" in line for line in out.splitlines()) == 2, linger=0)
    venue = server(Failing(name, error))
    result = here(f"book {THREE} --venue {name} --url {venue.url}")
    assert (pick(result.records, "symbol")[-1], venue.connections) == ("OLD/USD", 2 + PASSING_RETRIES)
    assert result.err.count("it is asked for again") == 5


def test_so_is_one_that_fails_after_its_data_and_its_book_is_withheld(here, server, until):
    def fail(client, _):
        if "old" in (text := venue.received[-1]).lower():
            client.send({"id": json.loads(text)["id"], "status": 500, "error": {"code": -1000, "msg": "?"}})

    until(lambda out: out.count("asked for again") >= 6, linger=0)
    venue = server(Crowd("gemini", after=fail))
    result = here(f"book C00/USD OLD/USD --venue gemini --status --url {venue.url}")
    assert (venue.connections, result.codes[7:11]) == (4, ["gap", "resync"] * 2)


def kraken_status(system, **more):
    return f.kraken("status", [{"api_version": "v2", "system": system, **more}])


def test_after_krakens_maintenance_we_wait_five_seconds(here, server, until):
    until(lambda out: "reconnecting" in out, linger=0)
    venue = server(answering(kraken_status("maintenance"), {"method": "subscribe", "success": False, "error": "no"}))
    assert "reconnecting in 5.0 s" in here(f"book kraken:BTC/USD --url {venue.url}").err


def test_krakens_status_is_told_when_it_changes_and_fails_no_check(replay):
    states = [kraken_status(each) for each in ("online", "maintenance", "maintenance", "online")]
    frames = *states, kraken_status("online", upcoming_maintenance=[{"id": 1}]), kraken_status("emergency")
    result = replay("check", "kraken", *frames, f.kraken_book("10:1", "11:1", "11 1 10 1", True))
    told = [line.rpartition(": ")[2] for line in result.err.splitlines()]
    assert told == ["maintenance", "online", "online, upcoming maintenance", "emergency"]


def test_bitfinex_tells_its_maintenance_on_any_channel(replay):
    result = replay("trades --status", "bitfinex", {"event": "info", "code": 20060})
    assert ("the venue is under maintenance" in result.err, result.codes) == (True, ["connected"])


def test_a_close_shows_its_code_beside_its_reason(here, server):
    venue = server(lambda client: client.close(4401, "who are you"))
    assert (
        "who are you (code 4401)"
        in here(f"trades bybit:BTC/USD --retries 0 --url {venue.url}", code=3).err.splitlines()[-2]
    )
