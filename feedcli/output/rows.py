"""Records as rows: CSV, and plain aligned text."""

import csv
import io
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from feedcli.market.records import Status
from feedcli.market.schema import NUMERIC, Record
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation, Writer
from feedcli.text import printable

Row = Mapping[str, Any]

_HEAD = ("type", "venue", "source", "symbol", "time", "received")
_FORMULA_STARTS = ("=", "+", "-", "@")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "; ".join(f"{key}: {each}" for key, each in value.items())
    return " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)


def csv_line(cells: Mapping[str, object], numeric: Collection[str] = ()) -> str:
    def neutral(name: str, text: str) -> str:
        is_formula = name not in numeric and (text.lstrip().startswith(_FORMULA_STARTS) or text[:1] in ("\t", "\r"))
        return "'" * is_formula + printable(text)

    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(neutral(name, _text(value)) for name, value in cells.items())
    return line.getvalue()


class RowWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, notation: Notation, kinds: Sequence[type[Record]]) -> None:
        super().__init__(outlet, notices, notation)
        columns = [column for kind in kinds for column in kind.columns or kind.fields]
        self.forms = {column.name: column.form for column in columns}
        self.numeric = {name for name, form in self.forms.items() if form in NUMERIC}
        early, late = ([each.name for each in columns if each.is_late == is_late] for is_late in (False, True))
        self.columns = list(dict.fromkeys([*_HEAD, *early, *("code", "message") * notation.with_status, *late]))
        self.spell_time: Callable[[int], str] = notation.time
        self._times = ["time", "received", *(name for name, form in self.forms.items() if form == "time")]

    def line(self, row: Row) -> str:
        raise NotImplementedError

    def record(self, record: Record) -> None:
        market = record.market
        values = record.type, market.venue, market.source, market.symbol, record.time, record.received
        head = dict(zip(_HEAD, values, strict=True))
        self.write("".join(self._timed_line({**head, **row}) for row in record.rows()))

    def status_line(self, record: Status) -> str:
        row: dict[str, Any] = {"type": "status", "venue": record.venue, "received": record.received}
        row |= {"source": record.market.source, "symbol": record.market.symbol} if record.market else {}
        return self._timed_line(row | {"code": record.code, "message": record.message})

    def _timed_line(self, row: dict[str, Any]) -> str:
        return self.line(row | {name: self.spell_time(row[name]) if row.get(name) else None for name in self._times})


class CsvWriter(RowWriter):
    _has_header = False

    def line(self, row: Row) -> str:
        return self._header() + csv_line({name: row.get(name) for name in self.columns}, self.numeric)

    def close(self, *, is_complete: bool) -> None:
        if is_complete:
            self.write(self._header())

    def _header(self) -> str:
        header = "" if self._has_header else ",".join(self.columns) + "\n"
        self._has_header = True
        return header


class PlainWriter(RowWriter):
    """Columns only grow, since later rows are not known yet."""

    _widths: dict[str, int] | None = None

    def line(self, row: Row) -> str:
        shown = [name for name in self.columns if name not in ("type", "received")]
        cells = {name: printable(_text(row.get(name))) or "-" for name in shown}
        cells["time"] = row.get("time") or row.get("received") or "-"
        is_first = self._widths is None
        least = self._widths or {n: max(len(n), 10 * (self.forms.get(n) in ("number", "count"))) for n in shown}
        self._widths = widths = {name: max(least[name], len(cells[name])) for name in shown}

        def aligned(texts: Mapping[str, str]) -> str:
            padded = ((text.rjust if n in self.numeric else text.ljust)(widths[n]) for n, text in texts.items())
            return "  ".join(padded).rstrip() + "\n"

        return (aligned({name: name for name in shown}) if is_first else "") + aligned(cells)
