from tests.support.captures import MS, at, pick
from tests.support.frames import books, gemini_diff, gemini_v2_book

NANOS = MS * 10**6


def test_an_update_starts_where_the_last_one_ended(replay):
    frames = [
        gemini_diff("5:1", "", 1, 4),
        gemini_diff("10:1", "11:1", 6, 6),
        gemini_diff("10:2", "", 4, 9),
        gemini_diff("10:3", "", 9, 20),
        gemini_diff("10:4", "", 21, 30),
    ]
    result = replay("book --status", "gemini", *frames)
    assert books(result) == ["10:1 | 11:1", "10:2 | 11:1", "10:3 | 11:1"]
    assert result.codes == ["connected", "no_snapshot", "gap", "resync"]


def test_trades_have_nanoseconds(replay):
    trade = {"E": NANOS + 1_234_999, "s": "btcusd", "t": 7, "p": "9.50000", "q": "0.02", "m": True}
    assert pick(replay("trades", "gemini", trade).records, "symbol id time price side") == [
        ("BTC/USD", "7", at(0.001234), "9.50000", "sell")
    ]


def test_ticker(replay):
    ticker = {"u": 1, "E": NANOS, "s": "btcusd", "b": "8", "B": "1", "a": "10", "A": "1", "c": "9", "C": "1"}
    assert pick(replay("ticker", "gemini", ticker).records, "last bid ask volume") == [(9, 8, 10, None)]


def old_trade(id, price):
    return {
        "type": "trade",
        "symbol": "BTCUSD",
        "event_id": id,
        "timestamp": MS + id,
        "price": price,
        "quantity": "1",
        "side": "buy",
    }


V2 = (
    gemini_v2_book("8:1 7:1", "10:1", trades=[old_trade(2, "9"), old_trade(1, "5")]),
    gemini_v2_book("8:0", ""),
    old_trade(3, "10"),
)


def test_v2_has_book_and_trades_on_one_channel(replay):
    assert books(replay("book", "gemini-v2", *V2)) == ["8:1 7:1 | 10:1", "7:1 | 10:1"]
    assert pick(replay("trades", "gemini-v2", *V2).records, "id history") == [("1", True), ("2", True), ("3", False)]


def test_v2_ticker_is_made_of_both(replay):
    assert pick(replay("ticker", "gemini-v2", *V2).records, "last bid ask") == [(9, 8, 10), (9, 7, 10), (10, 7, 10)]


def test_v2_candles(replay):
    frame = {"type": "candles_1m_updates", "symbol": "BTCUSD", "changes": [[MS, 2, 4, 1, 3, 0.5]]}
    assert pick(replay("kline", "gemini-v2", frame).records, "start open high low close volume") == [
        (at(0), 2, 4, 1, 3, "0.5")
    ]
