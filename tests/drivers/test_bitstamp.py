import pytest

from tests.support.captures import Http, S, at, pick
from tests.support.frames import bitstamp_book, bitstamp_sides, bitstamp_trade, books


def diff(bids, micros):
    return bitstamp_book(bids, "", micros, "diff_order_book")


def snapshot(bids, asks, micros):
    return Http("/api/v2/order_book/btcusd/?group=1", bitstamp_sides(bids, asks, micros))


def test_diffs_up_to_the_snapshots_time_are_dropped(replay):
    frames = diff("10:7", 5), diff("9:1", 7), snapshot("10:1", "11:1", 5), diff("10:0.00000", 8)
    assert books(replay("book", "bitstamp", *frames)) == ["10:1 | 11:1", "10:1 9:1 | 11:1", "9:1 | 11:1"]


@pytest.mark.parametrize("ahead", [0, 5_000_000, -5_000_000])
@pytest.mark.parametrize("order", [1, -1])
def test_a_cached_snapshot_from_before_we_listened_is_not_used_whatever_our_clock_says(replay, ahead, order):
    frames = [diff("9:1", ahead + 7), snapshot("5:1", "6:1", ahead - 2_000_000)][::order]
    assert books(replay("book", "bitstamp", *frames, snapshot("10:1", "11:1", ahead + 9))) == ["10:1 | 11:1"]


def test_trades_use_the_exact_fields(replay):
    frames = bitstamp_trade(1, "0.10000000000000001", "2.00", 0, 4), bitstamp_trade(2, "9", "1", 1, 5)
    assert pick(replay("trades", "bitstamp", *frames).records, "id time price size side") == [
        ("1", at(0.000004), "0.10000000000000001", "2.00", "buy"),
        ("2", at(0.000005), 9, 1, "sell"),
    ]


def test_ticker_is_made_of_http_book_and_trades(replay):
    day = {"last": "9", "bid": "1", "ask": "99", "high": "13", "low": "7", "volume": "5", "open": "1", "open_24": "12"}
    polled = Http("/api/v2/ticker/btcusd/", day | {"percent_change_24": "-25.00", "timestamp": str(S)})
    records = replay("ticker", "bitstamp", bitstamp_book("8:1", "10:1"), polled, bitstamp_trade(1, "14", "1")).records
    assert pick(records, "last bid ask open high low volume change change_pct") == [
        (9, 8, 10, 12, 13, 7, 5, -3, "-25.00"),
        (14, 8, 10, 12, 14, 7, 5, 2, "16.67"),
    ]


def test_candles_are_built_from_trades(replay):
    trades = ("5", "0.1", 1), ("7", "0.2", 2), ("4", "0.30", 3), ("6", "1", 60_000_000)
    frames = (bitstamp_trade(id, price, size, 0, micros) for id, (price, size, micros) in enumerate(trades))
    *_, ended, forming = replay("kline", "bitstamp", *frames).records
    assert pick([ended, forming], "start open high low close volume closed") == [
        (at(0), 5, 7, 4, 4, "0.60", True),
        ("2027-01-15T08:01:00.000000Z", 6, 6, 6, 6, 1, False),
    ]
    assert (ended.get("partial"), forming.get("partial")) == (True, None)


def test_an_id_that_splits_two_ways(replay):
    trade = bitstamp_trade(1, "1", "1") | {"channel": "live_trades_usdtusd"}
    assert pick(replay("trades", "bitstamp", trade).records, "symbol") == ["USDT/USD"]
