"""The values in a spreadsheet's cells. What cannot be read stays as it is, for the driver to name."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from feedcli.capture.lines import Lines
from feedcli.market.records import FORMS
from feedcli.market.schema import NUMERIC

MOST_HELD = 1000  # rows, until one shows which mark is the decimal one

_FLAGS = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "yes", "1"), True)
_FLAGS |= dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "no", "0"), False)
_OTHER = {".": ",", ",": "."}
_SPACES = " '\u2019\u00a0\u202f"  # which group thousands too
_reads_two_ways = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}").fullmatch
_is_numeral = re.compile(rf"[-+]?[0-9.,{_SPACES}]+(?:[eE][-+]?[0-9]+)?").fullmatch
_is_rounded = re.compile(r"[0-9](?:[.,][0-9]{1,9})?E\+[0-9]{2}").fullmatch
_WHOLE = re.compile(r"([0-9]{1,39})(?:\.0+)?")  # pandas adds the point to a column with empty cells
_GROUPED = {
    mark: re.compile(rf"([-+]?[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+)(?:[{mark}]([0-9]+))?").fullmatch
    for mark, other in _OTHER.items()
}
_DATE = re.compile(r"([0-9]{1,4})([./-])([0-9]{1,2})\2([0-9]{1,4}),?[ T]([0-9]{1,2})(:[0-9:.,]+) ?([AP]M)?", re.I)


@dataclass(slots=True)
class Row:
    line: int
    values: dict[str, Any]  # by column; text, until they are read
    fault: str | None = None


def with_values(rows: Iterator[Row], lines: Lines, delimiter: str, warn: Callable[[str], None]) -> Iterator[Row]:
    mark, held = "", list[Row]()
    for row in rows:
        if _is_rounded(row.values.get("id", "")):  # it would make different trades look like repeats
            row.values["id"] = ""
            lines.warn_once(warn, "a spreadsheet has rounded ids; they are left out", row.line)
        if mark:
            yield _read(row, mark)
            continue
        numerals = _numerals(row)
        mark = next(filter(None, map(_decimal_mark, numerals)), "")
        is_ours = delimiter == "," and not any("," in each for each in numerals)
        if mark or (not held and (is_ours or not any(map(_reads_two_ways, numerals)))):
            yield from (_read(each, mark or ".") for each in (*held, row))
            held = []
        elif len(held := [*held, row]) > MOST_HELD:
            break
    if held:
        cell = next(filter(_reads_two_ways, _numerals(held[0])))
        cause = f"'{cell}' may have decimals or thousands, and no other number tells which"
        raise lines.error(cause, "Save the file with commas between cells and points before decimals.", held[0].line)


def _numerals(row: Row) -> list[str]:
    return [cell for name, cell in row.values.items() if FORMS[name] == "number" and _is_numeral(cell)]


def _decimal_mark(numeral: str) -> str:
    """As far as this one shows it."""
    marks = [char for char in numeral if char in _OTHER]
    if not marks or _reads_two_ways(numeral):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]


def _read(row: Row, mark: str) -> Row:
    values = row.values
    for name, cell in values.items():
        form = FORMS[name]
        if not cell:
            values[name] = None
        elif form in NUMERIC:
            values[name] = number = _number(cell, mark)
            if form != "number" and _is_rounded(cell):
                values[name] = None
            elif form != "number" and (whole := _WHOLE.fullmatch(number)):
                values[name] = int(whole[1])
        elif form == "time":
            try:
                values[name] = _time(cell, mark)
            except ValueError as error:
                values[name], row.fault = None, row.fault or f"the field '{name}': '{cell}' {error}"
        elif form == "flag":
            values[name] = _FLAGS.get(cell.lower(), cell)
        elif form == "word" and name != "interval":  # 1M is no 1m
            values[name] = cell.lower()
        else:
            text = cell[1:] if re.match(r"'(?:\s*[-=+@]|\\[tr])", cell) else cell  # kept from running as a formula
            values[name] = text.split() if form == "texts" else text
    return row


def _number(cell: str, mark: str) -> str:
    if cell.isdigit():
        return cell
    if grouped := _GROUPED[mark](cell):
        return re.sub(r"[^-0-9]", "", grouped[1]) + (f".{grouped[2]}" if grouped[2] else "")
    return cell if _OTHER[mark] in cell else cell.replace(mark, ".")


def _time(cell: str, mark: str) -> str:
    """A time without a zone is in UTC, as ours were."""
    if _is_rounded(cell):
        raise ValueError("was rounded by a spreadsheet; format that column as text")
    if ":" not in cell:
        return _number(cell, mark).replace(",", ".")
    if not (date := _DATE.fullmatch(cell)):
        return cell
    first, separator, second, last, hour, rest, half = date.groups()
    if len(first) == 4:
        year, month, day = first, second, last
    elif separator == "-" and len(last) < 4:
        raise ValueError("may start with the day or the year; write dates as 2026-03-04")
    elif separator == "." or int(first) > 12 or int(first) == int(second):
        year, month, day = last, second, first
    elif int(second) > 12:
        year, month, day = last, first, second
    else:
        raise ValueError("may start with the day or the month; write dates as 2026-03-04")
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    return f"{'20' * (len(year) == 2)}{year}-{month:0>2}-{day:0>2}T{hours:02}{rest}"
