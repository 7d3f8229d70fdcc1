"""Records as rows, a book as one row a level: CSV, and plain aligned text."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from feedcli.events import BookTop, Candle, Delta, Sources, Status, Ticker, Trade
from feedcli.output.jsonlines import BAR_FIELDS, TICKER_FIELDS
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation, Writer
from feedcli.text import printable

Row = Mapping[str, Any]

_HEAD = ("type", "venue", "source", "symbol", "time", "received")
_LEVEL = ("side", "level", "price", "size", "orders", "total", "crossed", "sources")
COLUMNS = {
    "ticker": (*_HEAD, *TICKER_FIELDS),
    "trades": (*_HEAD, "id", "price", "size", "side", "history"),
    "book": (*_HEAD, *_LEVEL),
    "deltas": (*_HEAD, "snapshot", "sequence", *_LEVEL),
    "kline": (*_HEAD, "interval", "start", *BAR_FIELDS, "closed", "partial"),
    "sources": (*_HEAD, "sources", "added", "removed"),
}
# These follow the columns of --status, which scripts may take by position.
_LAST_COLUMNS = {
    "book": ("known_to", "total_amount"),
    "deltas": ("known_to", "total_amount", "applied"),
    "kline": ("after_gap",),
}
_NUMERIC = {*TICKER_FIELDS, *BAR_FIELDS, "price", "size", "orders", "total", "level", "sequence"}
_NUMERIC |= {"known_to", "total_amount"}
_FORMULA_STARTS = ("=", "+", "-", "@")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "; ".join(f"{key}: {each}" for key, each in value.items())
    return " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)


def csv_line(cells: Mapping[str, object]) -> str:
    def neutral(name: str, text: str) -> str:
        is_formula = name not in _NUMERIC and (text.lstrip().startswith(_FORMULA_STARTS) or text[:1] in ("\t", "\r"))
        return "'" * is_formula + printable(text)

    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(neutral(name, _text(value)) for name, value in cells.items())
    return line.getvalue()


class RowWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, notation: Notation, kind: str) -> None:
        super().__init__(outlet, notices, notation)
        self.columns = COLUMNS[kind] + (("code", "message") if notation.with_status else ())
        self.columns += _LAST_COLUMNS.get(kind, ())
        self.spell_time: Callable[[int], str] = notation.time

    def line(self, row: Row) -> str:
        raise NotImplementedError

    def ticker(self, record: Ticker) -> None:
        self._row("ticker", record, {name: getattr(record, name) for name in TICKER_FIELDS})

    def trade(self, record: Trade) -> None:
        self._row("trade", record, {name: getattr(record, name) for name in COLUMNS["trades"][len(_HEAD) :]})

    def book(self, record: BookTop) -> None:
        self._level_rows("book", record, {})

    def delta(self, record: Delta) -> None:
        self._level_rows("delta", record, {name: getattr(record, name) for name in ("snapshot", "sequence", "applied")})

    def candle(self, record: Candle) -> None:
        values = {name: getattr(record.bar, name) for name in (*BAR_FIELDS, "closed")}
        start = self.spell_time(record.bar.start)
        marks = {"partial": record.partial, "after_gap": record.after_gap}
        self._row("kline", record, values | marks | {"interval": record.interval, "start": start})

    def sources(self, record: Sources) -> None:
        self._row("sources", record, {"sources": record.sources, "added": record.added, "removed": record.removed})

    def status_line(self, record: Status) -> str:
        market = record.market
        identity = {"venue": record.venue, "source": market and market.source, "symbol": market and market.symbol}
        received = self.spell_time(record.received) if record.received else None
        return self.line(
            {"type": "status", **identity, "received": received, "code": record.code, "message": record.message}
        )

    def _level_rows(self, kind: str, record: BookTop, shared: Row) -> None:
        shared = {**shared, "crossed": record.crossed, "sources": record.sources}
        self.write("".join(self._line_of(kind, record, {**shared, **level}) for level in _levels(record)))

    def _row(self, kind: str, record: Any, values: Row) -> None:
        self.write(self._line_of(kind, record, values))

    def _line_of(self, kind: str, record: Any, values: Row) -> str:
        market = record.market
        time, received = (self.spell_time(each) if each else None for each in (record.time, record.received))
        head = zip(_HEAD, (kind, market.venue, market.source, market.symbol, time, received), strict=True)
        return self.line({**dict(head), **values})


def _levels(record: BookTop) -> Iterator[Row]:
    for at, (side, levels) in enumerate((("bid", record.bids), ("ask", record.asks))):
        shared = {
            "known_to": record.known_to and record.known_to[at],
            "total_amount": record.totals and record.totals[at],
        }
        for rank, level in enumerate(levels, 1):
            values = dict(zip(("price", "size", "orders"), level, strict=False))
            yield {"side": side, "level": rank, **values, **shared, "total": getattr(level, "total", None)}
    if not (record.bids or record.asks):
        yield {}  # an empty book is news too


class CsvWriter(RowWriter):
    _has_header = False

    def line(self, row: Row) -> str:
        return self._header() + csv_line({name: row.get(name) for name in self.columns})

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
        widths = self._widths or {name: max(len(name), 10 * (name in _NUMERIC and name != "level")) for name in shown}
        self._widths = widths = {name: max(widths[name], len(cells[name])) for name in shown}

        def aligned(texts: Mapping[str, str]) -> str:
            padded = (text.rjust(widths[n]) if n in _NUMERIC else text.ljust(widths[n]) for n, text in texts.items())
            return "  ".join(padded).rstrip() + "\n"

        return (aligned({name: name for name in shown}) if is_first else "") + aligned(cells)
