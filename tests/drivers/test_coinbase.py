from tests.support.captures import S, at, pick
from tests.support.frames import books, coinbase, coinbase_book


def test_one_counter_runs_over_all_channels_and_books(replay):
    frames = [
        coinbase_book("10:1", "11:1", 0, True),
        coinbase_book("1:1", "2:1", 1, True, "ETH-USD"),
        coinbase("heartbeats", 2),
        coinbase_book("10:2", "", 3),
        coinbase_book("10:7", "", 3),
        coinbase("heartbeats", 5),
        coinbase_book("10:3", "", 6),
        coinbase_book("1:3", "", 7, product="ETH-USD"),
    ]
    result = replay("book --status", "coinbase", *frames)
    assert books(result) == ["10:1 | 11:1", "1:1 | 2:1", "10:2 | 11:1"]
    assert pick(result.of("status"), "code symbol")[1:] == [("gap", None), ("resync", "BTC/USD"), ("resync", "ETH/USD")]


def test_trades_come_newest_first_and_name_the_maker(replay):
    trades = [
        {"trade_id": id, "product_id": "BTC-USD", "price": "9.5", "size": "0.02", "side": side, "time": at(1)}
        for id, side in (("10", "SELL"), ("9", "BUY"))
    ]
    records = replay("trades", "coinbase", coinbase("market_trades", 0, True, trades=trades)).records
    assert pick(records, "id time side history") == [("9", at(1), "sell", True), ("10", at(1), "buy", True)]


def test_ticker(replay):
    ticker = {"product_id": "BTC-USD", "price": "9", "best_bid": "8", "best_ask": "10", "volume_24_h": "5"}
    ticker |= {"low_24_h": "7", "high_24_h": "13", "price_percent_chg_24_h": "-1.25"}
    records = replay("ticker", "coinbase", coinbase("ticker", 0, tickers=[ticker])).records
    assert pick(records, "time last bid ask high low volume change_pct") == [(at(0), 9, 8, 10, 13, 7, 5, "-1.25")]


def test_candles_are_sorted(replay):
    candles = [
        {
            "start": str(start),
            "open": "2",
            "high": "4",
            "low": "1",
            "close": "3",
            "volume": "5",
            "product_id": "BTC-USD",
        }
        for start in (S, S - 300)
    ]
    records = replay("kline -i 5m", "coinbase", coinbase("candles", 0, True, candles=candles)).records
    assert pick(records, "interval start close closed") == [
        ("5m", "2027-01-15T07:55:00.000000Z", 3, True),
        ("5m", at(0), 3, False),
    ]
