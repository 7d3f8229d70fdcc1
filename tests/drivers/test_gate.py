import json
import re

import pytest

from feedcli.drivers import snapshots
from tests.support import ladder
from tests.support.captures import MS, Http, S, at, pick
from tests.support.frames import books, levels
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import answering
from tests.support.strict_gate import StrictGate
from tests.support.strict_venue import DAY, MINUTE, starting

SNAPSHOT = "/api/v4/spot/order_book?currency_pair=BTC_USDT&limit=100&with_id=true"
UPDATES, DEEP = "spot.order_book_update BTC_USDT 100ms", "spot.obu ob.BTC_USDT.400"

# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "gate", StrictGate)


def test_a_ticker_has_its_change_in_per_cent(venue):
    records = venue().run("ticker BTC/USDT --once").records
    assert pick(records, "last bid ask high low volume change_pct open change") == [
        ("5000.5", 4999, 5001, "5100.5", 3900, "12.5", "-1.25", None, None)
    ]


def test_trades_go_on_after_a_reconnect(venue):
    records = (server := venue(drops=True)).run("trades BTC/USDT -n 4").records
    assert (pick(records, "id price size side history"), server.connections) == (ladder.TRADES, 2)


@pytest.mark.parametrize(
    ("acts", "expected", "codes"),
    [
        (ladder.CALM, ladder.CALM_BOOKS, []),
        (ladder.LOSSY, ladder.LOSSY_BOOKS, ["gap", "resync"]),
        (*ladder.rally(100), []),
    ],
    ids=["calm", "gap", "rally"],
)
def test_a_book_follows_the_market(venue, monkeypatch, acts, expected, codes):
    monkeypatch.setattr(snapshots, "REFETCH_DELAY", 0.1)
    result = (server := venue(acts=acts)).run(f"book BTC/USDT -d 2 -n {len(expected)} --status")
    assert (books(result), result.codes) == (expected, ["connected", *codes])
    assert (server.subscribed, server.fetched) == ([UPDATES], [SNAPSHOT] * len(acts))


def test_a_deep_book_is_unsubscribed_before_it_is_asked_for_again(venue):
    result = (server := venue(acts=ladder.LOSSY)).run("book BTC/USDT -d 101 -n 4 --status")
    assert [
        " | ".join(" ".join(side.split()[:2]) for side in e.split("|")) for e in books(result)
    ] == ladder.LOSSY_BOOKS
    assert [json.loads(each)["event"] for each in server.received] == ["subscribe", "unsubscribe", "subscribe"]
    assert (result.codes, server.subscribed, server.fetched) == (["connected", "gap", "resync"], [DEEP] * 2, [])


def test_a_deep_book_that_is_not_refilled_is_renewed(venue):
    result = (server := venue(acts=[[ladder.sweep(1, 350)]])).run("book BTC/USDT -d 101 -n 3 --status")
    asks = [(each["asks"][0][0], each["asks"][-1][0]) for each in result.of("book")]
    assert asks == [(5001, 5101), (5351, 5400), (5351, 5451)]
    assert (result.codes, server.subscribed) == (["connected"], [DEEP] * 2)


@pytest.mark.parametrize(("depth", "levels", "topic"), [(100, 100, UPDATES), (101, 101, DEEP), (0, 400, DEEP)])
def test_a_quiet_book_is_shown(venue, depth, levels, topic):
    result = (server := venue()).run(f"book BTC/USDT -d {depth} --once")
    assert (books(result), server.subscribed) == ([ladder.untouched(levels)], [topic])


@pytest.mark.parametrize(("depth", "asked", "is_quiet"), [(5, 5, False), (21, 50, False), (20, 20, True)])
def test_snapshots(venue, monkeypatch, depth, asked, is_quiet):
    monkeypatch.setattr(snapshots, "QUIET_WAIT", 0 if is_quiet else 60)
    result = (server := venue(is_quiet=is_quiet)).run(f"book BTC/USDT --snapshots -d {depth} --once")
    assert books(result) == [ladder.untouched(depth)]
    assert (server.subscribed, server.fetched) == ([f"spot.order_book BTC_USDT {asked} 100ms"], [SNAPSHOT] * is_quiet)


@pytest.mark.parametrize(
    ("interval", "length", "count", "pages"),
    [("1m", MINUTE, 1100, ["1m"] * 2), ("1d", DAY, 3, ["1d"]), ("1w", 7 * DAY, 150, ["1d"] * 2)],
)
def test_candles_begin_with_their_history(venue, interval, length, count, pages):
    ladder.assert_history(server := venue(), interval, length, count)
    assert re.findall("interval=([^&]+)", str(server.fetched)) == pages


def test_a_live_candle(venue):
    ladder.assert_live_candle(venue())


