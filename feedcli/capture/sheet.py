"""Records as CSV, also after a spreadsheet has saved them. Each becomes the JSON that it stands for."""

import csv
import re
from collections.abc import Callable, Iterator

import msgspec

from feedcli.capture.book_rows import by_record, is_book, record_of
from feedcli.capture.cells import Row, with_values
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.capture.scanner import Scanner
from feedcli.drivers.registry import INPUT
from feedcli.market.records import FORMS

TITLE_ROWS = 10  # at most, above the header
DELIMITERS = ",;\t|"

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
    for group in by_record(rows):
        if not (lines.was_cut and is_book(group[0])):  # or some of its levels may be lost
            yield Entry("recv", conn=1, text=_encode(record_of(group)).decode(), line=group[0].line)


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
