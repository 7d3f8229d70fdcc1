"""Records in CSV, as spreadsheets save them."""

import gzip

import pytest

from tests.support import frames as f
from tests.support.captures import at, pick

HEADER = "type,symbol,time,id,price,size,side,history"
CLEAN = f"{HEADER}\ntrade,BTC/USD,{at(1.5)},7,1234.5,0.00000056,buy,false\ntrade,BTC/USD,{at(2)},8,1.234,2,sell,true\n"
SEMICOLONS = CLEAN.replace(",", ";")
GERMAN = SEMICOLONS.replace("1234.5", "1.234,5").replace(";1.234;", ";1,234;").replace("0.00000056", "5,6E-07")


@pytest.fixture
def play(here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(content, command="trades", code=0):
        (tmp_path / "s").write_bytes(content if isinstance(content, bytes) else content.encode())
        return here(command, "--replay", "s", code=code)

    return call


SAVED = {
    "semicolons": SEMICOLONS,
    "decimal commas": GERMAN.replace("false", "FALSCH").replace("true", "WAHR"),
    "quoted commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "spaces for thousands": GERMAN.replace("1.234,5", "1\u00a0234,5"),
    "tabs in UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a title": "sep=,\nTrades [BTC],,,\n,,,\n\n" + CLEAN + ",,,\n",
    "a title in a code page": ("Geschäfte;;\n" + GERMAN).encode("cp1252"),
    "capitals": "\ufeff" + CLEAN.upper().replace(",", ", "),
    "another column, and no last line end": "\n".join(f"note,{line}" for line in CLEAN.splitlines()),
    "joined files": CLEAN.replace("false\n", f"false\n{HEADER}\n"),
    "dates": CLEAN.replace(at(1.5), "15.01.2027 08:00:01.5").replace(at(2), "1/15/27 8:00:02 AM"),
    "epoch": GERMAN.replace(at(1.5), "1800000001,5").replace(at(2), "2027-01-15 08:00:02"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_sheet_gives_the_same_as_a_clean_file(play, name):
    result = play(SAVED[name])
    assert result.err.count("\n") == result.err.count("read as Windows-1252") == ("code page" in name)
    assert pick(result.records, "time id price size side history") == [
        (at(1.5), "7", "1234.5", "0.00000056", "buy", False),
        (at(2), "8", "1.234", 2, "sell", True),
    ]


def test_a_later_number_settles_the_decimal_mark(play):
    rows = "type;symbol;price;size\ntrade;X;1,234;1\n"
    assert pick(play(rows + "trade;X;2;0,5\n").records, "price") == ["1.234", 2]
    assert pick(play(rows + "trade;X;2;0.5\n").records, "price") == [1234, 2]
    assert play(rows, code=2).err.startswith("feedcli: s, line 2: '1,234' may have decimals or thousands")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (at(2), "03/04/2027 08:00", "the field 'time': '03/04/2027 08:00' may start with the day or the month"),
        (at(2), "27-04-03 08:00", "the field 'time': '27-04-03 08:00' may start with the day or the year"),
        (at(2), "1.8E+09", "the field 'time': '1.8E+09' was rounded by a spreadsheet"),
        ("1.234", "1,234", "the row has 9 cells and the header 8; is a decimal comma unquoted?"),
        ("1.234", '"1,25"', "the field 'price': not a number: '1,25'"),
        ("1.234", "", "the field 'price' is null"),
    ],
)
def test_a_row_that_is_in_doubt_is_told_and_left_out(play, old, new, cause):
    result = play(CLEAN.replace(old, new))
    assert pick(result.records, "id") == ["7"]
    assert result.err.startswith(f"feedcli: malformed: input:BTC/USD: s, line 3: {cause}")


def test_rounded_ids_do_not_make_trades_repeats(play):
    result = play("type,symbol,id,price,size\n" + "trade,X,1.23457E+18,1,1\n" * 2)
    assert pick(result.records, "id") == [None, None]
    assert result.err == "feedcli: warning: s, line 2: a spreadsheet has rounded ids; they are left out\n"


def test_a_header_that_is_unusable_or_alone(play):
    assert play("type,symbol,price,Price\n", code=2).err.startswith("feedcli: s, line 1: two columns are named 'price'")
    assert "s, line 2: the field 'type' is missing" in play("symbol,price,size\nX,1,1\n", code=2).err
    assert play(HEADER + "\n").out == ""


BOOKS = "type,symbol,side,level,price,size\n" + "".join(
    f"book,X,{row}\n"
    for row in ("bid,1,9,1", "bid,2,8,1", "ask,1,10,1", ",,,", "ask,1,11,1", "bid,1,7,1", "ask,1,12,1")
)


def test_rows_are_gathered_into_books(play):
    assert f.books(play(BOOKS, "book")) == ["9:1 8:1 | 10:1", " | ", " | 11:1", "7:1 | 12:1"]


def test_a_book_that_lacks_a_row_is_not_shown(play):
    holed = play(BOOKS.replace("book,X,bid,1,9,1\n", ""), "book")
    assert f.books(holed)[0] == " | " and "s, line 2: the row of bid 1 is missing" in holed.err
    for cut in (BOOKS[:-6], gzip.compress(BOOKS.encode())[:-8]):
        result = play(cut, "book")
        assert f.books(result) == ["9:1 8:1 | 10:1", " | "] and "s was cut short" in result.err


@pytest.mark.parametrize("order", ["ask,2,12 ask,1,11 bid,1,10 bid,2,9", "bid,1,10 ask,1,11 bid,2,9 ask,2,12"])
def test_a_book_s_rows_may_be_in_any_order(play, order):
    def sheet(rows, header="side,level,price"):
        return f"type,symbol,snapshot,size,{header}\n" + "".join(f"delta,X,true,{n},{e}\n" for n in "12" for e in rows)

    assert f.books(play(sheet(order.split()), "book")) == ["10:1 9:1 | 11:1 12:1", "10:2 9:2 | 11:2 12:2"]
    unranked = sheet([each[:4] + each[6:] for each in order.split()], "side,price")
    assert "bids and asks take turns" in play(unranked, "book", code=2).err


def test_changes_of_one_time_keep_their_order(play):
    rows = "type,symbol,snapshot,side,level,price,size,applied\ndelta,X,false,ask,1,11,1,\ndelta,X,false,bid,1,10,1,\n"
    assert pick(play(rows, "book --deltas").records, "bids asks") == [([], [[11, 1]]), ([[10, 1]], [])]


def test_text_that_was_kept_from_running_as_a_formula_is_restored(play):
    assert pick(play("type,symbol,id,price,size\ntrade,'=X,'a,1,1\n").records, "symbol id") == [("=X", "'a")]


def test_counts_with_a_point_and_a_book_with_one_bad_time(play):
    rows = f"type,symbol,time,side,level,price,size,orders\nbook,X,{at(1)},bid,1.0,9,1,3.0\n"
    assert f.books(play(rows, "book")) == ["9:1:3 | "]
    assert play(rows + "book,X,1.8E+09,bid,2,8,1,1\n", "book", code=2).out == ""


@pytest.mark.parametrize(
    ("rows", "books"),
    [
        ("1,bid,9 1,ask,10 2,ask,11 2,bid,8", ["9:1 | 10:1", "8:1 | 11:1"]),
        ("1,ask,10 1,bid,9 1,ask,11", [" | 10:1", "9:1 | 11:1"]),
        ("1,ask,10 1,ask,11 1,bid,9 1,ask,12 2,ask,13", [" | 10:1", " | 11:1", "9:1 | 12:1", " | 13:1"]),
    ],
)
def test_asks_before_bids_are_one_book_unless_that_leaves_the_last_without_bids(play, rows, books):
    sheet = "type,symbol,level,size,time,side,price\n" + "".join(f"book,X,1,1,180000000{e}\n" for e in rows.split())
    assert f.books(play(sheet, "book")) == books
