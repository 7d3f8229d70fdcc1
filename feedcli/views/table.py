"""Columns that fit by being dropped, never by being cut. rich's own tables cut digits, and cost too much a frame."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style

from feedcli.market.numbers import Number, places
from feedcli.views.canvas import DIM, Line

ESSENTIAL = 0


@dataclass
class Column:
    title: str
    cells: Sequence[str | None]
    styles: Style | Sequence[Style]
    drop: int = ESSENTIAL  # the highest goes first
    is_left: bool = False
    gap: int = 2


class Table:
    """It remembers its widths, so that columns stand still while their numbers change."""

    def __init__(self) -> None:
        self._widths: dict[str, int] = {}
        self._places: dict[str, int] = {}
        self._room = 0

    def aligned(self, key: str, values: Sequence[Number | None]) -> list[str | None]:
        """With as many decimals each, so that the points line up."""
        most = self._places[key] = max(self._places.get(key, 0), *(places(each) for each in values if each), 0)
        return [
            each and (each + "0" * (most - places(each)) if "." in each or not most else f"{each}.{'0' * most}")
            for each in values
        ]

    def lay_out(self, columns: Sequence[Column], room: int, *, spare: int = 0) -> tuple[list[Line], int] | None:
        """The header and the rows, and their width. None if even the essential columns are too wide.

        Columns that nobody filled are left out. Others are dropped until `spare` cells are left over.
        """
        if room != self._room:
            self._widths, self._room = {}, room
        columns = [column for column in columns if any(column.cells) or column.drop == ESSENTIAL]
        for column in columns:
            widest = max([len(cell) if cell.isascii() else cell_len(cell) for cell in column.cells if cell], default=0)
            self._widths[column.title] = max(widest, len(column.title.strip()), self._widths.get(column.title, 0))
        while (width := self._width(columns)) + spare > room and any(column.drop for column in columns):
            columns.remove(max(columns, key=lambda column: column.drop))
        if width > room:
            self._widths, self._places = {}, {}
            return None
        rendered = [self._cells(column, is_first=column is columns[0]) for column in columns]
        return [list(row) for row in zip(*rendered, strict=True)], width

    def _width(self, columns: Sequence[Column]) -> int:
        return sum(self._widths[column.title] + column.gap for column in columns) - columns[0].gap

    def _cells(self, column: Column, *, is_first: bool) -> list[Segment]:
        width, gap = self._widths[column.title], "" if is_first else " " * column.gap
        styles = [column.styles] * len(column.cells) if isinstance(column.styles, Style) else column.styles
        cells = []
        for cell, style in zip((column.title.strip(), *column.cells), (DIM, *styles), strict=True):
            cell = cell or ""
            fill = " " * (width - (len(cell) if cell.isascii() else cell_len(cell)))
            cells.append(Segment(f"{gap}{cell}{fill}" if column.is_left else f"{gap}{fill}{cell}", style))
        return cells
