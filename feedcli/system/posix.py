"""macOS, and any other system with POSIX's calls."""

import locale
import os
import signal
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from feedcli.system import polled
from feedcli.system.interface import Keys, Reader, Result, System, Writer

if TYPE_CHECKING:
    from socket import socket

assert sys.platform != "win32"  # mypy reads no further for Windows


class Posix(System):
    def ending_signals(self) -> list[int]:
        is_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        return [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT, *([] if is_nohup else [signal.SIGHUP])]

    def set_alarm(self, seconds: float, call: Callable[[], None]) -> None:
        signal.signal(signal.SIGALRM, lambda *_: call())
        signal.setitimer(signal.ITIMER_REAL, seconds)

    def cancel_alarm(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)

    def interruptibly(self, work: Callable[[], Result]) -> Result:
        return work()

    def open(self, path: str, flags: int) -> int:
        return os.open(path, flags, 0o666)

    def is_same_file(self, one: str | int, other: str) -> bool:
        return os.path.samestat(os.stat(one), os.stat(other))

    def reader(self, fd: int) -> Reader:
        return Reader(fd) if stat.S_ISREG(os.fstat(fd).st_mode) else polled.PolledReader(fd)

    def writer(self, fd: int) -> Writer:
        if stat.S_ISFIFO(os.fstat(fd).st_mode):
            os.set_blocking(fd, False)
        return polled.PolledWriter(fd)

    def line_writer(self, fd: int) -> Writer:
        mode = os.fstat(fd).st_mode
        never_blocks = stat.S_ISREG(mode) or (stat.S_ISCHR(mode) and not os.isatty(fd))
        return Writer(fd) if never_blocks else polled.LineWriter(fd)

    def has_reader_left(self, fd: int, error: OSError) -> bool:
        return isinstance(error, ConnectionError)

    def is_terminal(self, fd: int) -> bool:
        return os.isatty(fd)

    def is_taken(self, fd: int) -> bool:
        import termios

        with suppress(termios.error):
            return not termios.tcgetattr(fd)[3] & (termios.ICANON | termios.ECHO)
        return False

    def text_encoding(self, fd: int) -> str:
        if "PYTHONIOENCODING" in os.environ:
            return getattr(sys.stdout, "encoding", None) or "ascii"
        return locale.getencoding()  # Python writes UTF-8 in the C locale, but the terminal may not read it

    def enable_escapes(self, fd: int) -> bool:
        return True

    def restore_terminals(self) -> None:
        pass

    def keys(self) -> Keys:
        from feedcli.system.posix_keys import PosixKeys

        return PosixKeys()

    def limit_unsent(self, tcp: "socket", size: int) -> None:
        import socket

        with suppress(AttributeError, OSError):
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, size)
