"""The lines of a log that hold no frame."""

from collections.abc import Callable

from feedcli.capture.lines import Lines
from feedcli.text import counted


class Skipped:
    def __init__(self, lines: Lines, warn: Callable[[str], None]) -> None:
        self._lines, self._warn = lines, warn
        self._count = self._first = self._last_noise = 0
        self._note = self._told = ""

    def add_noise(self, line: int) -> None:
        """A pipe's start may be played twice."""
        if line > self._last_noise:
            self._last_noise = line
            self.add(line)

    def add(self, line: int) -> None:
        """`check` is kept up to date, since a run may end before its input does."""
        lines = self._lines
        self._count, self._first, lines.last_skipped = self._count + 1, min(self._first or line, line), line
        lines.unread.discard(self._note)
        place = f"the first is line {self._first}" if self._count > 1 else f"line {self._first}"
        self._note = f"{counted(self._count, 'line')} without a whole frame ({place})"
        lines.unread.add(self._note)

    def tell(self) -> None:
        if self._note != self._told:
            self._told = self._note
            self._warn(f"{self._lines.name}: skipped {self._note}")
