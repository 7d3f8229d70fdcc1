import json
import re

import pytest
from msgspec.structs import replace

from feedcli.drivers.venues.bitget import Bitget
from tests.support import ladder
from tests.support.captures import MS, Http, at, pick
from tests.support.frames import books
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.strict_bitget import StrictBitget
from tests.support.strict_venue import DAY, HOUR, MINUTE, starting

# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "bitget", StrictBitget)


@pytest.mark.parametrize(
    ("typed", "symbol"), [("BTC/USDT", "BTC/USDT"), ("btcusdt", "BTC/USDT"), ("龙虾/USDT", "龙虾/USDT")]
)
def test_a_tickers_doubtful_percentage_is_left_out(venue, typed, symbol):
    records = venue(more_coins=["龙虾"]).run(f"ticker {typed} --once").records
    assert pick(records, "symbol last bid ask open high low volume change change_pct") == [
        (symbol, 5000, 4999, 5001, 4000, "5100.5", 3900, "12.5", 1000, None)
    ]


def test_trades_come_oldest_first_and_go_on_after_a_reconnect(venue):
    records = (server := venue(drops=True)).run("trades BTC/USDT -n 4").records
    assert (pick(records, "id price size side history"), server.connections) == (ladder.TRADES, 2)


@pytest.mark.parametrize(
    ("acts", "expected", "codes"),
    [
        (ladder.CALM, ladder.CALM_BOOKS, []),
        (ladder.LOSSY, ladder.LOSSY_BOOKS, ["gap", "resync"]),
        (*ladder.rally(1000), []),
    ],
    ids=["calm", "gap", "rally"],
)
def test_a_book_follows_the_market(venue, acts, expected, codes):
    result = (server := venue(acts=acts)).run(f"book BTC/USDT -d 2 -n {len(expected)} --status")
    assert (books(result), result.codes) == (expected, ["connected", *codes])
    assert (server.subscribed, server.connections, server.fetched) == (["books BTCUSDT"] * len(acts), 1, [])


@pytest.mark.parametrize(
    ("options", "levels", "topic"),
    [("-d 0", 1000, "books"), *((f"--snapshots -d {n}", n, f"books{top}") for n, top in ((1, 1), (2, 5), (6, 50)))],
)
def test_a_quiet_book_is_shown(venue, options, levels, topic):
    result = (server := venue()).run(f"book BTC/USDT {options} --once")
    assert (books(result), server.subscribed) == ([ladder.untouched(levels)], [f"{topic} BTCUSDT"])


def test_a_new_connection_takes_over_when_the_hours_requests_are_spent(venue, until, monkeypatch, tmp_path):  # noqa: F811
    unpaced = replace(Bitget.offer, allowance=replace(Bitget.offer.allowance, messages=None))
    monkeypatch.setattr(Bitget, "offer", unpaced)
    monkeypatch.setattr(StrictBitget, "per_second", None)
    monkeypatch.setattr(ladder, "LEVELS", 5)
    server = venue(acts=ladder.LOSSY[:1] * 4, more_coins=(coins := [f"C{number}" for number in range(40)]))
    until(lambda _: server.connections == 2 and server.batches.count(10) == 8, linger=0)
    result = server.run("book -d 1", "--record", path := tmp_path / "run.jsonl", *(f"{coin}/USDT" for coin in coins))
    assert "all the requests that the venue allows" in result.err
    sent = [each for each in map(json.loads, path.read_text().splitlines()) if each["kind"] == "send"]
    assert [len(json.loads(each["text"])["args"]) for each in sent[:241]] == [10] * 4 + [1] * 236 + [10]


@pytest.mark.parametrize(
    ("interval", "length", "count", "asked", "older"),
    [("1m", MINUTE, 250, "1m", 2), ("6h", 6 * HOUR, 3, "1H", 0), ("1d", DAY, 20, "4H", 1), ("1w", 7 * DAY, 8, "4H", 3)],
)
def test_candles_are_aligned_to_utc_and_begin_with_their_history(venue, interval, length, count, asked, older):
    ladder.assert_history(server := venue(is_quiet=interval == "6h"), interval, length, count)
    pages = sorted(re.findall(r"market/([\w-]+)\?\S+?interval=(\w+)", str(server.fetched)))
    assert pages == [("candles", asked), *[("history-candles", asked)] * older]


