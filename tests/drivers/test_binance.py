from tests.support.captures import MS, Http, at, pick
from tests.support.frames import binance, binance_diff, binance_snapshot, books


def snapshot(bids, asks, last, limit=1000):
    return Http(f"/api/v3/depth?symbol=BTCUSD&limit={limit}", binance_snapshot(bids, asks, last))


def test_queued_updates_follow_the_snapshot(replay):
    frames = binance_diff("10:7", "", 1, 4), binance_diff("10:2", "", 5, 8), snapshot("10:1", "11:1", 6)
    result = replay("book", "binance", *frames, binance_diff("", "11:0.000 12:1", 9, 9))
    assert books(result) == ["10:1 | 11:1", "10:2 | 11:1", "10:2 | 12:1"]


def test_a_snapshot_older_than_the_queue_is_not_used(replay):
    frames = binance_diff("10:2", "", 8, 9), snapshot("5:1", "6:1", 6), snapshot("10:1", "11:1", 7)
    assert books(replay("book", "binance", *frames)) == ["10:1 | 11:1", "10:2 | 11:1"]


def test_a_gap_needs_a_new_snapshot(replay):
    frames = snapshot("10:1", "11:1", 6), binance_diff("10:2", "", 8, 9), binance_diff("10:3", "", 10, 10)
    result = replay("book --status", "binance-us", *frames, snapshot("10:2", "11:5", 9))
    assert books(result) == ["10:1 | 11:1", "10:2 | 11:5", "10:3 | 11:5"]
    assert result.codes == ["connected", "gap", "resync"]


def test_a_snapshot_from_before_a_gap_is_not_used_after_it(replay):
    frames = snapshot("10:1", "11:1", 6), binance_diff("10:2", "", 9, 9), snapshot("10:5", "11:1", 7)
    assert books(replay("book", "binance", *frames)) == ["10:1 | 11:1"]


def test_a_book_is_withheld_where_its_cut_snapshot_knew_nothing(replay):
    frames = snapshot("10:1 9:1", "11:1", 1, limit=2), binance_diff("10:0 9:0 5:1", "", 2, 2)
    assert books(replay("book", "binance", *frames)) == ["10:1 9:1 | 11:1"]


def test_a_level_beyond_a_cut_snapshot_is_not_shown_as_the_next_one(replay):
    frames = snapshot("10:1 9:1", "11:1", 1, limit=2), binance_diff("9:2 5:1", "20:1", 2, 2)
    assert books(replay("book", "binance", *frames)) == ["10:1 9:1 | 11:1", "10:1 9:2 | 11:1 20:1"]


def test_periodic_books_are_named_by_their_stream(replay):
    frame = {"stream": "btcusd@depth5@100ms", "data": binance_snapshot("10:1", "11:1", 3)}
    assert pick(replay("book --snapshots -d 5", "binance", frame).records, "symbol bids") == [("BTC/USD", [[10, 1]])]


def test_a_buying_maker_means_a_selling_taker(replay):
    frames = (binance("trade", e="trade", t=id, p="9.50", q="0.020", T=MS + id, m=id == 1) for id in (1, 2))
    assert pick(replay("trades", "binance", *frames).records, "id time price size side") == [
        ("1", at(0.001), "9.50", "0.020", "sell"),
        ("2", at(0.002), "9.50", "0.020", "buy"),
    ]


def test_ticker(replay):
    frame = binance(
        "ticker", e="24hrTicker", c="9", b="8", a="10", o="12", h="13", l="7", v="5", p="-3", P="-25.0", L=1
    )
    assert pick(replay("ticker", "binance", frame).records, "last bid ask open high low volume change change_pct") == [
        (9, 8, 10, 12, 13, 7, 5, -3, "-25.0")
    ]


def test_kline(replay):
    candle = {"t": MS, "i": "1s", "o": "2", "c": "3", "h": "4", "l": "1", "L": 77, "v": "0.5", "x": True}
    records = replay("kline", "binance", binance("kline_1s", e="kline", k=candle)).records
    assert pick(records, "interval start open high low close volume closed") == [("1s", at(0), 2, 4, 1, 3, "0.5", True)]
