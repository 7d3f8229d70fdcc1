"""A feed that misbehaves, over a real socket."""

import re
import time
import zlib

import pytest

from feedcli.limits import MIB
from tests.support import frames as f
from tests.support.captures import Pause, pick, text_of
from tests.support.cli import Running, feedcli
from tests.support.server import BINARY, CONTINUATION, PING, TEXT, Reply, answering, frame, header

SNAPSHOT = f.bybit_book("10:1", "11:1", 5, True)
FRESH = f.bybit_book("7:1", "8:1", 90, True)


def bybit(command, venue, options="", **more):
    return feedcli(f"{command} bybit:BTC/USD --status --url {venue.url} {options}", **more)


def then_fresh(misbehave):
    """The first connection misbehaves after its snapshot; the second is fine."""

    def script(client):
        client.recv()
        client.send(FRESH if client.number > 1 else SNAPSHOT)
        if client.number == 1:
            misbehave(client)

    return script


@pytest.mark.parametrize(
    ("ending", "told"),
    [
        (lambda client: (time.sleep(0.2), client.reset()), "Connection reset by peer (code 1006)"),
        (lambda client: client.close(1001, "going \x1b[2J away"), "going \x1b[2J away (code 1001)"),
    ],
)
def test_a_lost_connection_is_made_again_and_the_hole_told(server, ending, told):
    venue = server(then_fresh(ending))
    result = bybit("book", venue, "-n 2")
    assert (f.books(result), result.codes) == (["10:1 | 11:1", "7:1 | 8:1"], ["connected", "disconnected", "connected"])
    _, lost, back = pick(result.of("status"), "message")
    assert lost == f"bybit: connection lost: {told}"
    assert re.fullmatch(r"bybit: reconnected after a hole of [\d.]+ m?s", back)
    assert venue.received[0] == venue.received[1]
    assert "\x1b" not in result.err


def test_an_update_after_a_reconnect_does_not_touch_the_old_book(server):
    def script(client):
        client.recv()
        client.send(*[SNAPSHOT] if client.number == 1 else [f.bybit_book("10:9", "", 6), FRESH])
        if client.number == 1:
            client.close()

    assert f.books(bybit("book", server(script), "-n 2")) == ["10:1 | 11:1", "7:1 | 8:1"]


def test_connections_dropped_at_once_make_no_storm(server):
    venue = server(lambda client: (client.recv(), client.send(SNAPSHOT), client.close()))
    result = bybit("book", venue, "--retries 3", code=3)
    delays = [float(each) for each in re.findall(r"reconnecting in ([\d.]+) s", result.err)]
    assert (len(delays), venue.connections) == (3, 4)
    assert delays[0] < delays[1] < delays[2]
    assert result.err.endswith("Gave up, as --retries 3 asks.\n")


@pytest.mark.parametrize("status", [429, 418])
def test_retry_after_is_obeyed(server, status):
    replies = iter([None, Reply(status, headers={"Retry-After": 2}), None])
    result = bybit("book", server(then_fresh(lambda client: client.close()), screen=lambda _: next(replies)), "-n 2")
    assert f"answered HTTP {status}\nfeedcli: bybit: reconnecting in 2.0 s\n" in result.err


def test_a_long_retry_after_ends_a_first_connection(server):
    venue = server(screen=lambda _: Reply(429, headers={"Retry-After": 600}))
    assert bybit("book", venue, code=3).err.endswith("try again in 600 s.\n")
    assert len(venue.requests) == 1


@pytest.mark.parametrize(("status", "hint"), [(451, "Try another venue: kraken"), (403, "kraken"), (401, "--token")])
def test_a_refusal_over_http_has_its_reason(server, status, hint):
    venue = server(screen=lambda _: Reply(status, "not for you", {"Set-Cookie": "crumb"}))
    cause, advice = bybit("book", venue, code=4).err.splitlines()
    assert (cause, hint in advice) == (f"feedcli: bybit answered HTTP {status}: not for you", True)


def test_a_silent_socket_is_dead(server):
    result = bybit("book", server(then_fresh(lambda client: client.fall_silent())), "-n 2 --stale 1")
    assert pick(result.of("status"), "message")[1] == "bybit: connection lost: no frame for 1 s"


