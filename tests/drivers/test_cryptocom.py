import json
import re

import pytest
from msgspec.structs import replace

from feedcli.drivers.venues.cryptocom import CryptoCom
from tests.support.captures import MS, Http, at, pick, text_of
from tests.support.frames import books, levels, requests
from tests.support.known_candles import WEEK, assert_candles, assert_months
from tests.support.patience import short_delays  # noqa: F401
from tests.support.server import answering
from tests.support.strict_cryptocom import StrictCryptoCom, candle, push
from tests.support.strict_venue import DAY, HANG_UP, MINUTE, starting

BOOK = "book.BTC_USDT.50"
PERIODIC, UPDATES = f"{BOOK} SNAPSHOT", f"{BOOK} SNAPSHOT_AND_UPDATE"


def ticker(name="BTC_USDT", without="", **changes):
    data = {"h": "110.00", "l": "80.00", "a": "100.50", "c": "-0.0125", "b": "100.00", "bs": "1", "k": "100.75"}
    data |= {"ks": "2", "i": name, "v": "12.5", "vv": "1250", "oi": "0", "t": MS} | changes
    return push(f"ticker.{name}", {key: value for key, value in data.items() if key not in without.split()})


def trades(*ids, name="BTC_USDT", side="BUY", id=-1):
    """They share their match id."""
    fills = ({"d": str(each), "t": MS, "p": "100.50", "q": "0.02000", "s": side, "i": name, "m": "4"} for each in ids)
    return push(f"trade.{name}", *fills, id=id)


def sides(bids, asks):
    return {key: [[*level, "2"] for level in levels(text)] for key, text in (("bids", bids), ("asks", asks))}


def whole(bids, asks, sequence=10, channel=BOOK):
    return push(channel, sides(bids, asks) | {"t": MS, "tt": MS - 9000, "u": sequence, "cs": -123})


def update(bids, asks, previous, sequence):
    data = {"update": sides(bids, asks), "t": MS, "tt": MS, "u": sequence, "pu": previous, "cs": 321}
    return push(BOOK, data, kind="book.update")


# Over sockets


@pytest.fixture
def strict(here):
    yield from starting(here, "cryptocom", StrictCryptoCom)


@pytest.fixture
def hurried(monkeypatch):
    """Without the second that each connection costs."""

    def allow(**changes):
        allowance = replace(CryptoCom.offer.allowance, **changes)
        monkeypatch.setattr(CryptoCom, "offer", replace(CryptoCom.offer, allowance=allowance))

    allow(first_pause=0)
    return allow


@pytest.fixture
def venue(strict, hurried):
    return lambda **options: strict(pause=0, **options)


def test_each_connection_waits_a_second_and_trades_go_on_after_their_history(strict, here, tmp_path):
    turns = [trades(10, 9), trades(12, 11, side="SELL"), HANG_UP], [trades(13, 12, 11, 10, 9), trades(14)]
    server = strict(feeds={"trade.BTC_USDT": turns})
    live = server.run("trades BTC/USDT --count 6", "--record", tmp_path / "run.jsonl")
    assert pick(live.records, "id side history") == [
        *[("9", "buy", True), ("10", "buy", True), ("11", "sell", False), ("12", "sell", False)],
        *[("13", "buy", True), ("14", "buy", False)],
    ]
    assert (server.connections, server.beats_answered) == (2, 2)
    assert here("trades --replay", tmp_path / "run.jsonl").out == live.out


def test_ticker(venue):
    records = venue(feeds={"ticker.BTC_USD": [[ticker("BTC_USD")]]}).run("ticker btc-usd --once").records
    assert pick(records, "symbol last bid ask open high low volume change change_pct") == [
        ("BTC/USD", "100.50", "100.00", "100.75", None, "110.00", "80.00", "12.5", None, "-1.25")
    ]


@pytest.mark.parametrize("options", ["", "--depth 20", "--depth 50 --snapshots"])
def test_the_default_book_is_the_periodic_one(venue, options):
    server = venue(feeds={PERIODIC: [[whole("9:1 8:2", "11:3"), whole("7:1", "", 90)]]})
    assert books(server.run(f"book BTC/USDT {options} --count 2")) == ["9:1:2 8:2:2 | 11:3:2", "7:1:2 | "]


