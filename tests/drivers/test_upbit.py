import json
import re

import pytest

from feedcli.drivers.venues.upbit import Upbit
from tests.support.captures import MS, Http, at, pick, text_of
from tests.support.frames import books, levels
from tests.support.known_candles import WEEK, assert_candles, assert_months
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import BINARY, PING, frame
from tests.support.strict_upbit import StrictUpbit, candle, push, written
from tests.support.strict_venue import DAY, HANG_UP, HOUR, MINUTE, starting

BIG = 18_000_000_000_000_001  # which a float cannot hold


def ticker(code="KRW-BTC", last="7.0E7"):
    day = {"opening_price": 60, "high_price": 90, "low_price": 50, "prev_closing_price": 60, "acc_trade_volume": 5}
    day |= {"signed_change_price": 10, "signed_change_rate": "=0.16", "change_price": 10, "acc_trade_price_24h": 99}
    return push("ticker", code, day | {"trade_price": f"={last}", "acc_trade_volume_24h": "=600.25"}, is_first=True)


def trade(id, side="BID", code="KRW-BTC", is_first=False):
    deal = {"trade_timestamp": MS, "timestamp": MS + 46, "trade_price": "=7.0001E7", "trade_volume": "=2.5E-4"}
    return push("trade", code, deal | {"ask_bid": side, "sequential_id": id}, is_first=is_first)


def book(bids, asks, code="KRW-BTC", **more):
    keys = "bid_price", "bid_size", "ask_price", "ask_size"
    units = [[f"={each}" for each in bid + ask] for bid, ask in zip(levels(bids), levels(asks), strict=True)]
    return push(
        "orderbook", code, {"orderbook_units": [dict(zip(keys, e, strict=True)) for e in units], "level": 0} | more
    )


# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "upbit", StrictUpbit)


def test_a_ticker_takes_its_quotes_from_the_book_and_leaves_out_the_figures_of_the_day(venue):
    feeds = {"ticker KRW-BTC": [[ticker()]], "orderbook KRW-BTC.1": [[book("6.9E7:1", "7.1E7:2")]]}
    records = (server := venue(feeds=feeds)).run("ticker BTC/KRW --once").records
    assert pick(records, "symbol last bid ask volume") == [("BTC/KRW", 70_000_000, 69_000_000, 71_000_000, "600.25")]
    assert pick(records, "open high low change change_pct") == [(None,) * 5]
    assert server.lists == [["orderbook KRW-BTC.1", "ticker KRW-BTC"]]


@pytest.mark.parametrize(("options", "suffix"), [("", ".15"), ("-d 2", ".5"), ("-d 16", ""), ("-d 0", "")])
def test_a_quiet_book_is_its_first_frame_at_the_least_depth_that_is_enough(venue, options, suffix):
    old = book("9:1 8:2", "11:3 0:0", "BTC-ETH", timestamp=MS - HOUR, stream_type="SNAPSHOT")
    result = venue(feeds={f"orderbook BTC-ETH{suffix}": [[old]]}).run(f"book ETH/BTC {options} --once")
    assert (books(result), pick(result.records, "symbol")) == (["9:1 8:2 | 11:3"], ["ETH/BTC"])


def test_the_repair_of_one_book_asks_for_everything_again(venue):
    feeds = {"orderbook KRW-BTC.15": [[book("9:1", "11:1"), book("9:null", "11:1")], [book("9:2", "11:1")]]}
    feeds |= {"orderbook BTC-ETH.15": [[], [book("3:1", "4:1", "BTC-ETH")]]}
    result = (server := venue(feeds=feeds)).run("book BTC/KRW ETH/BTC --count 3 --status")
    assert books(result) == ["9:1 | 11:1", "9:2 | 11:1", "3:1 | 4:1"]
    assert (result.codes, server.lists) == (["connected", "malformed", "resync"], [list(feeds)] * 2)


DROP = {
    "trade KRW-BTC": [
        [trade(BIG, is_first=True), trade(BIG + 1, "ASK"), HANG_UP],
        [trade(BIG + 1, "ASK", is_first=True), trade(BIG + 2)],
    ]
}


def test_trades_begin_with_history_go_on_after_a_reconnect_and_replay_alike(venue, here, tmp_path):
    live = (server := venue(feeds=DROP)).run("trades BTC/KRW --count 3", "--record", tmp_path / "run.jsonl")
    expected = [(str(BIG), "buy", True), (str(BIG + 1), "sell", False), (str(BIG + 2), "buy", False)]
    assert (pick(live.records, "id side history"), server.connections) == (expected, 2)
    assert here("trades --replay", tmp_path / "run.jsonl").out == live.out


