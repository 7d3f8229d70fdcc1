import pytest

from tests.support.captures import MS, S, at, pick
from tests.support.frames import books, consolidated, consolidated_book

VENUE = "consolidated"
DAY = {"lastPrice": "100.50", "24hHigh": "104", "24hLow": "98.1", "24hVolume": "12.500", "24hChange": "-0.75"}


def trade(**fields):
    return consolidated("trade", **{"price": "100.5", "size": "0.010", "side": "SELL", "tradeId": "t1"} | fields)


def test_ticker_of_variant_b(replay):
    (record,) = replay("ticker", VENUE, consolidated("ticker", bestBid="100.4", bestAsk="100.6", **DAY)).records
    assert record == {
        "type": "ticker",
        "venue": VENUE,
        "source": "CONSOLIDATED",
        "symbol": "BTC/USD",
        "time": at(0),
        "received": at(0.01),
        "last": "100.50",
        "bid": "100.4",
        "ask": "100.6",
        "open": None,
        "high": 104,
        "low": "98.1",
        "volume": "12.500",
        "change": "-0.75",
        "change_pct": None,
    }


def test_ticker_of_variant_a_takes_bid_and_ask_from_its_own_source(replay):
    frames = [
        consolidated("ticker", dataSource="GEMINI", **DAY),
        consolidated_book("7:1", "8:1", True, dataSource="KRAKEN"),
        consolidated_book("100.4:1", "100.6:1", True, dataSource="GEMINI"),
    ]
    assert pick(replay("ticker", VENUE, *frames).records, "source bid ask") == [("GEMINI", "100.4", "100.6")]


def test_each_source_has_its_own_book_and_needs_its_own_snapshot(replay):
    frames = [
        consolidated_book("10:1 9:2", "11:3", True, dataSource="BITSTAMP"),
        consolidated_book("10:9", "", dataSource="GEMINI"),
        consolidated_book("10.0:0 9:5", "", dataSource="BITSTAMP"),
    ]
    result = replay("book --status", VENUE, *frames)
    assert books(result) == ["10:1 9:2 | 11:3", "9:5 | 11:3"]
    assert pick(result.of("status"), "code source") == [("connected", None), ("no_snapshot", "GEMINI")]
    assert books(replay("book --source gemini", VENUE, *frames)) == []


def test_order_counts_come_third(replay):
    snapshot = consolidated_book("", "", True) | {"bids": [["10", "1", 4]], "asks": [["11", "2", 1]]}
    assert books(replay("book", VENUE, snapshot)) == ["10:1:4 | 11:2:1"]


def test_a_level_pushed_beyond_the_depth_does_not_come_back(replay):
    frames = consolidated_book("10:1 9:1", "12:1", True, depth=2), consolidated_book("11:1", "")
    assert books(replay("book", VENUE, *frames, consolidated_book("11:0", "")))[-1] == "10:1 | 12:1"


def test_an_unsubscribed_reply_is_no_snapshot(replay):
    reply = consolidated_book("1:1", "2:1", True) | {"type": "unsubscribed"}
    assert books(replay("book", VENUE, consolidated_book("10:1", "11:1", True), reply)) == ["10:1 | 11:1"]


@pytest.mark.parametrize("time", [S, MS * 1000, MS * 10**6, "2027-01-15T09:00:00+01:00"])
def test_other_time_units_are_read_and_reported(replay, time):
    result = replay("trades --status", VENUE, trade(timestamp=time))
    assert (pick(result.of("trade"), "time"), result.codes) == ([at(0)], ["connected", "time_unit"])


def test_trades_without_an_id_are_all_kept(replay):
    unnamed = trade(side="Buy")
    del unnamed["tradeId"]
    result = replay("trades --status", VENUE, trade(), trade(), unnamed, unnamed)
    assert pick(result.of("trade"), "id size side") == [("t1", "0.010", "sell"), *[(None, "0.010", "buy")] * 2]
    assert result.codes == ["connected", "missing_field", "missing_field"]


def test_candles_come_newest_first_as_open_close_low_high(replay):
    rows = [[MS, "2", "3", "1", "4", "9.5", MS + 5], [MS - 900_000, "6", "7", "5", "8", "1.5"]]
    frames = [
        consolidated("subscribed", channel="charts", granularity=900, records=rows),
        consolidated("charts", granularity=900, update=[MS - 900_000, "6", "5", "5", "8", "2.5"]),
    ]
    assert pick(replay("kline", VENUE, *frames).records, "interval start open high low close volume closed") == [
        ("15m", "2027-01-15T07:45:00.000000Z", 6, 8, 5, 7, "1.5", True),
        ("15m", at(0), 2, 4, 1, 3, "9.5", False),
        ("15m", "2027-01-15T07:45:00.000000Z", 6, 8, 5, 5, "2.5", True),
    ]


def test_sources_under_either_key(replay):
    frames = [
        consolidated("subscribe", channel="dataSource", dataSources=["KRAKEN", "GEMINI"]),
        consolidated("dataSource", dataSource=["KRAKEN", "BITSTAMP"]),
        consolidated("dataSource", dataSources=[]),
    ]
    assert pick(replay("sources", VENUE, *frames).records, "sources added removed") == [
        (["KRAKEN", "GEMINI"], ["KRAKEN", "GEMINI"], []),
        (["KRAKEN", "BITSTAMP"], ["BITSTAMP"], ["GEMINI"]),
        ([], [], ["KRAKEN", "BITSTAMP"]),
    ]


def test_an_id_without_a_slash_is_the_same_pair(replay):
    assert pick(replay("trades btc-usd", VENUE, trade(instrumentId="BTCUSD")).records, "symbol") == ["BTC/USD"]
