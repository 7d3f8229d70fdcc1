"""Records as CSV, also after a spreadsheet has saved them. Each becomes the JSON that it stands for."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import msgspec

from feedcli.capture.cells import Row, with_values
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.capture.scanner import Scanner
from feedcli.drivers.record_fields import UNREADABLE_ROW
from feedcli.drivers.registry import INPUT
from feedcli.market.records import FORMS, BookTop, Delta

TITLE_ROWS = 10  # at most, above the header
DELIMITERS = ",;\t|"

_SHARED = ("type", "venue", "source", "symbol", "time", "received", "snapshot", "sequence")  # by a book's rows
_OF_A_LEVEL = ("side", "level", "price", "size", "orders", "total", "known_to", "total_amount")
_may_hold_frame = re.compile(r"""^[\[<>]|\{|\[ *(?:["'\[]|-?\d+ *,)|\bb['"]""").search
_encode = msgspec.json.Encoder().encode


def is_sheet(scanner: Scanner) -> bool:
    """It stops at what may be a frame, so that a pipe of frames is not waited for."""
    for _ in range(TITLE_ROWS + 1):
        if not scanner.peek() or _may_hold_frame(head := scanner.head()):
            return False
        if _delimiter_of(head):
            return True
        scanner.line()
    return False


def sheet_entries(scanner: Scanner, warn: Callable[[str], None]) -> Iterator[Entry]:
    lines = scanner.lines
    while scanner.peek() and not _delimiter_of(scanner.head()):
        scanner.line()
    delimiter = _delimiter_of(scanner.head()) or ","
    yield Entry("open", conn=1, venue=INPUT, unframed=True)
    rows = with_values(_rows(lines, scanner.remaining_lines(), delimiter), lines, delimiter, warn)
    for group in map(itemgetter(1), groupby(rows, _RecordCounter())):
        first = next(group)
        record = _book([first, *group]) if _is_book(first) else first.values | _fault([first])
        if lines.was_cut and _is_book(first):
            return  # some of its levels may be lost
        yield Entry("recv", conn=1, text=_encode(record).decode(), line=first.line)


def _name(cell: str) -> str:
    return "_".join(cell.strip("\ufeff\"' \t\u00a0").lower().split())


def _is_header(cells: list[str]) -> bool:
    names = set(map(_name, cells))
    return len(names & FORMS.keys()) >= 3 and bool(names & {"type", "symbol"})


def _delimiter_of(line: str) -> str | None:
    return next((each for each in DELIMITERS if _is_header(line.split(each))), None)


def _rows(lines: Lines, texts: Iterator[str], delimiter: str) -> Iterator[Row]:
    columns: list[tuple[int, str]] = []
    width = 0
    try:
        for cells in csv.reader(texts, delimiter=delimiter, skipinitialspace=True):
            if not columns or (len(cells) > columns[0][0] and _is_named(cells[columns[0][0]]) and _is_header(cells)):
                columns, width = _columns(cells, lines), len(cells)  # files that were joined have one each
            elif lines.ended_mid_line and len(cells) < width:
                lines.was_cut = True
            elif any(each.strip() for each in cells):
                row = Row(lines.number, {name: cells[at].strip() if at < len(cells) else "" for at, name in columns})
                if any(each.strip() for each in cells[width:]):
                    row.fault = f"the row has {len(cells)} cells and the header {width}; is a decimal comma unquoted?"
                yield row
    except csv.Error as error:
        raise lines.error(f"not readable as CSV ({error})", "Look for a quote that is not closed.") from None


def _is_named(cell: str) -> bool:
    return _name(cell) in FORMS


def _columns(header: list[str], lines: Lines) -> list[tuple[int, str]]:
    columns = [(at, _name(cell)) for at, cell in enumerate(header) if _is_named(cell)]
    names = [name for _, name in columns]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise lines.error(f"two columns are named '{twice}'", "Rename or remove one.")
    return columns


def _is_book(row: Row) -> bool:
    return row.values.get("type") in (BookTop.type, Delta.type)


class _RecordCounter:
    """Tells which record a row is of. A book's rows share its head, and have each place once.

    We write bids and then asks. Once a file has shown that order, a row that breaks it starts another record too.
    """

    def __init__(self) -> None:
        self._count = 0
        self._head: list[Any] | None = None
        self._places: dict[tuple[bool, object], None] = {}  # of the record's rows: whether an ask, and the level
        self._is_in_order = False

    def __call__(self, row: Row) -> int:
        values, places = row.values, self._places
        if row.fault and self._head and _is_book(row):  # its head cannot be trusted, and the book may lack it
            return self._count
        head = list(map(values.get, _SHARED)) if _is_book(row) and values.get("side") else None
        place = values.get("side") == "ask", values.get("level") or -len(places)
        is_change = values.get("type") == Delta.type and not values.get("snapshot") and not values.get("previous")
        is_back = places and next(reversed(places))[0] > place[0]
        if head is None or head != self._head or place in places or (is_back and (self._is_in_order or is_change)):
            sides = [is_ask for is_ask, _ in places]
            self._is_in_order |= len(set(sides)) == 2 and sides == sorted(sides)
            self._count += 1
            places.clear()
        self._head, places[place] = head, None
        return self._count


def _fault(rows: list[Row]) -> dict[str, str]:
    return next(({UNREADABLE_ROW: row.fault} for row in rows if row.fault), {})


def _book(rows: list[Row]) -> dict[str, Any]:
    book = {name: value for name, value in rows[0].values.items() if name not in _OF_A_LEVEL} | _fault(rows)
    for row in rows:
        is_empty_book = "side" in row.values and not any(map(row.values.get, _OF_A_LEVEL))
        if row.values.get("side") not in ("bid", "ask") and not is_empty_book:
            book.setdefault(UNREADABLE_ROW, "the field 'side' must be bid or ask")
    turns = sum(1 for _ in groupby(row.values.get("side") for row in rows))
    if turns > 2 and not rows[0].values.get("level"):
        book.setdefault(UNREADABLE_ROW, "bids and asks take turns, so only a column 'level' can tell books apart")
    has_totals = any(row.values.get("total") or row.values.get("total_amount") for row in rows)
    for side in ("bid", "ask"):
        levels = [row.values for row in rows if row.values.get("side") == side]
        if all(type(each.get("level")) is int for each in levels):
            levels.sort(key=itemgetter("level"))
        for rank, each in enumerate(levels, 1):
            if lacking := next((name for name in ("price", "size") if each.get(name) is None), None):
                book.setdefault(UNREADABLE_ROW, f"the field '{lacking}' is missing from {side} {rank}")
            if each.get("level") not in (None, rank):
                book.setdefault(UNREADABLE_ROW, f"the row of {side} {rank} is missing")
        book[f"{side}s"] = [[each.get("price"), each.get("size"), each.get("orders")] for each in levels]
        first = levels[0] if levels else {}
        book[f"{side}s_known_to"] = first.get("known_to")
        if has_totals:
            book[f"{side}_totals"] = [each.get("total") for each in levels]
            book[f"{side}_total_amount"] = first.get("total_amount")
    return book