@pytest.mark.parametrize(
    ("interval", "count", "step", "paths"),
    [
        ("1m", 450, MINUTE, ["minutes/1"] * 3),
        ("1d", 3, DAY, ["days", "minutes/240"]),
        ("1w", 30, WEEK, ["days", "days", "minutes/240"]),
    ],
)
def test_candles_come_in_pages_and_are_aligned_to_utc(venue, interval, count, step, paths):
    result = (server := venue()).run(f"kline BTC/KRW -i {interval} --history {count} --once")
    assert_candles(result, count, step, min(step, 4 * HOUR))
    assert sorted(re.findall(r"/v1/candles/([\w/]+)", str(server.fetched))) == paths


def test_months_are_its_own(venue):
    assert_months(venue().run("kline BTC/KRW -i 1M --history 3 --once"), 3)


def test_symbols(venue):
    listed = pick(venue().run("symbols").records, "id symbol")
    assert listed == [
        ("KRW-BTC", "BTC/KRW"),
        ("USDT-BTC", "BTC/USDT"),
        ("BTC-ETH", "ETH/BTC"),
        ("KRW-USDT", "USDT/KRW"),
    ]


@pytest.mark.parametrize("command", ["book BTX/KRW --once", "trades BTC/KRW BTX/KRW"])
def test_a_silent_pair_is_looked_up(venue, command):
    error = venue(feeds={"trade KRW-BTC": [[trade(1)]]}).run(f"{command} --timeout 1s", code=4).err
    assert ("upbit does not list BTX/KRW" in error, "Nearest: BTC/KRW" in error) == (True, True)


def test_an_error_before_the_hang_up_is_a_refusal(server, here):
    def refuse(client):
        client.recv()
        client.socket.sendall(frame({"error": {"name": "INVALID_PARAM", "message": "잘못된 값"}}, BINARY))
        client.close(1000)

    fake = server(refuse)
    result = here(f"trades upbit:BTC/KRW --url {fake.url} --rest-url {fake.rest_url} --duration 20s", code=4)
    assert ("upbit refused BTC/KRW: 잘못된 값 (INVALID_PARAM)" in result.err, fake.connections) == (True, 1)


def test_many_pairs_take_one_request_a_socket(venue):
    codes = [f"KRW-C{number}" for number in range(860)]
    server = venue(more_codes=codes, feeds={f"trade {code}": [[trade(1, code=code)]] for code in codes})
    assert len(set(pick(server.run("trades --count 860", *codes).records, "symbol"))) == 860
    assert (sorted(map(len, server.lists)), server.connections) == ([60, 800], 2)


def test_the_socket_is_kept_open_with_websocket_pings(venue, until):  # noqa: F811
    server = venue(feeds={"trade KRW-BTC": [[trade(1)]]})
    until(lambda _: (PING, b"") in server.controls, linger=0)
    server.run("trades BTC/KRW --stale 1s")
    assert (PING, b"") in server.controls


def test_raw_shows_json_that_replays(venue, here, tmp_path):
    request, path = text_of([{"ticket": "t"}, {"type": "trade", "codes": ["KRW-BTC"]}]), tmp_path / "shown.txt"
    piped, table = (
        venue(feeds={"trade KRW-BTC": [[trade(BIG)]]}).run(f"raw --count 1 {options}", "--send", request).out
        for options in ("", "--format table")
    )
    assert (piped, f" {piped}" in table) == (written(trade(BIG)) + "\n", True)
    path.write_text(piped)
    assert pick(here("trades --replay", path).records, "venue symbol time id price size") == [
        ("upbit", "BTC/KRW", at(0), str(BIG), 70001000, "0.00025")
    ]


# Frames


@pytest.fixture
def play(replay):
    return lambda command, *frames, **options: replay(
        command, "upbit", *(each if isinstance(each, Http) else written(each).encode() for each in frames), **options
    )


@pytest.mark.parametrize(
    ("spellings", "id", "symbol"),
    [
        ("BTC/KRW BTC-KRW btckrw KRW-BTC krw-btc", "KRW-BTC", "BTC/KRW"),
        ("ETH/BTC ETH-BTC BTC-ETH", "BTC-ETH", "ETH/BTC"),
        ("BTC/USDT BTC-USDT BTCUSDT USDT-BTC", "USDT-BTC", "BTC/USDT"),
        ("USDT/KRW USDT-KRW KRW-USDT", "KRW-USDT", "USDT/KRW"),
        ("KRW/BTC", "BTC-KRW", "KRW/BTC"),
    ],
)
def test_the_base_comes_first_except_in_an_id_that_can_only_be_its_own(spellings, id, symbol):
    assert {(each.id, each.symbol) for each in map(Upbit.offer.names.resolve, spellings.split())} == {(id, symbol)}


def test_a_trade_has_its_own_time_and_an_id_that_is_unique_only_in_its_pair(play):
    result = play("trades", trade(BIG), trade(BIG), trade(BIG, "ASK", "BTC-ETH"))
    assert result.out.splitlines()[0] == (
        '{"type":"trade","venue":"upbit","source":null,"symbol":"BTC/KRW","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"18000000000000001","price":70001000,"size":0.00025,'
        '"side":"buy","history":false}'
    )
    assert pick(result.records, "symbol side") == [("BTC/KRW", "buy"), ("ETH/BTC", "sell")]


