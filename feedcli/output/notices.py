"""Lines for the user on standard error."""

from contextlib import suppress

from feedcli.errors import Finished, WriteError
from feedcli.output.outlet import Outlet
from feedcli.text import printable

CLEAR_LINE = "\r\x1b[K"


class Notices:
    """Trouble with standard error never ends a run."""

    def __init__(self, outlet: Outlet, *, quiet: bool = False) -> None:
        self._outlet = outlet
        self._quiet = quiet
        self._has_footer = False

    def say(self, text: str) -> None:
        if not self._quiet:
            self.write(f"feedcli: {printable(text)}\n")

    def write(self, line: str) -> None:
        with suppress(Finished, WriteError):
            self._outlet.write(CLEAR_LINE + line if self._has_footer else line)
        self._has_footer = False

    def footer(self, text: str) -> None:
        """A line that the next one replaces."""
        self.write(text)
        self._has_footer = True

    def flush(self) -> None:
        with suppress(Finished, WriteError):
            if self._outlet.lines or self._outlet.backlog:
                self._outlet.flush()
            if lost := self._outlet.take_loss():
                self.say(f"{lost:,} lines were dropped here")

    def close(self, patience: float | None) -> None:
        self.write("")
        with suppress(Finished, WriteError):
            self._outlet.close(patience)
        self._outlet.end_line()
