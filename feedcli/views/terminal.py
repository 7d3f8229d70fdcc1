"""The terminal's size, screens and keys."""

import os
import time
from contextlib import suppress

from feedcli.system import system
from feedcli.system.keystrokes import Keystrokes

ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[2J"  # alternate screen, no cursor, no wrapping
LEAVE = "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l"


def size(fd: int = 1) -> tuple[int, int]:
    with suppress(OSError):
        columns, lines = os.get_terminal_size(fd)
        if columns and lines:
            return columns, lines
    from shutil import get_terminal_size

    return get_terminal_size()


class Keyboard:
    """Reads the terminal itself rather than standard input, which may be a replay."""

    def __init__(self) -> None:
        self._keys = system.keys()
        self._strokes = Keystrokes()

    @property
    def wants_suspend(self) -> bool:
        return self._keys.wants_suspend

    def take(self) -> None:
        self._keys.take()

    def release(self) -> None:
        self._keys.release()

    def read(self) -> list[str]:
        """Characters, Esc and Shift-Tab. It never waits, so a lone Esc comes with a later call."""
        return self._strokes.feed(self._keys.read(), time.monotonic())

    def suspend(self) -> None:
        """Stop as Ctrl-Z would have. Returns when the job is continued."""
        self._keys.suspend()
