from tests.support.captures import Connect, On, Pause, pick
from tests.support.frames import books, bybit_book, coinbase_book, consolidated_book

BOTH = bybit_book("10:0.1 9:1", "12:1", 5, True), Connect("coinbase"), coinbase_book("10.0:0.2", "11:3", 0, True)


def test_sums_are_exact(replay):
    result = replay("book --merge", "bybit", *BOTH, coinbase_book("10:0", "", 1))
    assert books(result) == ["10:0.1 9:1 | 12:1", "10:0.3 9:1 | 11:3 12:1", "10:0.1 9:1 | 11:3 12:1"]
    assert pick(result.records, "venue symbol sources")[-1] == ("merged", "BTC/USD", ["bybit", "coinbase"])


def test_a_book_out_of_sync_leaves_until_it_is_back(replay):
    result = replay("book --merge", "bybit", *BOTH, On(1), bybit_book("9:7", "", 9), bybit_book("8:1", "", 10, True))
    assert books(result)[2:] == ["10.0:0.2 | 11:3", "10.0:0.2 8:1 | 11:3"]
    assert pick(result.records, "sources")[2:] == [["coinbase"], ["bybit", "coinbase"]]


def test_a_disconnected_book_leaves(replay):
    assert pick(replay("book --merge", "bybit", *BOTH, Connect()).records, "sources asks")[-1] == (["bybit"], [[12, 1]])


def test_a_cross_between_venues_is_marked_and_no_fault(replay):

    frames = coinbase_book("12.5:1", "11:0 13:1", 1), Pause(5), coinbase_book("12.5:2", "", 2)
    result = replay("book --merge --status", "bybit", *BOTH, *frames)
    assert (result.of("book")[-1]["crossed"], result.codes) == (True, ["connected", "connected"])


def test_different_quote_currencies_get_a_warning(replay):
    result = replay("book --merge", "bybit", BOTH[0], bybit_book("10:1", "11:1", 5, True, symbol="BTCUSDT"))
    assert "merging different quote currencies: BTC/USD and BTC/USDT" in result.err


def test_the_consolidated_view_is_not_counted_beside_its_sources(replay):
    frames = (
        consolidated_book(f"10:{size}", "", True, dataSource=name)
        for name, size in (("CONSOLIDATED", 3), ("A", 1), ("B", 2))
    )
    assert pick(replay("book --merge", "consolidated", *frames).records, "sources bids")[-1] == (["A", "B"], [[10, 3]])


def test_once_with_deltas_is_one_snapshot_of_the_whole_merge(replay):
    result = replay(
        "book bybit:BTC/USD coinbase:BTC/USD --merge --deltas --once", "bybit", *BOTH, coinbase_book("8:1", "", 1)
    )
    assert pick(result.records, "snapshot sources bids") == [
        (True, ["bybit", "coinbase"], [[10, "0.3"], [9, 1], [8, 1]])
    ]