def test_symbols(venue):
    assert pick(venue().run("symbols").records, "symbol id") == [("BTC/USDT", "BTC_USDT"), ("ETH/USDT", "ETH_USDT")]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("trades BTC/USDT ETHH/USDT", "gate refused ETHH/USDT: unknown currency pair: ETHH_USDT (code 2)"),
        ("book BTC/USDT ETHH/USDT -d 200 --timeout 1s", "ETHH/USDT"),
    ],
    ids=["refused", "silent"],
)
def test_an_unknown_pair_is_named(venue, command, words):
    error = venue().run(command, code=4).err
    assert words in error
    assert "Nearest: ETH/USDT" in error


@pytest.mark.parametrize(("code", "connections"), [(1, 1), (3, 4)])
def test_only_a_service_error_is_tried_again(server, here, code, connections):
    error = {"id": 1, "channel": "spot.trades", "event": "subscribe", "error": {"code": code, "message": "no"}}
    fake = server(answering(error))
    result = here(f"trades gate:BTC/USDT --url {fake.url} --rest-url {fake.rest_url} --duration 20s", code=4)
    assert (f"refused BTC/USDT: no (code {code})" in result.err, fake.connections) == (True, connections)


def test_many_pairs_go_one_a_request(venue):
    server = venue(more_coins=(coins := [f"C{number}" for number in range(40)]))
    records = server.run("book --once -d 1", *(pairs := [f"{coin}/USDT" for coin in coins])).records
    assert sorted(pick(records, "symbol bids")) == [(each, [[4999, 1]]) for each in sorted(pairs)]
    assert (server.connections, len(server.received), len(server.fetched)) == (1, 40, 40)


def test_pings_carry_the_time_and_are_answered(venue, until):  # noqa: F811
    server = venue()
    until(lambda _: server.pings)
    assert server.run("trades BTC/USDT --stale 2s --status").codes == ["connected"]
    assert re.fullmatch(r'\{"time":\d{10},"channel":"spot.ping"\}', server.received[1])


def test_check_finds_nothing_and_its_recording_replays(venue, here, until, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(snapshots, "REFETCH_DELAY", 0.05)
    server = venue(acts=ladder.CALM)
    until(lambda _: server.books and len(server.subscribed) == 4, linger=0.5)
    [report] = server.run("check BTC/USDT --strict", "--record", path := tmp_path / "run.jsonl").records
    assert (report["findings"], report["checks"]["sequence_steps"]) == ([], 2)
    until(lambda _: False)
    assert books(here("book -d 2 --replay", path)) == ladder.CALM_BOOKS


# Frames


def push(channel, **result):
    return {"time_ms": MS + 20, "channel": f"spot.{channel}", "event": "update", "result": result}


def delta(channel, first, last, bids=""):
    """With no first number it is a whole book."""
    numbers = {"U": first, "u": last} if first else {"full": True, "u": last, "a": levels("11:1")}
    name = "ob.BTC_USDT.50" if channel == "obu" else "BTC_USDT"
    return push(channel, t=MS, s=name, **numbers, **{"b": levels(bids)} if bids else {})


def update(*parts):
    return delta("order_book_update", *parts)


def snapshot(id, bids="9:1"):
    return Http(SNAPSHOT, {"id": id, "bids": levels(bids), "asks": levels("11:1")})


def whole(id, bids):
    return push("order_book", t=MS, s="BTC_USDT", lastUpdateId=id, bids=levels(bids), asks=levels("11:1"))


def kline(name="1m_BTC_USDT", start=S, **more):
    return push("candlesticks", t=str(start), v="77", c="4", h="9", l="1", o="3", n=name, **more)


TRADE = push("trades", id=9, create_time=S, create_time_ms=f"{MS + 4}.250000", side="sell", currency_pair="BTC_USDT")
TRADE["result"] |= {"amount": "0.020", "price": "9.50", "id_market": 8, "range": "9-9", "stock": "BTC"}
TICKER = push("tickers", currency_pair="BTC_USDT", last="10.5", lowest_ask="", highest_bid="9", base_volume="3")


def test_a_trade_has_milliseconds_with_a_fraction(replay):
    records = replay("trades", "gate", TRADE | {"error": None}).records
    assert pick(records, "time id price size side") == [(at(0.00425), "9", "9.50", "0.020", "sell")]


def test_a_ticker_takes_the_envelopes_time_and_the_best_prices(replay):
    best = push("book_ticker", t=MS, s="BTC_USDT", b="9.5", B="70", a="11", A="80")
    records = replay("ticker", "gate", TICKER, best).records
    assert pick(records, "time last bid ask") == [(at(0.02), "10.5", 9, None), (at(0.02), "10.5", "9.5", 11)]


@pytest.mark.parametrize(("more", "volume", "closed"), [({"a": "0.5", "w": True}, "0.5", True), ({}, None, False)])
def test_a_candles_v_is_never_its_volume(replay, more, volume, closed):
    records = replay("kline", "gate", kline(**more)).records
    assert pick(records, "symbol interval start open high low close volume closed") == [
        ("BTC/USDT", "1m", at(0), 3, 9, 1, 4, volume, closed)
    ]


def test_weeks_that_begin_on_another_day_are_not_read(replay):
    frames = kline("7d_BTC_USDT", S // 604800 * 604800), kline()
    assert pick(replay("kline", "gate", *frames).records, "interval") == ["1m"]


@pytest.mark.parametrize("channel", ["obu", "order_book_update"])
@pytest.mark.parametrize(
    ("deltas", "expected", "codes"),
    [
        ([(11, 14, "7:2 8:3 6:0"), (15, 15), (16, 16, "9:0")], ["9:1 8:3 7:2", "8:3 7:2"], []),
        ([(None, 5, "8:1"), (6, 6, "8:2")], ["8:1", "8:2"], []),
        ([(12, 12, "9:2"), (13, 13, "9:3"), (None, 20, "8:1")], ["8:1"], ["gap", "resync"]),
    ],
    ids=["unsorted and empty", "full again", "gap"],
)
def test_deltas_follow_a_full_frame(replay, channel, deltas, expected, codes):
    result = replay("book --status", "gate", *(delta(channel, *each) for each in [(None, 10, "9:1"), *deltas]))
    assert (books(result), result.codes[1:]) == ([f"{each} | 11:1" for each in ["9:1", *expected]], codes)


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ([update(5, 8, "9:7"), update(9, 12, "8:2"), snapshot(10)], ["9:1", "9:1 8:2"]),
        ([update(12, 12, "8:2"), snapshot(10), snapshot(11, "9:5")], ["9:5", "9:5 8:2"]),
        ([update(9, 10, "9:1"), whole(10, "9:1"), update(11, 11, "9:2")], ["9:1", "9:2"]),
        ([whole(10, "9:1 8:2"), whole(30, "7:1")], ["9:1 8:2", "7:1"]),
    ],
    ids=["straddling", "old snapshot", "a whole book as the snapshot", "whole books"],
)
def test_updates_wait_for_their_snapshot(replay, frames, expected):
    result = replay("book --status", "gate", *frames)
    assert (books(result), result.codes) == ([f"{each} | 11:1" for each in expected], ["connected"])


