from tests.support.captures import Http, S, at, pick
from tests.support.frames import books, kraken, kraken_book

SNAPSHOT = kraken_book("10.0:0.50", "10.1:2.00", "101 200 100 50", True)


def test_every_message_is_verified(replay):
    frames = SNAPSHOT, kraken_book("10.0:0.00 9.9:0.03", "", "101 200 99 3")
    assert books(replay("book", "kraken", *frames)) == ["10.0:0.50 | 10.1:2.00", "9.9:0.03 | 10.1:2.00"]
    assert replay("check", "kraken", *frames).records[0]["checks"] == {"checksums": 2, "sequence_steps": 0}


def test_a_mismatch_withholds_the_book_until_a_snapshot(replay):
    frames = SNAPSHOT, kraken_book("9.9:1.00", "", 12345), kraken_book("9.9:0.00", "", "101 200 100 50"), SNAPSHOT
    result = replay("book --status", "kraken", *frames)
    assert pick(result.of("book"), "received") == [at(0.01), at(0.04)]
    assert result.codes == ["connected", "checksum", "resync"]


def test_a_level_pushed_out_is_trimmed_and_sent_as_a_deletion(replay):
    def digits(low, high):
        return "".join(f"{price}1" for price in range(high, low - 1, -1))

    full = kraken_book(" ".join(f"{price}:1" for price in range(11, 21)), "", digits(11, 20), True)
    frames = full, kraken_book("21:1", "", digits(12, 21)), kraken_book("21:0", "", digits(12, 20))
    assert pick(replay("book --deltas", "kraken", *frames).records, "bids")[1:] == [[[21, 1], [11, 0]], [[21, 0]]]


def test_digits_lost_to_floats_are_restored_for_the_checksum(replay):
    instrument = kraken(
        "instrument", {"pairs": [{"symbol": "BTC/USD", "price_precision": 1, "qty_precision": 8}]}, True
    )
    snapshot = kraken_book("10:0.5", "11:5.6e-7", "110 56 100 50000000", True)
    assert books(replay("book", "kraken", instrument, snapshot)) == ["10:0.5 | 11:0.00000056"]


def test_trades(replay):
    def trade(id, side):
        return {"symbol": "BTC/USD", "side": side, "price": "9.5", "qty": "0.0200", "trade_id": id, "timestamp": at(id)}

    frames = kraken("trade", [trade(1, "buy")], True), kraken("trade", [trade(2, "sell")]), {"channel": "heartbeat"}
    assert pick(replay("trades xbt/usd", "kraken", *frames).records, "id time price size side history") == [
        ("1", at(1), "9.5", "0.0200", "buy", True),
        ("2", at(2), "9.5", "0.0200", "sell", False),
    ]


def test_ticker(replay):
    figures = {"last": "9.50", "bid": "9.4", "ask": "9.6", "high": "11.0", "low": "9.0", "volume": "3.10"}
    figures |= {"change": "-0.5", "change_pct": "-5.00"}
    (record,) = replay("ticker", "kraken", kraken("ticker", [{"symbol": "AAPLx/USD"} | figures])).records
    assert record.items() >= (figures | {"symbol": "AAPLx/USD", "time": None, "open": None}).items()


def test_candles_start_at_interval_begin(replay):
    candle = {"symbol": "BTC/USD", "open": 2, "high": 4, "low": 1, "close": 3, "volume": "0.5", "interval": 5}
    candle |= {"interval_begin": "2027-01-15T08:00:00.000000000Z", "timestamp": "2027-01-15T08:05:00.000000Z"}
    assert pick(
        replay("kline", "kraken", kraken("ohlc", [candle])).records, "interval start open high low close volume"
    ) == [("5m", at(0), 2, 4, 1, 3, "0.5")]


def test_history_over_http_skips_the_vwap(replay):
    answer = {"error": [], "result": {"XXBTZUSD": [[S, "2", "4", "1", "3", "2.5", "9.0", 6]], "last": S}}
    records = replay("kline", "kraken", Http("/0/public/OHLC?pair=XBTUSD&interval=1", answer)).records
    assert pick(records, "symbol start open high low close volume") == [("BTC/USD", at(0), 2, 4, 1, 3, "9.0")]