def test_withheld_pongs_end_an_idax_connection_though_data_flows(server):
    def script(client):
        for size in range(1, 1000) if client.number == 1 else ():
            client.send(f.idax("ticker", [{"last": str(size)}]))
            time.sleep(0.05)

    with Running(f"ticker idax:BTC/USD --stale 1 --url {server(script).url}") as running:
        assert running.notice("connection lost").endswith("no pong for 1 s")


def test_pings_are_no_answer_to_a_subscription(server):
    def script(client):
        while True:
            client.socket.sendall(frame(b"", PING))
            time.sleep(0.05)

    assert "bybit did not answer the subscription in 1 s" in bybit("book", server(script), "--timeout 1", code=3).err


def test_a_handshake_that_never_comes(server):
    venue = server(screen=lambda _: time.sleep(30))
    assert "no answer" in bybit("book", venue, "--timeout 0.5", code=3).err


def test_a_quiet_market_on_a_live_socket_is_no_fault(server):
    venue = server(answering(f.consolidated_book("10:1", "11:1", True)))
    result = feedcli(f"book consolidated:BTC/USD --url {venue.url} --stale 1.5 --duration 3.5 --status")
    assert (result.codes, venue.controls[0]) == (["connected"], (PING, b""))


def test_a_busy_book_that_stops_is_subscribed_again(server):
    def script(client):
        client.recv()
        client.send(SNAPSHOT, *(f.bybit_book(f"10:{id}", "", id) for id in range(6, 20)))
        while '"subscribe"' not in client.recv():
            client.send({"op": "pong"})
        client.send(FRESH)

    result = bybit("book", server(script), "--stale 1.5 -n 16")
    assert (result.codes, f.books(result)[-1]) == (["connected", "stall", "resync"], "7:1 | 8:1")


def test_a_slow_book_may_pause_for_longer(replay):
    def codes(pause):
        updates = (each for id in range(6, 20) for each in (Pause(pause), f.bybit_book(f"10:{id}", "", id)))
        return replay("book --status", "bybit", SNAPSHOT, *updates, Pause(15), {"op": "pong"}).codes

    assert (codes(0.05), codes(1)) == (["connected", "stall"], ["connected"])


def test_subscribed_but_no_data(server):
    venue = server(answering(f.BYBIT_ACK))
    assert bybit("book", venue, "--timeout 1 --duration 2.5").codes == ["connected", "no_data"]
    assert [request["op"] for request in f.requests(venue.received)] == ["subscribe", "unsubscribe", "subscribe"]
    assert "sent no data for BTC/USD in 1 s" in bybit("book", venue, "--timeout 1 --once", code=3).err


def test_a_cross_is_marked_and_if_it_lasts_resynchronised(server):
    def script(client):
        client.recv()
        client.send(SNAPSHOT, f.bybit_book("11:1", "", 6))
        client.expect('"subscribe"')
        client.send(FRESH)

    result = bybit("book", server(script), "-n 3")
    assert [book.get("crossed") for book in result.of("book")] == [None, True, None]
    assert result.codes == ["connected", "crossed", "resync"]


def test_a_book_that_never_heals_is_asked_for_ever_less_often(server):
    def script(client):
        while client.expect('"subscribe"'):
            client.send(SNAPSHOT, f.bybit_book("10:2", "", 9))

    venue = server(script)
    bybit("book", venue, "--duration 3")
    assert 2 <= sum('"subscribe"' in text for text in venue.received) <= 4


BAD_TRADES = [
    "<html>",
    b"\xff\xfe{}",
    "[" * 100_000,
    "null",
    {"topic": "publicTrade.BTCUSD", "data": "x"},
    *(f.bybit_trade(9, price) for price in ("NaN", "Infinity", "1e999999999", '1,"x":2', " 1", "\u0661", True, [1])),
    text_of(f.bybit_trade(9)).replace('"100.5"', "NaN"),
    text_of(f.bybit_trade(9)).replace('"100.5"', "1e999999999"),
    text_of(f.bybit_trade(9)).encode().replace(b'"9"', b'"\xc3"'),
    f.bybit_trade(9, size="-1"),
    *(f.bybit_trade(9, time=time) for time in (-5, 10**30, "soon")),
]


