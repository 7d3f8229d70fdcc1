import pytest

from tests.support.captures import at, pick
from tests.support.frames import RS, b2trader, b2trader_book, books, signalr

VENUE, HELLO = "b2trader", signalr({})
SNAPSHOT = b2trader_book("10:1", "11:2", 9999, True)


def test_totals_reach_the_user(replay):
    snapshot = b2trader_book("9:3:27 10:1:10", "12:1:12 11:2:22.0", 1, True, bidTotalAmount="4", askTotalAmount="3.0")
    assert replay("book", VENUE, HELLO, snapshot).records == [
        {"type": "book", "venue": VENUE, "source": None, "symbol": "BTC/USD", "time": None, "received": at(0.02)}
        | {"bids": [[10, 1], [9, 3]], "asks": [[11, 2], [12, 1]], "bid_totals": [10, 27], "ask_totals": ["22.0", 12]}
        | {"bid_total_amount": 4, "ask_total_amount": "3.0"}
    ]


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_messages_are_framed_across_and_within_frames(replay, size):
    stream = HELLO + SNAPSHOT + signalr({"type": 6}) + b2trader_book("10:5", "", 10000)
    result = replay("book --status", VENUE, *(stream[at : at + size] for at in range(0, len(stream), size)))
    assert (books(result), result.codes) == (["10:1 | 11:2", "10:5 | 11:2"], ["connected"])


def test_of_duplicate_levels_the_last_wins(replay):
    result = replay("book --status", VENUE, HELLO, SNAPSHOT, b2trader_book("9:0 9:0 10:0 10.0:4", "", 10000))
    assert (books(result)[-1], result.codes) == ("10.0:4 | 11:2", ["connected", "duplicate_level"])


def test_a_version_jump_alone_is_a_warning(replay):
    result = replay("book --status", VENUE, HELLO, SNAPSHOT, b2trader_book("10:4", "", 10005))
    assert (books(result)[-1], result.codes) == ("10:4 | 11:2", ["connected", "version_jump"])


def test_a_version_jump_that_breaks_the_side_totals_is_a_gap(replay):
    def book(bids, asks, version, bid_total):
        return b2trader_book(bids, asks, version, version == 1, bidTotalAmount=bid_total, askTotalAmount="2")

    frames = book("10:1", "11:2", 1, "1"), book("9:1", "", 2, "2"), book("8:1", "", 4, "7"), book("7:1", "", 5, "8")
    result = replay("book --status", VENUE, HELLO, *frames)
    assert books(result) == ["10:1 | 11:2", "10:1 9:1 | 11:2"]
    assert result.codes == ["connected", "gap", "resync"]


def test_a_repeated_version_withholds_the_book_until_a_snapshot(replay):
    frames = (
        SNAPSHOT,
        b2trader_book("10:4", "", 9999),
        b2trader_book("10:5", "", 10000),
        b2trader_book("7:1", "8:1", 3, True),
    )
    assert books(replay("book", VENUE, HELLO, *frames)) == ["10:1 | 11:2", "7:1 | 8:1"]


def test_ticker_joins_summary_and_top_of_book(replay):
    summary = {"marketId": "cfd.eur_chf", "last": "0.9", "high24hr": "1.1", "low24hr": "0.8", "percentChange": "-0.5"}
    top = {"marketId": "cfd.eur_chf", "ask": "0.91", "bid": "0.89"}
    frames = b2trader({"items": [summary], "snapshot": True}), b2trader({"markets": [top], "snapshot": True}, "1")
    assert pick(replay("ticker", VENUE, HELLO, *frames).records, "symbol last bid ask high low volume change_pct") == [
        ("cfd.eur_chf", "0.9", "0.89", "0.91", "1.1", "0.8", None, "-0.5")
    ]


@pytest.mark.parametrize(("end", "interval"), [("01-01T00:15", "15m"), ("01-02T00:00", "1d"), ("02-01T00:00", "1M")])
def test_candles_have_no_volume(replay, end, interval):
    candle = {"instrument": "spot.btc_usd", "open": "2", "high": "4", "low": "1", "close": "3"}
    frame = b2trader(candle | {"start": "2027-01-01T00:00:00Z", "end": f"2027-{end}:00Z"})
    assert pick(replay("kline", VENUE, HELLO, frame).records, "interval start open high low close volume") == [
        (interval, "2027-01-01T00:00:00.000000Z", 2, 4, 1, 3, None)
    ]


def test_raw_messages_lose_their_terminator(replay):
    assert replay("book --raw", VENUE, "{}" + RS + '{"type":6}' + RS).out == '{}\n{"type":6}\n'


def test_late_items_of_a_replaced_stream_are_left_out(replay):
    def on(stream, frame):
        return frame.replace('"invocationId":"0"', f'"invocationId":"{stream}"')

    frames = (
        on(0, b2trader_book("10:1", "11:1", 5, True)),
        on(1, b2trader_book("10:3", "11:1", 7, True)),
        on(0, b2trader_book("10:2", "", 6)),
        on(1, b2trader_book("10:4", "", 8)),
    )
    result = replay("book --status", "b2trader", *frames)
    assert (books(result), result.codes) == (["10:1 | 11:1", "10:3 | 11:1", "10:4 | 11:1"], ["connected"])