def test_a_live_candle(venue):
    ladder.assert_live_candle(venue())


def test_symbols(venue):
    assert pick(venue(more_coins=["rAAPL"]).run("symbols").records, "symbol id") == [
        (f"{coin}/USDT", f"{coin}USDT") for coin in ("BTC", "ETH", "RAAPL")
    ]


@pytest.mark.parametrize("pairs", ["ETHH/USDT", "BTC/USDT ETHH/USDT ETH/USDT"])
def test_a_refusal_that_names_no_pair_is_traced(venue, pairs):
    error = venue().run(f"trades {pairs}", code=4).err
    assert re.search(r"bitget refused .*ETHH/USDT.*: it doesn't exist \(code 30001\)", error)
    assert "Nearest: ETH/USDT" in error


def test_many_pairs_go_ten_a_request(venue):
    server = venue(more_coins=(coins := [f"C{number}" for number in range(60)]))
    records = server.run("ticker --once", *(pairs := [f"{coin}/USDT" for coin in coins])).records
    assert sorted(pick(records, "symbol last")) == [(each, 5000) for each in sorted(pairs)]
    assert (server.connections, sorted(server.batches)) == (2, [2, 8, 10, 10, 10, 10, 10])


def test_ping_and_pong_are_bare_words(venue, until):  # noqa: F811
    server = venue()
    until(lambda _: server.pings)
    assert server.run("trades BTC/USDT --stale 2s --status").codes == ["connected"]
    assert server.received[1] == "ping"


def test_check_finds_nothing_and_its_recording_replays(venue, here, until, tmp_path):  # noqa: F811
    server = venue(acts=ladder.CALM)
    until(lambda _: len(server.subscribed) == 4, linger=0.5)
    [report] = server.run("check BTC/USDT --strict", "--record", path := tmp_path / "run.jsonl").records
    assert (report["findings"], report["checks"]["sequence_steps"], server.batches) == ([], 2, [4])
    until(lambda _: False)
    assert books(here("book -d 2 --replay", path)) == ladder.CALM_BOOKS


# Frames


def push(topic, *data, action="update", **argument):
    argument = {"instType": "spot", "topic": topic, "symbol": "BTCUSDT"} | argument
    return {"action": action, "arg": argument, "data": data, "ts": MS + 20}


def fill(id, millis=0):
    return {"i": str(id), "p": "9.50", "v": "0.020", "S": "sell", "T": str(MS + millis), "L": "1", "isRPI": "no"}


def book(previous, sequence, bids, topic="books"):
    """With no previous number it is a snapshot. Its checksum is wrong, as it is to be ignored."""
    data = {"b": [each.split(":") for each in bids.split()], "a": [], "seq": sequence, "pseq": previous or 0}
    return push(topic, data | {"checksum": 1, "ts": str(MS)}, action="snapshot" if previous is None else "update")


def kline(start=MS, interval="1m", **more):
    candle = {"start": str(start), "open": "3", "close": "4", "high": "9", "low": "1", "turnover": "77"}
    return push("kline", candle | more, interval=interval)


TICKER = push("ticker", {"lastPrice": "10.5", "bid1Price": "9", "ask1Price": "11"}, action="snapshot")


def test_a_snapshot_of_trades_is_history(replay):
    frames = push("publicTrade", fill(10), fill(9), action="snapshot"), push("publicTrade", fill(12, 5), fill(11, 4))
    assert pick(replay("trades", "bitget", *frames).records, "id time history") == [
        ("9", at(0), True),
        ("10", at(0), True),
        ("11", at(0.004), False),
        ("12", at(0.005), False),
    ]


def test_a_ticker_takes_the_envelopes_time(replay):
    assert pick(replay("ticker", "bitget", TICKER).records, "time last change_pct") == [(at(0.02), "10.5", None)]


def test_a_later_candle_closes_one_and_a_stock_has_no_volume(replay):
    records = replay("kline", "bitget", kline(volume="0.5"), kline(MS + MINUTE)).records
    assert pick(records, "open high low close volume closed") == [
        (3, 9, 1, 4, *rest) for rest in (("0.5", False), ("0.5", True), (None, False))
    ]