def test_what_cannot_be_read_is_reported_and_skipped(server):
    venue = server(answering(f.BYBIT_ACK, *BAD_TRADES, f.bybit_trade(1) | {"new": {"field": 1}}))
    assert pick(bybit("trades", venue, "-n 1").of("trade"), "id") == ["1"]
    (report,) = feedcli(f"check bybit:BTC/USD --channel trades --duration 1 --url {venue.url}", code=1).records
    assert pick(report["findings"], "code count first_frame") == [("malformed", len(BAD_TRADES), 2)]


def test_a_five_megabyte_snapshot_works(server):
    bids = " ".join(f"{price}.12345678:1.00000000" for price in range(1, 170_001))
    (book,) = bybit("book", server(answering(f.bybit_book(bids, "", 5, True))), "-d 0 -n 1").of("book")
    assert (len(book["bids"]), book["bids"][0]) == (170_000, ["170000.12345678", "1.00000000"])


def bomb():
    compressor = zlib.compressobj(wbits=31)
    return b"".join(compressor.compress(bytes(MIB)) for _ in range(80)) + compressor.flush()


def endless(first, rest):
    def send(client):
        client.socket.sendall(first)
        while True:
            client.socket.sendall(rest)

    return send


@pytest.mark.parametrize(
    ("misbehave", "limit"),
    [
        (lambda client: client.socket.sendall(header(1 << 40)), "a message exceeds the limit of 64 MiB"),
        (lambda client: client.socket.sendall(frame(bomb(), BINARY)), "inflates beyond the limit of 64 MiB"),
        (endless(frame(b"", TEXT, False), frame(bytes(MIB), CONTINUATION, False)), "exceeds the limit of 64 MiB"),
        (endless(frame(b"", TEXT, False), frame(b"", CONTINUATION, False) * 5000), "limit of 1,000,000 fragments"),
    ],
    ids=["terabyte", "bomb", "fragments", "empty fragments"],
)
def test_oversized_messages_meet_the_limit(server, misbehave, limit):
    result = bybit("book", server(then_fresh(misbehave)), "-n 2")
    assert (result.codes[1], f.books(result)[-1]) == ("malformed", "7:1 | 8:1")
    assert limit in result.of("status")[1]["message"]


def test_a_signalr_record_that_never_ends_meets_the_limit(server):
    venue = server(endless(frame(f.signalr({})), frame(b"x" * MIB)))
    result = feedcli(f"book b2trader:BTC/USD --account a --token a-token --retries 0 --url {venue.url}", code=3)
    assert "a SignalR message exceeds the limit of 64 MiB" in result.err


def test_a_bomb_in_a_replay_meets_the_limit(replay):
    result = replay("book --status", "bybit", SNAPSHOT, bomb(), f.bybit_book("10:2", "", 6))
    assert (f.books(result), result.codes) == (["10:1 | 11:1"], ["connected", "malformed", "resync"])


def test_one_venue_failing_does_not_stop_the_others(server, tmp_path):
    venue = server(lambda client: (time.sleep(0.5), client.send(f.bybit_trade(1))))
    (config := tmp_path / "config.toml").write_text(
        f'[venues.bybit]\nurl="{venue.url}"\n[venues.okx]\nurl="ws://127.0.0.1:1"'
    )
    result = feedcli("trades okx:BTC/USD bybit:BTC/USD -n 1", env={"FEEDCLI_CONFIG": str(config)})
    assert pick(result.records, "venue id") == [("bybit", "1")]
    assert "Connection refused; going on without okx" in result.err


def test_one_sources_snapshot_does_not_settle_anothers_repair(server):
    def book(source, bids, snapshot=True):
        return f.consolidated_book(bids, "11:1", snapshot, dataSource=source)

    def script(client):
        client.expect('"B"')
        client.send(book("A", "10:1"), book("B", "9:1"), book("A", "x:1", False))
        for answer in (book("B", "9:1"), book("A", "7:1")):
            client.expect('"subscribe"')
            client.expect('"subscribe"')
            client.send(answer)

    result = feedcli(f"book consolidated:BTC/USD --source a,b --timeout 2 -n 3 --url {server(script).url}")
    assert f.books(result) == ["10:1 | 11:1", "9:1 | 11:1", "7:1 | 11:1"]
