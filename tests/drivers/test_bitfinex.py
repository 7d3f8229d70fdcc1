from zlib import crc32

from tests.support.captures import MS, at, pick
from tests.support.frames import bitfinex_ack, books

BOOK = bitfinex_ack("book", symbol="tBTCUSD", prec="P0", len="25"), "[5,[[10,2,0.5],[9,1,3e-7],[11,1,-0.00002]],1]"


def test_a_count_of_zero_deletes_on_the_side_of_its_sign(replay):
    result = replay("book", "bitfinex", *BOOK, [5, "hb", 2], [5, [9, 0, 1], 3], [5, [11, 0, -1], 4])
    assert books(result) == ["10:0.5:2 9:0.0000003:1 | 11:0.00002:1", "10:0.5:2 | 11:0.00002:1", "10:0.5:2 | "]


def test_the_checksum_is_over_numbers_as_javascript_spells_them(replay):
    checksum = int.from_bytes(crc32(b"10:0.5:11:-0.00002:9:3e-7").to_bytes(4), signed=True)
    (report,) = replay("check", "bitfinex", *BOOK, [5, "cs", checksum, 2], [5, "cs", 1, 3], code=1).records
    assert (report["checks"]["checksums"], pick(report["findings"], "code first_frame")) == (1, [("checksum", 4)])


def test_a_lost_heartbeat_may_have_been_a_book_update(replay):
    result = replay("book --status", "bitfinex", *BOOK, [7, "hb", 3], [5, [10, 1, 9], 4])
    assert (len(books(result)), result.codes) == (1, ["connected", "gap", "resync"])


def test_trades_come_newest_first_and_then_twice(replay):
    frames = (
        [5, [[2, MS + 2, -0.1, 9], [1, MS + 1, 0.3, 10]], 1],
        [5, "te", [3, MS + 3, 2, 9], 2],
        [5, "tu", [3, MS + 3, 2, 9], 3],
    )
    assert pick(
        replay("trades", "bitfinex", bitfinex_ack("trades"), *frames).records, "id time price size side history"
    ) == [
        ("1", at(0.001), 10, "0.3", "buy", True),
        ("2", at(0.002), 9, "0.1", "sell", True),
        ("3", at(0.003), 9, 2, "buy", False),
    ]


def test_ticker_with_a_house_code(replay):
    frames = bitfinex_ack("ticker", symbol="tBTCUST"), [5, [8, 40, 10, 41, -3, -0.25, 9, 5, 13, 7, None], 1]
    assert pick(
        replay("ticker BTC/USDT", "bitfinex", *frames).records, "symbol last bid ask high low volume change change_pct"
    ) == [("BTC/USDT", 9, 8, 10, 13, 7, 5, -3, -25)]


def test_candles_put_the_close_second(replay):
    frames = bitfinex_ack("candles", key="trade:1D:tDOGE:USD"), [5, [[MS, 2, 3, 4, 1, 0.5]], 1]
    assert pick(replay("kline", "bitfinex", *frames).records, "symbol interval open high low close volume") == [
        ("DOGE/USD", "1d", 2, 4, 1, 3, "0.5")
    ]