def test_each_book_is_whole_and_its_padding_is_dropped(play):
    frames = book("9:1 8:2", "11:3 12:4"), book("7:1 0:0", "1.1E1:2.5E-4 0.0:0.0"), book("0E-8:0", "13:1")
    result = play("book --status", *frames)
    assert (books(result), result.codes) == (["9:1 8:2 | 11:3 12:4", "7:1 | 11:0.00025", " | 13:1"], ["connected"])


def test_a_book_may_be_timed_in_microseconds_and_does_not_go_back(play):
    times = MS * 1000 + 1500, MS - 1, MS, MS + DAY, MS + 3  # one wrong time freezes nothing
    result = play("book", *(book(f"{at}:1", "9:1", timestamp=time) for at, time in enumerate(times, 1)))
    assert books(result) == [f"{price}:1 | 9:1" for price in (1, 4, 5)]
    assert result.records[0]["time"] == at(0.0015)


def test_a_book_in_price_steps_is_not_read(play):
    assert books(play("book", book("9:1", "11:1"), book("5:9", "15:9", level=5))) == ["9:1 | 11:1"]


SHORT = {"type": "ty", "code": "cd", "timestamp": "tms", "stream_type": "st", "trade_price": "tp", "trade_volume": "tv"}
SHORT |= {"ask_bid": "ab", "trade_timestamp": "ttms", "sequential_id": "sid", "orderbook_units": "obu", "level": "lv"}
SHORT |= {"ask_price": "ap", "bid_price": "bp", "ask_size": "as", "bid_size": "bs", "acc_trade_volume_24h": "atv24h"}
SHORT |= {"candle_date_time_utc": "cdttmu", "opening_price": "op", "high_price": "hp", "low_price": "lp"}
SHORT |= {"candle_acc_trade_volume": "catv"}
EACH_KIND = {"ticker": ticker(), "book": book("9:1 8:2", "11:3 0:0"), "trades": trade(BIG, is_first=True)}
EACH_KIND |= {"kline": push("candle.1m", "KRW-BTC", candle(MS, MINUTE))}


def shortened(message):
    return re.sub(r'"(\w+)":', lambda key: f'"{SHORT.get(key[1], key[1])}":', written(message))


@pytest.mark.parametrize("command", EACH_KIND)
def test_short_keys_and_lists_read_alike_and_are_recognised_when_pasted(here, tmp_path, command):
    def pasted(text):
        (path := tmp_path / "pasted.txt").write_text(text + "\n")
        return here(command, "--replay", path).records

    records = pasted(written(message := EACH_KIND[command]))
    assert pick(records, "venue symbol") == [("upbit", "BTC/KRW")]
    forms = shortened(message), written([message]), shortened([message]), repr(written(message).encode())
    assert [pasted(each) for each in forms] == [records] * 4


def test_an_indented_frame_is_recognised(here, tmp_path):
    (path := tmp_path / "pasted.txt").write_text(json.dumps(json.loads(written(trade(1, code="USDT-BTC"))), indent=2))
    assert pick(here("trades --replay", path).records, "venue symbol") == [("upbit", "BTC/USDT")]


def test_a_faulty_entry_of_a_list_costs_no_other(play):
    result = play("trades --status", [trade(1), trade(2) | {"trade_volume": "much"}, trade(3)])
    assert (pick(result.of("trade"), "id"), result.codes) == (["1", "3"], ["connected", "malformed"])


def test_a_candle_starts_in_utc_and_a_minute_without_trades_has_none(play):
    def bar(minute):
        return candle(MS + minute * MINUTE, MINUTE) | {"trade_price": "=2.08355E4"}

    page = Http("/v1/candles/minutes/1?market=KRW-BTC&count=3", written([bar(0), bar(-3)]))
    records = play("kline", page, push("candle.1m", "KRW-BTC", bar(0))).records
    assert pick([records[0], records[-1]], "start open high low close volume closed") == [
        (start, "20834.5", "20836.5", "20833.5", "20835.5", "0.01", start != at(0))
        for start in ("2027-01-15T07:57:00.000000Z", at(0))
    ]
    assert [each for each in records if "after_gap" in each] == []


def test_chatter_is_no_fault(play):
    frames = {"status": "UP"}, book("9:1", "11:1"), push("myOrder", "KRW-BTC", {})
    [report] = play("check", *frames, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]


def test_a_depth_beyond_its_books_is_refused(here):
    assert "upbit offers no depth of 31" in here("book upbit:BTC/KRW --depth 31 --url ws://127.0.0.1:1", code=2).err


@pytest.mark.parametrize("typed", ["BTC-USD", "BTC-USDC", "USDT-EUR"])
def test_a_coin_against_money_is_not_turned_round(typed):
    assert Upbit.offer.names.resolve(typed).symbol == typed.replace("-", "/")
