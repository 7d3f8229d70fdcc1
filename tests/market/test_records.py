from feedcli.market.book import ValuedLevel
from feedcli.market.records import BookTop, Delta
from tests.support.parts import BTC


def cells(record, names):
    return [tuple(map(row.get, names.split())) for row in record.rows()]


def test_a_book_has_a_row_a_level_with_its_sides_figures():
    (ask := ValuedLevel(["11", "2"])).total = "22"
    book = BookTop(BTC, None, 0, [["10", "1", 3], ["9", "4"]], [ask], totals=("5", "2"), bids_known_to="9")
    assert cells(book, "side level price size orders total known_to total_amount") == [
        ("bid", 1, "10", "1", 3, None, "9", "5"),
        ("bid", 2, "9", "4", None, None, "9", "5"),
        ("ask", 1, "11", "2", None, "22", None, "2"),
    ]


def test_an_empty_book_still_has_a_row():
    (row,) = BookTop(BTC, None, 0, [], [], sources=["a"]).rows()
    assert row == {"crossed": False, "sources": ["a"], "size_unit": None}


def test_every_row_of_a_delta_has_its_marks():
    delta = Delta(BTC, None, 0, [["10", "0"]], [["11", "1"]], sequence=7, unapplied=True)
    assert cells(delta, "snapshot sequence applied price") == [(False, 7, False, "10"), (False, 7, False, "11")]
