"""The keys of a POSIX terminal, and job control."""

import codecs
import os
import select
import signal
import sys
import termios
import tty
from contextlib import suppress
from typing import Any

from feedcli.system.interface import Keys

assert sys.platform != "win32"  # mypy reads no further for Windows


class PosixKeys(Keys):
    def __init__(self) -> None:
        self.wants_suspend = False
        self._is_continued = False
        self._fd: int | None = None
        self._saved: list[Any] = []
        self._decoder = codecs.getincrementaldecoder("utf-8")("ignore")

    def take(self) -> bool:
        signal.signal(signal.SIGTSTP, self._note_signal)
        signal.signal(signal.SIGCONT, self._note_signal)
        for path in ("/dev/tty", os.ttyname(1)):
            with suppress(OSError, termios.error):
                fd = os.open(path, os.O_RDONLY | os.O_NOCTTY)
                if _is_in_background(fd):
                    os.close(fd)
                    return False
                self._saved, self._fd = termios.tcgetattr(fd), fd
                tty.setcbreak(fd, termios.TCSANOW)
                return True
        return False

    def release(self) -> None:
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        signal.signal(signal.SIGCONT, signal.SIG_DFL)
        if self._fd is not None:
            with suppress(termios.error):
                if not _is_in_background(self._fd):  # else the modes are the shell's by now
                    termios.tcsetattr(self._fd, termios.TCSANOW, self._saved)
            os.close(self._fd)
            self._fd = None

    def read(self) -> str:
        with suppress(OSError):
            if self._fd is not None and select.select([self._fd], [], [], 0)[0]:
                return self._decoder.decode(os.read(self._fd, 1024))
        return ""

    def suspend(self) -> None:
        self.wants_suspend = False
        if not self._is_continued:
            os.kill(os.getpid(), signal.SIGTSTP)

    def _note_signal(self, number: int, _frame: object) -> None:
        """SIGSTOP shows only afterwards, when the shell has set its own modes. The keys are then taken anew too."""
        self.wants_suspend, self._is_continued = True, number == signal.SIGCONT


def _is_in_background(fd: int) -> bool:
    with suppress(OSError):
        return os.tcgetpgrp(fd) not in (0, os.getpgrp())
    return False
