import json

import pytest

from feedcli.drivers.record_fields import UNREADABLE_ROW
from feedcli.errors import UsageError

HEADER = "type,symbol,price\n"


def records(result):
    return list(map(json.loads, result.texts))


@pytest.fixture
def books(read):
    """From rows such as `bid,1,10`, each book's prices as `bids/asks`, or its fault."""

    def summary(book):
        return book.get(UNREADABLE_ROW) or "/".join(
            " ".join(each[0] for each in book[side]) for side in ("bids", "asks")
        )

    def read_books(rows, kind="book", columns="side,level,price"):
        text = f"type,size,{columns}\n" + "".join(f"{kind},1,{row}\n" for row in rows.split())
        return list(map(summary, records(read(text))))

    return read_books


def test_a_header_may_stand_under_ten_titles(read):
    result = read("Title\n" * 10 + HEADER + "trade,A,1\n")
    assert [(each.kind, each.conn, each.line, each.unframed) for each in result] == [
        ("open", 1, 0, True),
        ("recv", 1, 12, False),
    ]


@pytest.mark.parametrize("top", ["Title\n" * 11 + HEADER, "type,symbol,other\n", "price,size,side\n"])
def test_what_is_no_header(read, top):
    with pytest.raises(UsageError, match="no frame was found"):
        read(top + "trade,A,x\n")


def test_short_rows_empty_rows_and_a_second_header(read):
    result = read("note,type,symbol,price\nx\nx,trade,A\n,,,\nx,trade,B,2,,\nprice,type,symbol\n3,trade,C")
    assert [(each["symbol"], each["price"], len(each)) for each in records(result)] == [
        (None, None, 3),
        ("A", None, 3),
        ("B", "2", 3),
        ("C", "3", 3),
    ]
    assert result.warnings == []


def test_a_row_with_a_cell_too_many_is_at_fault(read):
    (record,) = records(read(HEADER + "trade,A,1,5\n"))
    assert record[UNREADABLE_ROW].startswith("the row has 4 cells and the header 3")


def test_a_column_may_not_come_twice(read):
    with pytest.raises(UsageError, match="line 1: two columns are named 'price'"):
        read("type,symbol,price,Price\n")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("bid,1,9 bid,2,8 ask,1,11 bid,1,7 ask,1,12", ["9 8/11", "7/12"]),
        ("ask,2,12 ask,1,11 bid,1,9 ask,1,13 bid,1,8", ["9/11 12", "8/13"]),
        ("ask,1,11 bid,1,9 ask,1,12", ["/11", "9/12"]),
        ("ask,1,11 bid,1,9 bid,2,8 ask,1,12 ask,2,13 bid,1,7 ask,1,14", ["/11", "9 8/12 13", "7/14"]),
        ("bid,1,9 ask,1,11 bid,2,8 ask,2,12", ["9 8/11 12"]),
        ("bid,,8 bid,,9 ask,,11", ["8 9/11"]),
        ("bid,,9 ask,,11 bid,,8", ["bids and asks take turns, so only a column 'level' can tell books apart"]),
        ("bid,1,9 bid,3,7", ["the row of bid 2 is missing"]),
        ("bid,1,9 ask,1,", ["the field 'price' is missing from ask 1"]),
        ("buy,1,9", ["the field 'side' must be bid or ask"]),
    ],
)
def test_rows_of_one_time_are_gathered_into_books(books, rows, expected):
    assert books(rows) == expected


def test_another_time_is_another_book(books):
    rows = "ask,11,2 bid,9,2 ask,12,1 ask,13,3 bid,8,2"
    assert books(rows, columns="side,price,time") == ["9/11", "/12", "/13", "8/"]


@pytest.mark.parametrize(
    ("kind", "marks", "count"), [("delta", ",", 2), ("delta", "true,", 1), ("delta", ",0", 1), ("book", ",", 1)]
)
def test_our_own_unnumbered_changes_start_at_their_bids(books, kind, marks, count):
    rows = " ".join(f"{row},true,{marks}" for row in ("bid,9", "bid,8", "ask,11", "ask,12", "bid,7"))
    assert len(books(rows, kind, "side,price,applied,snapshot,sequence")) == count


@pytest.mark.parametrize(("total", "amount"), [("5", ""), ("", "6")])
def test_a_sides_figures_come_from_its_first_row(read, total, amount):
    text = f"type,side,price,size,known_to,total,total_amount\nbook,bid,9,1,8,{total},{amount}\nbook,bid,8,1,,,\n"
    (book,) = records(read(text))
    figures = [book[name] for name in ("bids_known_to", "bid_totals", "bid_total_amount", "asks_known_to")]
    assert figures == ["8", [total or None, None], amount or None, None]