@pytest.mark.parametrize("depth", [21, 0])
def test_a_deep_book_follows_updates_through_a_quiet_spell(venue, depth):
    frames = [whole("9:1", "11:3"), update("", "", 10, 10), update("", "", 10, 10), update("9.0:0", "12:4", 10, 45)]
    result = venue(feeds={UPDATES: [frames]}).run(f"book BTC/USDT --depth {depth} --count 2 --status")
    assert (books(result), result.codes) == (["9:1:2 | 11:3:2", " | 11:3:2 12:4:2"], ["connected"])


def test_a_gap_is_mended_by_subscribing_anew(venue):
    lost = [whole("9:1", ""), update("9:7", "", 20, 30), update("9:8", "", 30, 40)]
    server = venue(feeds={UPDATES: [lost, [whole("9:2", "", 50), update("9:3", "", 50, 60)]]})
    result = server.run("book BTC/USDT --depth 50 --count 3 --status")
    assert (books(result), result.codes) == ([f"9:{n}:2 | " for n in (1, 2, 3)], ["connected", "gap", "resync"])
    methods = [each for each in pick(requests(server.received), "method") if "heartbeat" not in each]
    assert (methods, server.connections) == (["subscribe", "unsubscribe", "subscribe"], 1)


@pytest.mark.parametrize(
    ("interval", "count", "step", "timeframes"),
    [("1m", 700, MINUTE, ["1m"] * 3), ("1d", 3, DAY, ["1D"]), ("1w", 50, WEEK, ["1D"] * 2)],
)
def test_candles_come_in_pages_and_are_aligned_to_utc(venue, interval, count, step, timeframes):
    result = (server := venue()).run(f"kline BTC/USDT -i {interval} --history {count} --once")
    assert_candles(result, count, step, min(step, DAY))
    assert re.findall(r"timeframe=(\w+)", str(server.fetched)) == timeframes


def test_the_first_frame_is_history_enough_for_a_plain_run(venue):
    result = (server := venue()).run("kline BTC/USDT -i 1d --history 0 --once")
    assert_candles(result, 0, DAY)
    assert server.fetched == []


def test_months_are_its_own(venue):
    assert_months(venue().run("kline BTC/USDT -i 1M --history 3 --once"), 3)


def test_symbols(venue):
    listed = pick(venue().run("symbols").records, "id symbol")
    assert listed == [("BTC_USD", "BTC/USD"), ("BTC_USDT", "BTC/USDT"), ("ETH_BTC", "ETH/BTC")]


@pytest.mark.parametrize("command", ["trades BTC/USDT BTX/USDT", "book BTX/USDT", "kline BTX/USDT"])
def test_a_refusal_names_its_pair(venue, command):
    error = venue().run(command, code=4).err
    assert "cryptocom refused BTX/USDT: Unknown symbol (code 40003)" in error
    assert "Nearest: BTC/USDT" in error


def test_too_many_subscriptions_is_a_refusal(server, here, hurried):
    fake = server(answering({"id": 1, "method": "subscribe", "code": 40107}))
    result = here(f"trades cryptocom:BTC/USDT --url {fake.url} --rest-url {fake.rest_url} --duration 20s", code=4)
    assert "cryptocom refused BTC/USDT: too many subscriptions (code 40107)" in result.err


def test_too_many_requests_passes(server, here, hurried):
    def talk(client):
        client.recv()
        client.send({"id": 1, "method": "subscribe", "code": 42901} if client.number == 1 else trades(1, id=1))

    fake = server(talk)
    result = here(f"trades cryptocom:BTC/USDT --url {fake.url} --rest-url {fake.rest_url} -n 1 --duration 20s")
    assert (pick(result.records, "id"), fake.connections) == (["1"], 2)


def tickers_of(venue, count):
    names = [f"C{number}_USD" for number in range(count)]
    return venue(more_pairs=names, feeds={f"ticker.{name}": [[ticker(name)]] for name in names}), names


def test_many_pairs_keep_to_100_requests_a_second(venue):
    server, names = tickers_of(venue, 110)
    assert (len(server.run("ticker --once", *names).records), server.connections) == (110, 1)


def test_a_socket_carries_400_channels(venue, hurried):
    hurried(messages=None)
    server, names = tickers_of(venue, 410)
    server.per_second = None
    assert (len(server.run("ticker --once", *names).records), server.connections) == (410, 2)


# Frames


@pytest.fixture
def play(replay):
    return lambda command, *frames, **options: replay(command, "cryptocom", *frames, **options)


