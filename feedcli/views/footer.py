"""Standard output on a terminal, with some rows kept under the lines that scroll.

The terminal's cursor rests, hidden, at the start of those rows. So they are erased without counting them, which no
count survives: some terminals wrap them anew on a resize, and others do not.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf

from feedcli.output.outlet import PATIENCE, Outlet
from feedcli.system.interface import Writer

CHUNK = 1 << 13  # bytes of lines between two drawings, so that the rows show however far behind the terminal is
PARTING_PATIENCE = 0.5  # seconds

ENTER = b"\x1b[?25l\x1b[?2004h"  # no cursor; a paste is marked as one
LEAVE = b"\x1b[0m\x1b[?2004l\x1b[?25h"
ERASE = b"\r\x1b[K\x1b[C\x1b[J\r"  # from the second column: tmux copies a screen that is cleared whole to its history


class _FootedWriter(Writer):
    def __init__(self, terminal: Writer) -> None:
        super().__init__(terminal.fd)
        self.footer = self.drawn = b""
        self.pending = bytearray()
        self.deadline = inf  # after which it takes no more
        self._terminal = terminal
        self._taken = 0  # how much of what was offered is in `pending`

    def write(self, data: bytearray) -> int:
        if not self._taken:
            if time.monotonic() > self.deadline:
                return 0
            end_of_lines = data.rfind(b"\n", 0, CHUNK) + 1
            self._taken = len(data) if len(data) <= CHUNK else end_of_lines or CHUNK
            self.erase()
            self.pending += data[: self._taken]
            if self.footer and self.pending.endswith((b"\n", b"\r")):  # not within a long line
                self.pending += self.footer
                self.drawn = self.footer
        if not self.drain():
            return 0
        taken, self._taken = self._taken, 0
        return taken

    def wait(self, data: bytearray, seconds: float) -> None:
        self._terminal.wait(self.pending, seconds)

    def erase(self) -> None:
        if self.drawn:
            self.pending += ERASE
            self.drawn = b""

    def drain(self) -> bool:
        while self.pending and (written := self._terminal.write(self.pending)):
            del self.pending[:written]
        return not self.pending


class FootedOutlet(Outlet):
    def __init__(self, encoding: str) -> None:
        super().__init__(1, "standard output", encoding=encoding)
        self._writer = self._footed = _FootedWriter(self._writer)

    def show(self, rows: Sequence[str]) -> None:
        """From the next flush on."""
        up = f"\x1b[{len(rows) - 1}A" if len(rows) > 1 else ""
        text = "\x1b[?7l" + "\r\n".join(rows) + f"\x1b[?7h\r{up}"  # a row that wrapped would spoil the way back
        if not self._footed.footer:
            self._footed.pending += ENTER
        self._footed.footer = text.encode(self._encoding, "replace")

    def flush(self) -> None:
        if self._footed.drawn != self._footed.footer and not (self.lines or self.backlog or self.is_dropping):
            self.lines.append("\r")  # something to draw it after
        # A slow terminal that keeps taking a little would else keep the keys waiting until it has all.
        self._footed.deadline = time.monotonic() + PATIENCE
        try:
            super().flush()
        finally:
            self._footed.deadline = inf

    def hide(self) -> None:
        """At once, and ahead of the lines that wait, which may never be written."""
        writer, deadline = self._footed, time.monotonic() + PARTING_PATIENCE
        if not writer.footer:
            return
        writer.footer = b""
        writer.erase()
        writer.pending += LEAVE
        with suppress(OSError):  # the terminal is gone
            while not writer.drain() and (left := deadline - time.monotonic()) > 0:
                writer.wait(writer.pending, left)
