"""The kinds of message that a feed sends: a table, and under it the chosen kind's fields and example."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.segment import Segment

from feedcli.market.records import Wire
from feedcli.output.shapes.kind import Kind
from feedcli.output.shapes.summary import Shape, Summary
from feedcli.system.keystrokes import ESC, SHIFT_TAB
from feedcli.text import counted
from feedcli.views.canvas import ACCENT, BOLD, DIM, PLAIN, Line, fitted, shortened, width_of
from feedcli.views.shape_detail import example_lines, field_lines, heading
from feedcli.views.table import Column, Table
from feedcli.views.view import View, too_narrow, waiting

BAR = 8, 30  # cells, least and most
LEAST_DETAIL = 4  # rows
STILL_EXAMPLE = 4  # rows
_MOVES = {"\t": 1, "j": 1, SHIFT_TAB: -1, "k": -1}


class ShapeView(View[Any]):
    noun = "kind"
    keys = (("Tab j", "the next kind"), ("k", "the one before"), ("Enter", "this kind alone; j k scroll"))

    def setup(self) -> None:
        self._summary = Summary()
        self._table = Table()
        self._chosen: Kind | None = None  # it stays chosen as the rows change places
        self._is_alone = False
        self._scrolled = 0

    def take(self, record: Wire) -> None:
        self._summary.take(record)
        if record.kind == "recv":
            self.arrived(None, record.time)

    def key(self, key: str) -> None:
        shapes = self._summary.shapes(self.state.now)
        if key in ("\r", "\n", ESC):
            self._is_alone, self._scrolled = key != ESC and not self._is_alone, 0
        elif self._is_alone and key in ("j", "k"):
            self._scrolled = max(0, self._scrolled + _MOVES[key])
        elif key in _MOVES and shapes:
            self._chosen, self._scrolled = shapes[(self._place(shapes) + _MOVES[key]) % len(shapes)].kind, 0

    def render(self, width: int, height: int) -> list[Line]:
        if not (shapes := self._summary.shapes(self.state.now)):
            return waiting(width)
        at = self._place(shapes)
        if self._is_alone:
            self._chosen, self.hidden = shapes[at].kind, 0
            return self._alone(shapes[at], width, height)
        # The table may take two thirds, and all of a screen that has no room for more.
        room = max(1, height - 2 if height < 2 * LEAST_DETAIL else min(2 * height // 3, height - LEAST_DETAIL) - 2)
        self.first = max(0, min(max(self.first, at - room + 1), at, len(shapes) - room))
        lines = [self._totals(shapes, width), *self._rows(self.page(shapes, room), shapes, shapes[at], width)]
        lines += [Line()] * (height - len(lines) > 3 * LEAST_DETAIL)
        return lines + self._detail(shapes[at], width, height - len(lines))

    def pages(self, width: int, height: int) -> Iterator[list[Line]]:
        """The table comes last, so that it is what stays on the screen."""
        self.is_static, self._table = True, Table()
        shapes, look = self._summary.shapes(self.state.now), self.look
        for each in shapes:
            fields, example = field_lines(each, look, width), example_lines(each, look, width, STILL_EXAMPLE)
            yield [heading(each, look, width), *fields, *example]
        yield [self._totals(shapes, width), *self._rows(shapes, shapes, None, width)]

    def _place(self, shapes: Sequence[Shape]) -> int:
        return next((at for at, each in enumerate(shapes) if each.kind is self._chosen), 0)

    def _totals(self, shapes: Sequence[Shape], width: int) -> Line:
        count, size = sum(each.kind.count for each in shapes), sum(each.kind.bytes for each in shapes)
        parts = [(0, [Segment(counted(len(shapes), "kind"), BOLD)]), (1, [Segment(counted(count, "message"))])]
        return fitted([*parts, (2, [Segment(_size(size))])], width)

    def _rows(self, shown: Sequence[Shape], shapes: Sequence[Shape], chosen: Shape | None, width: int) -> list[Line]:
        look, total = self.look, sum(each.kind.count for each in shapes)
        counts = [f"{each.kind.count:,}" for each in shown]
        marks = [("  ", look.glyph("▸ ", "> "))[each is chosen] if chosen else "" for each in shown]
        room = max(4, width - max(5, len(f"{total:,}")) - 2 - 8 * (width >= 40))  # the rate is worth a cut name
        names = [shortened(mark + look.text(each.name), room) for mark, each in zip(marks, shown, strict=True)]
        styles = [ACCENT + BOLD if each is chosen else PLAIN for each in shown]
        columns = [
            Column("kind", names, styles, is_left=True),
            Column("count", counts, BOLD),
            Column("msg/s", [_rate(each.per_second) for each in shown], PLAIN, drop=1),
            Column("mean size", [_size(each.kind.bytes / each.kind.count) for each in shown], PLAIN, drop=2),
            Column("total", [_size(each.kind.bytes) for each in shown], DIM, drop=4),
            Column("share", [f"{each.kind.count / total:.1%}" for each in shown], DIM, drop=3),
        ]
        if not (laid_out := self._table.lay_out(columns, width)):
            return too_narrow(width)
        (header, *rows), used = laid_out
        if (bar := min(BAR[1], width - used - 1)) >= BAR[0]:
            for row, each in zip(rows, shown, strict=True):
                row.append(Segment(" " + look.bar(each.kind.count / total, bar), ACCENT))
        return [header, *rows]

    def _detail(self, shape: Shape, width: int, height: int) -> list[Line]:
        if height < 3:
            return []
        title = self._hinted(shape, width, "Enter: more")
        fields = field_lines(shape, self.look, width, max(1, (height - 1) * 2 // 3))
        gap = [Line()] * (bool(fields) and height - len(fields) > LEAST_DETAIL)
        return [title, *fields, *gap, *example_lines(shape, self.look, width, height - 1 - len(fields) - len(gap))]

    def _alone(self, shape: Shape, width: int, height: int) -> list[Line]:
        fields = field_lines(shape, self.look, width)
        lines = [*fields, *[Line()] * bool(fields), *example_lines(shape, self.look, width)]
        self._scrolled = min(self._scrolled, max(0, len(lines) - height + 1))
        title = self._hinted(shape, width, "j k: scroll" if len(lines) >= height else "Enter: back")
        return [title, *lines[self._scrolled :]][:height]

    def _hinted(self, shape: Shape, width: int, hint: str) -> Line:
        tail = [Segment(f" {hint}", DIM)]
        return (
            heading(shape, self.look, width - width_of(tail)) + tail
            if width >= 40
            else heading(shape, self.look, width)
        )


def _rate(rate: float | None) -> str | None:
    if rate is None:
        return None
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.1f}" if rate >= 1 else f"{rate:.2f}" if rate >= 0.01 else "<0.01"


def _size(size: float) -> str:
    for unit, scale in (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size:,.0f} B"