def test_a_trade_keeps_its_digits(play):
    assert play("trades", *[trades(1_800_000_000_004_000_901)] * 2).out == (
        '{"type":"trade","venue":"cryptocom","source":null,"symbol":"BTC/USDT","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"1800000000004000901","price":100.50,"size":0.02000,'
        '"side":"buy","history":false}\n'
    )


def test_a_first_frame_that_was_asked_for_without_an_id_is_history(play):
    records = play("trades", trades(1, id=-(2**63)), trades(2)).records
    assert pick(records, "id history") == [("1", True), ("2", False)]


def test_a_price_that_is_null_or_absent_has_gone(play):
    records = play("ticker", ticker(), ticker(b=None, without="k h c")).records
    assert pick(records[1:], "last bid ask high low change_pct") == [("100.50", None, None, None, "80.00", None)]


def test_times_and_sequence_numbers_may_be_strings_as_documented(play):
    frames = whole("9:1", ""), update("9:2", "", 10, 20)
    result = play("book", *(re.sub(r'("(?:t|u|pu)":)(\d+)', r'\1"\2"', text_of(each)) for each in frames))
    assert (books(result), pick(result.records, "time")) == (["9:1:2 | ", "9:2:2 | "], [at(0)] * 2)


def test_an_empty_update_from_elsewhere_is_a_gap(play):
    result = play("book --status", whole("9:1", ""), update("", "", 20, 20), update("9:2", "", 20, 30))
    assert (books(result), result.codes) == (["9:1:2 | "], ["connected", "gap", "resync"])


def test_of_two_depths_the_deeper_is_followed(play):
    frames = whole("9:1", ""), whole("7:1", "", 15, "book.BTC_USDT.10"), update("9:2", "", 10, 20)
    assert books(play("book", *frames)) == ["9:1:2 | ", "9:2:2 | "]


def test_a_minute_without_trades_is_a_candle(play):
    idle = {"o": "4", "h": "4", "l": "4", "c": "4", "v": "0", "t": MS - MINUTE, "ut": MS - MINUTE}
    busy = {"o": "3", "h": "9", "l": "1", "c": "5", "v": "0.5", "t": MS, "ut": MS + 5}
    frames = push("candlestick.1m.BTC_USDT", idle, busy, id=1), push("candlestick.1m.BTC_USDT", busy | {"c": "6"})
    records = play("kline", *frames).records
    assert pick(records, "open high low close volume closed") == [
        (4, 4, 4, 4, 0, True),
        *((3, 9, 1, close, "0.5", False) for close in (5, 6)),
    ]
    assert pick(records[-1:], "start time") == [(at(0), at(0.005))]


def test_what_is_not_read_is_no_fault(play):
    frames = [{"id": MS, "method": "public/heartbeat", "code": 0}, {"id": 2, "method": "unsubscribe", "code": 0}]
    frames += [{"id": 1, "method": "subscribe", "code": 0, "channel": BOOK}, whole("9:1", "11:1")]
    frames += [ticker("BTCUSD-PERP"), push("index.BTCUSD-INDEX", {"v": "1"})]
    frames += [push(f"candlestick.{name}.BTC_USDT", candle(MS // WEEK * WEEK, WEEK)) for name in ("7D", "14D")]
    frames += [
        Http("/exchange/v1/public/get-candlestick?instrument_name=A_B&timeframe=1m", {"code": 5, "message": "no"})
    ]
    [report] = play("check", *frames, code=None).records
    assert (report["findings"], pick(report["channels"], "channel")) == ([], ["book"])
    notes = "derivatives", "the channel index", "7D candles", "14D candles", "which brought no (code 5)"
    assert [each for each in notes if each not in str(report["not_checked"])] == []


@pytest.mark.parametrize(
    "write",
    [text_of, lambda message: json.dumps(message, indent=2), lambda message: text_of(message["result"])],
    ids=["compact", "indented", "bare"],
)
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("ticker", ticker()),
        ("trades", trades(1)),
        ("book", whole("9:1", "")),
        ("kline", push("candlestick.1m.BTC_USDT", candle(MS, MINUTE))),
    ],
)
def test_pasted_frames_are_recognised(here, tmp_path, write, command, message):
    (path := tmp_path / "pasted.txt").write_text(write(message))
    assert pick(here(command, "--replay", path).records, "venue symbol") == [("cryptocom", "BTC/USDT")]


def test_the_current_candle_needs_no_call(venue):
    server = venue(feeds={"candlestick.1m.BTC_USDT": [[]]})
    server.run("kline BTC/USDT --once --timeout 0.3", code=None)
    assert server.fetched == []
