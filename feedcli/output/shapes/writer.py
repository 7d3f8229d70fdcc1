"""Writes a `shape` record for each kind when the run ends, however it ends."""

from decimal import Decimal
from json import dumps

from feedcli.market.records import Wire
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.rows import csv_line
from feedcli.output.shapes.summary import Shape, Summary
from feedcli.output.writer import Notation, Writer
from feedcli.run.sink import RunState

_COLUMNS = ("type", "kind", "count", "per_second", "bytes", "fields", "example", "example_cut")


def shape_json(shape: Shape) -> str:
    counts = f'"count":{shape.kind.count},"per_second":{_rate(shape) or "null"},"bytes":{shape.kind.bytes}'
    example = f'"example":{shape.example.text}' + ',"example_cut":true' * shape.example.is_cut
    return f'{{"type":"shape","kind":{dumps(shape.name)},{counts},"fields":{_fields(shape)},{example}}}\n'


def shape_csv(shape: Shape) -> str:
    cells = "shape", shape.name, shape.kind.count, _rate(shape), shape.kind.bytes, _fields(shape), *shape.example
    return csv_line(dict(zip(_COLUMNS, cells, strict=True)))


def _fields(shape: Shape) -> str:
    return dumps(shape.fields(), separators=(",", ":"))


def _rate(shape: Shape) -> str | None:
    """To four significant digits, and with no exponent."""
    return None if shape.per_second is None else format(Decimal(f"{shape.per_second:.4g}"), "f")


class ShapeWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, state: RunState, *, is_csv: bool) -> None:
        super().__init__(outlet, notices, Notation())
        self._state = state
        self._is_csv = is_csv
        self._summary = Summary()

    def wire(self, record: Wire) -> None:
        self._summary.take(record)

    def close(self, *, is_complete: bool) -> None:
        shapes = self._summary.shapes(self._state.now)
        if self._is_csv and (shapes or is_complete):
            self.outlet.lines.append(",".join(_COLUMNS) + "\n")
        self.outlet.lines += map(shape_csv if self._is_csv else shape_json, shapes)
