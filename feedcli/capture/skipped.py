"""The lines of a log that hold no frame."""

from collections.abc import Callable

from feedcli.capture.lines import Lines
from feedcli.text import counted


class Skipped:
    def __init__(self, lines: Lines, warn: Callable[[str], None]) -> None:
        self._lines, self._warn = lines, warn
        self._count = self._first = 0
        self._note = ""

    def add(self) -> None:
        """`check` is kept up to date, since a run may end before its input does."""
        lines = self._lines
        self._count, self._first, lines.last_skipped = self._count + 1, self._first or lines.number, lines.number
        lines.unread.discard(self._note)
        place = f"the first is line {self._first}" if self._count > 1 else f"line {self._first}"
        self._note = f"{counted(self._count, 'line')} without a whole frame ({place})"
        lines.unread.add(self._note)

    def tell(self) -> None:
        if self._count:
            self._warn(f"{self._lines.name}: skipped {self._note}")
            self._count = 0
