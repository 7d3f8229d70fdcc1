"""Windows. It is handed its few native calls, so that all of this runs anywhere."""

import errno
import os
import signal
import stat
import sys
import threading
from _thread import interrupt_main
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

from feedcli.system.interface import Keys, Reader, Result, System, Writer
from feedcli.system.threaded import ThreadReader, ThreadWriter, on_a_thread
from feedcli.system.windows_keys import WindowsKeys

if TYPE_CHECKING:
    from socket import socket

ESCAPES = 0x1 | 0x4  # ENABLE_PROCESSED_OUTPUT and ENABLE_VIRTUAL_TERMINAL_PROCESSING
ALARM = signal.SIGABRT  # Windows has no SIGALRM, and nothing sends this one from outside
PIPES = "//./pipe/"


class Calls(Protocol):
    binary_flag: int
    break_signal: int

    def console_mode(self, fd: int) -> int | None:
        """None for what is no console."""

    def set_console_mode(self, fd: int, mode: int) -> bool: ...

    def console_events(self, fd: int) -> bytes:
        """Those that are waiting."""


class Windows(System):
    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._alarm: threading.Timer | None = None
        self._former_modes: dict[int, int] = {}

    def ending_signals(self) -> list[int]:
        return [signal.SIGINT, signal.SIGTERM, self._calls.break_signal]

    def set_alarm(self, seconds: float, call: Callable[[], None]) -> None:
        signal.signal(ALARM, lambda *_: call() if self._alarm else None)
        self._alarm = threading.Timer(seconds, interrupt_main, [ALARM])
        self._alarm.daemon = True
        self._alarm.start()

    def cancel_alarm(self) -> None:
        if self._alarm:
            self._alarm.cancel()
            self._alarm = None

    def interruptibly(self, work: Callable[[], Result]) -> Result:
        return on_a_thread(work) if threading.current_thread() is threading.main_thread() else work()

    def open(self, path: str, flags: int) -> int:
        return os.open(path, flags | self._calls.binary_flag, 0o666)

    def is_same_file(self, one: str | int, other: str) -> bool:
        if any(str(each).replace("\\", "/").lower().startswith(PIPES) for each in (one, other)):
            return False  # asking about a named pipe connects to it
        facts = os.stat(one)
        return stat.S_ISREG(facts.st_mode) and os.path.samestat(facts, os.stat(other))  # all else has the inode 0

    def reader(self, fd: int) -> Reader:
        return Reader(fd) if stat.S_ISREG(os.fstat(fd).st_mode) else ThreadReader(fd)

    def writer(self, fd: int) -> Writer:
        return Writer(fd) if stat.S_ISREG(os.fstat(fd).st_mode) else ThreadWriter(fd)

    def line_writer(self, fd: int) -> Writer:
        return self.writer(fd)

    def has_reader_left(self, fd: int, error: OSError) -> bool:
        with suppress(OSError):
            if error.errno == errno.EINVAL and error.filename is None:  # the C library's word for a closed pipe
                return stat.S_ISFIFO(os.fstat(fd).st_mode)
        return isinstance(error, ConnectionError)

    def is_terminal(self, fd: int) -> bool:
        return os.isatty(fd) and self._calls.console_mode(fd) is not None  # isatty holds for NUL too

    def is_taken(self, fd: int) -> bool:
        return False  # reading a console's keys leaves no trace in its mode

    def text_encoding(self, fd: int) -> str:
        """Python has chosen for each stream: UTF-8 for a console, and otherwise the code page."""
        return getattr(sys.stderr if fd == 2 else sys.stdout, "encoding", None) or "ascii"

    def enable_escapes(self, fd: int) -> bool:
        """rich only looks whether they are on, and only for standard output."""
        mode = self._calls.console_mode(fd) or 0
        if mode & ESCAPES != ESCAPES:
            if not self._calls.set_console_mode(fd, mode | ESCAPES):  # before Windows 10
                return False
            self._former_modes[fd] = mode
        return True

    def restore_terminals(self) -> None:
        while self._former_modes:
            self._calls.set_console_mode(*self._former_modes.popitem())

    def keys(self) -> Keys:
        return WindowsKeys(self._calls.console_events)

    def limit_unsent(self, tcp: "socket", size: int) -> None:
        pass
