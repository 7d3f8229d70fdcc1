"""The terminal's modes and keys. Where there is no termios there are no keys, and all else works."""

import os
import select
import signal
from contextlib import suppress
from typing import Any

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
        self.wants_suspend = False
        self._fd: int | None = None
        self._saved: list[Any] = []

    def take(self) -> None:
        if hasattr(signal, "SIGTSTP"):
            signal.signal(signal.SIGTSTP, self._note_suspend)
        try:
            import termios
            import tty
        except ImportError:
            return
        for path in ("/dev/tty", os.ttyname(1)):
            with suppress(OSError, termios.error):
                fd = os.open(path, os.O_RDONLY | os.O_NOCTTY)
                if _is_in_background(fd):
                    os.close(fd)
                    return
                self._saved, self._fd = termios.tcgetattr(fd), fd
                tty.setcbreak(fd, termios.TCSANOW)
                return

    def release(self) -> None:
        if hasattr(signal, "SIGTSTP"):
            signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        if self._fd is not None:
            import termios

            with suppress(termios.error):
                termios.tcsetattr(self._fd, termios.TCSANOW, self._saved)
            os.close(self._fd)
            self._fd = None

    def read(self) -> str:
        with suppress(OSError):
            if self._fd is not None and select.select([self._fd], [], [], 0)[0]:
                typed = os.read(self._fd, 64).decode(errors="ignore")
                return "" if typed.startswith("\x1b[") else typed  # arrow keys and the like
        return ""

    def suspend(self) -> None:
        """Stop as Ctrl-Z would have. Returns when the job is continued."""
        self.wants_suspend = False
        os.kill(os.getpid(), signal.SIGTSTP)

    def _note_suspend(self, _number: int, _frame: object) -> None:
        self.wants_suspend = True


def _is_in_background(fd: int) -> bool:
    with suppress(OSError):
        return os.tcgetpgrp(fd) not in (0, os.getpgrp())
    return False
