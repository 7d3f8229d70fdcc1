import pytest

from tests.support.captures import MS, at, pick, text_of
from tests.support.frames import books, idax, idax_book

TICKER = {"open": "99", "high": "104", "low": "98", "last": "100.50", "vol": "7.00000000", "timestamp": MS}
PERIODS = "1min 5min 15min 30min 1hour 2hour 4hour 6hour 12hour 1day 1week"
INTERVALS = "1m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w"


def test_ticker_takes_bid_and_ask_from_the_book(replay):
    records = replay("ticker", "idax", idax_book("100.4:1", "100.6:1"), idax("ticker", [TICKER])).records
    assert pick(records, "symbol time last bid ask open high low volume change") == [
        ("BTC/USD", at(0), "100.50", "100.4", "100.6", 99, 104, 98, "7.00000000", "1.50")
    ]


def test_the_first_depth_message_is_the_snapshot_in_any_order(replay):
    frames = idax_book("10.00:1 0.00000000:5", "13:1 12:1 11:1"), idax_book("10:2", "11.0:0.000")
    assert books(replay("book", "idax", *frames)) == [
        "10.00:1 0.00000000:5 | 11:1 12:1 13:1",
        "10:2 0.00000000:5 | 12:1 13:1",
    ]


def test_a_fixed_depth_replaces_the_book(replay):
    frames = idax_book("10:1 9:1", "11:1", "depth_5"), idax_book("8:1", "12:1", "depth_5")
    assert books(replay("book --snapshots -d 5", "idax", *frames)) == ["10:1 9:1 | 11:1", "8:1 | 12:1"]


def test_after_an_unreadable_message_only_a_new_subscription_brings_a_snapshot(replay):
    frames = idax_book("10:1", "11:1"), "{oops", idax_book("9:1", ""), idax("depth", []), idax_book("7:1", "8:1")
    assert books(replay("book", "idax", *frames)) == ["10:1 | 11:1", "7:1 | 8:1"]


def test_array_replies_in_any_case_and_without_a_code(replay):
    first = idax("trades", [["7", "100", "1", MS, "buy"]], channel="IDAX_SUB_BTC_USD_TRADES")
    second = {"channel": "idax_sub_btc_usd_trades", "data": [[9007199254740993001, "101", "2.50", MS + 1, "sell"]]}
    assert pick(
        replay("trades", "idax", [first, second], {" event ": " pong "}).records, "id time price size side history"
    ) == [
        ("7", at(0), 100, 1, "buy", True),
        ("9007199254740993001", at(0.001), 101, "2.50", "sell", False),
    ]


@pytest.mark.parametrize(("period", "interval"), list(zip(PERIODS.split(), INTERVALS.split(), strict=True)))
def test_candles_nested_doubled_or_flat(replay, period, interval):
    row, later = [str(MS), "2", "4", "1", "3", "5.0"], [str(MS), "2", "6", "1", "6", "7.0"]
    frames = (idax(f"kline_{period}", data) for data in ([], [row, row], later))
    assert pick(replay(f"kline -i {period}", "idax", *frames).records, "interval start open high low close volume") == [
        (interval, at(0), 2, 4, 1, 3, "5.0"),
        (interval, at(0), 2, 6, 1, 6, "7.0"),
    ]


def test_a_failure_is_no_snapshot(replay):
    result = replay("book", "idax", idax("depth", [], code="10004"), code=4)
    assert "code 10004 (pair not supported)" in result.err


def test_an_empty_message_in_mid_stream_makes_no_snapshot_of_the_next(replay):
    frames = idax_book("10:1", "11:1"), idax("depth", []), idax_book("9:1", "")
    assert books(replay("book", "idax", *frames)) == ["10:1 | 11:1", "10:1 9:1 | 11:1"]


def test_another_programs_new_subscription_brings_a_snapshot(here, tmp_path):
    removal = {"event": "removeChannel", "channel": "idax_sub_btc_usd_depth"}
    lines = ("<", idax_book("10:1", "11:1")), (">", removal), ("<", idax("depth", [])), ("<", idax_book("7:1", "8:1"))
    (path := tmp_path / "wscat.txt").write_text("".join(f"{arrow} {text_of(each)}\n" for arrow, each in lines))
    assert books(here("book --replay", path)) == ["10:1 | 11:1", "7:1 | 8:1"]
