from tests.support.captures import MS, at, pick
from tests.support.frames import books, bybit, bybit_book, bybit_trade

SNAPSHOT = bybit_book("10:1", "11:1", 40, True)
DAY = {"lastPrice": "10.5", "prevPrice24h": "10", "highPrice24h": "12", "lowPrice24h": "9", "volume24h": "7"}
DAY |= {"price24hPcnt": "0.0500", "usdIndexPrice": ""}


def test_update_ids_must_step_by_one(replay):
    frames = SNAPSHOT, bybit_book("10:2 5:0", "", 41), bybit_book("10:3", "", 43), bybit_book("10:4", "", 44)
    result = replay("book --status", "bybit", *frames)
    assert books(result) == ["10:1 | 11:1", "10:2 | 11:1"]
    assert pick(result.of("status"), "message")[1] == "bybit:BTC/USD: a message was lost: expected update 42, got 43"


def test_update_one_is_a_restart(replay):
    result = replay("book --status", "bybit", SNAPSHOT, bybit_book("7:1", "8:1", 1), bybit_book("7:2", "", 2))
    assert (books(result)[1:], result.codes) == (["7:1 | 8:1", "7:2 | 8:1"], ["connected"])


def test_of_two_depths_the_deeper_is_followed(replay):
    frames = SNAPSHOT, bybit_book("10:9", "11:9", 900, True, depth=1), bybit_book("9:1", "", 41)
    assert books(replay("book", "bybit", *frames)) == ["10:1 | 11:1", "10:1 9:1 | 11:1"]


def test_trades_marked_snapshot_are_live(replay):
    assert replay("trades", "bybit", bybit_trade(5, "0.35130000", "5.6e-7", "Sell")).out == (
        '{"type":"trade","venue":"bybit","source":null,"symbol":"BTC/USD","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"5","price":0.35130000,"size":0.00000056,"side":"sell",'
        '"history":false}\n'
    )


def test_spot_ticker_takes_bid_and_ask_from_the_book(replay):
    frames = bybit("tickers", DAY), bybit_book("10.4:1", "10.6:1", 9, True, depth=1)
    assert pick(replay("ticker", "bybit", *frames).records, "last bid ask open high low volume change change_pct") == [
        ("10.5", "10.4", "10.6", 10, 12, 9, 7, "0.5", "5.00")
    ]


def test_linear_tickers_come_as_deltas(replay):
    frames = (
        bybit("tickers", DAY | {"bid1Price": "10.4", "ask1Price": "10.6"}),
        bybit("tickers", {"bid1Price": "10.3"}, "delta"),
    )
    records = replay("ticker", "bybit-linear", *frames, bybit("tickers", {"markPrice": "1"}, "delta")).records
    assert pick(records, "last bid ask") == [("10.5", "10.4", "10.6"), ("10.5", "10.3", "10.6")]


def test_a_confirmed_candle_is_closed(replay):
    candle = {"start": MS, "open": "2", "close": "3", "high": "4", "low": "1", "volume": "0.5"}
    frames = (bybit("kline.60", [candle | {"confirm": confirm}]) for confirm in (False, True))
    assert pick(replay("kline", "bybit", *frames).records, "interval start open high low close volume closed") == [
        ("1h", at(0), 2, 4, 1, 3, "0.5", closed) for closed in (False, True)
    ]