def test_chatter_is_no_fault(replay):
    frames = [{"channel": "spot.pong", "event": "", "result": None}, TRADE, push("balances"), TRADE | {"event": "new"}]
    frames += [{"channel": "spot.obu", "event": "unsubscribe", "error": {"code": 2, "message": "not subscribed"}}]
    [report] = replay("check", "gate", *frames, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]
    assert "the channel spot.balances" in str(report["not_checked"])


@pytest.mark.parametrize(
    ("command", "frame"),
    [
        ("trades", TRADE),
        ("ticker", TICKER),
        ("book", delta("obu", None, 4)),
        ("book", whole(4, "")),
        ("kline", kline()),
    ],
)
def test_pasted_frames_are_recognised(here, tmp_path, command, frame):
    for indent in (None, 2):
        (path := tmp_path / "pasted.txt").write_text(json.dumps(frame, indent=indent))
        assert pick(here(command, "--replay", path).records, "venue symbol") == [("gate", "BTC/USDT")]


def asks(first, last, size="1"):
    return [[str(price), size] for price in range(first, last + 1)]


def change(id, *levels):
    return push("order_book_update", t=MS, s="BTC_USDT", U=id, u=id, a=levels)


def fetched(id, first):
    return Http(SNAPSHOT, {"id": id, "bids": [["9", "1"]], "asks": asks(first, first + 99)})


def test_a_renewal_that_lags_takes_in_no_level_from_beyond_a_hole(replay):
    frames = fetched(1, 101), change(2, *asks(101, 185, "0")), change(3, *asks(186, 188, "0"), ["289", "5"])
    result = replay("book -d 10", "gate", *frames, fetched(2, 186), change(4, *asks(189, 282, "0")))
    assert books(result)[-1] == "9:1 | 283:1 284:1 285:1"


def test_a_renewal_that_lags_gives_up_the_levels_that_left_the_window_meanwhile(replay):
    frames = (
        fetched(1, 101),
        change(2, *asks(101, 185, "0")),
        change(3, *asks(156, 185)),
        change(4, *asks(156, 185, "0")),
    )
    result = replay("book -d 10", "gate", *frames, fetched(2, 186), change(5, *asks(186, 254, "0")))
    assert books(result)[-1] == "9:1 | 255:1"


def test_a_renewal_does_not_step_back_to_a_repeated_update(replay):
    frames = fetched(1, 101), change(2, *asks(101, 110, "0")), change(3, *asks(111, 185, "0"))
    result = replay("book -d 10", "gate", *frames, frames[1], fetched(1, 101), change(4, ["186", "0"]))
    assert [each["asks"][0][0] for each in result.records] == [101, 111, 186, 187]


def test_a_counter_that_starts_over_while_a_snapshot_is_awaited(replay):
    assert (
        books(replay("book", "gate", update(5001, 5001, "9:7"), update(10, 10, "9:2"), snapshot(9)))[-1] == "9:2 | 11:1"
    )