@pytest.mark.parametrize(("interval", "hours"), [("1D", 16), ("12H", 4), ("6H", 4)])
def test_another_programs_candles_of_utc_plus_8_are_not_read(replay, interval, hours):
    start = MS - hours * HOUR
    url = f"/api/v3/market/candles?category=SPOT&symbol=BTCUSDT&interval={interval}"
    page = Http(url, {"code": "00000", "data": [[str(start), "3", "9", "1", "4", "0.5", "77"]]})
    assert pick(replay("kline", "bitget", page, kline(start, interval), kline()).records, "interval") == ["1m"]


@pytest.mark.parametrize(
    ("updates", "shown"),
    [
        ([(10, 30), (30, 31)], 2),
        ([("10", "30"), ("30", "31")], 2),
        ([(5, 30), (30, 40)], 2),
        ([(5, 10), (10, 40)], 2),
        ([(10, 30), (20, 40)], 1),
        ([(11, 30), (30, 40)], 0),
        ([(0, 30), (30, 40)], 0),
        ([(10, (1 << 53) + 1), (1 << 53, 1 << 54)], 1),
    ],
    ids=["jumps", "strings", "straddle", "up to it", "late straddle", "gap", "restart", "beyond floats"],
)
def test_only_the_first_update_may_straddle(replay, updates, shown):
    frames = [book(*numbers, f"9:{size}") for size, numbers in enumerate([(None, 10), *updates], 1)]
    result = replay("book --status", "bitget", *frames)
    assert books(result) == ["9:1 | ", "9:2 | ", "9:3 | "][: shown + 1]
    assert result.codes[1:] == ["gap", "resync"] * (shown < 2)


@pytest.mark.parametrize(("options", "expected"), [("", ["9:1", "9:2"]), ("--snapshots", ["9:1", "7:1", "6:1"])])
def test_of_updates_and_whole_books_one_is_followed(replay, options, expected):
    frames = book(None, 10, "9:1"), book(None, 15, "7:1", "books5"), book(10, 20, "9:2"), book(None, 9, "6:1", "books5")
    assert books(replay(f"book {options}", "bitget", *frames)) == [f"{each} | " for each in expected]


def test_a_perpetual_with_the_same_id_and_the_older_protocol_are_not_read(replay):
    older = {"action": "update", "arg": {"instType": "SPOT", "channel": "trade", "instId": "BTCUSDT"}, "data": []}
    frames = ["pong", push("publicTrade", fill(1), instType="usdt-futures"), older, push("publicTrade", fill(2))]
    assert pick(replay("trades", "bitget", *frames).records, "id") == ["2"]
    [report] = replay("check", "bitget", *frames, {"event": "novelty"}, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]
    assert [each for each in ("usdt-futures", "v2") if each not in str(report["not_checked"])] == []


@pytest.mark.parametrize("code", [30016, "30016"])
def test_an_errors_code_is_a_number_or_a_string(code):
    [refused] = Bitget("bitget").parse({"event": "error", "code": code, "msg": "no"})
    assert (refused.reason, refused.id) == ("no (code 30016)", None)


@pytest.mark.parametrize(
    ("command", "frame"),
    [("trades", push("publicTrade", fill(1))), ("ticker", TICKER), ("book", book(None, 1, "9:1")), ("kline", kline())],
)
def test_pasted_frames_are_recognised(here, tmp_path, command, frame):
    for indent in (None, 2):
        (path := tmp_path / "pasted.txt").write_text(json.dumps(frame, indent=indent))
        assert pick(here(command, "--replay", path).records, "venue symbol") == [("bitget", "BTC/USDT")]


def test_a_side_of_a_round_length_is_taken_for_cut(replay):
    def bids(prices, size="1"):
        return " ".join(f"{price}:{size}" for price in prices)

    frames = book(None, 5, bids(range(1000, 800, -1))), book(5, 6, bids(range(1000, 802, -1), "0") + " 750:1")
    assert books(replay("book", "bitget", *frames))[-1] == "802:1 801:1 | "


def test_the_current_candle_alone_takes_one_call(venue):
    assert len((server := venue()).run("kline BTC/USDT -i 1d --once").records) == len(server.fetched) == 1
