"""What feedcli asks of an operating system. `Reader` and `Writer` serve as they are for files, which never block."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeVar

if TYPE_CHECKING:
    from socket import socket

Result = TypeVar("Result")


class Reader:
    def __init__(self, fd: int) -> None:
        self.fd = fd

    def read(self, size: int, seconds: float) -> bytes | None:
        """None if nothing came in that time, and no bytes at the end."""
        return os.read(self.fd, size)

    def close(self) -> None:
        os.close(self.fd)


class Writer:
    def __init__(self, fd: int) -> None:
        self.fd = fd

    def write(self, data: bytearray) -> int:
        """How much of its start is out, perhaps none. The caller removes that, and offers the rest again."""
        return os.write(self.fd, data)

    def wait(self, data: bytearray, seconds: float) -> None:
        """Until it is worth offering `data` again."""

    def recall(self) -> int:
        """Send no more of what was offered. Returns how much of it is on its way already."""
        return 0

    def check_reader(self) -> None:
        """Raise BrokenPipeError if the reader is known to have left."""

    def enlarge(self) -> None:
        """Let a pipe take at once whatever it could hold."""

    def close(self) -> None:
        os.close(self.fd)


class Keys(Protocol):
    """The keyboard of the terminal itself, since standard input may be a replay."""

    wants_suspend: bool  # its user is then to release, suspend and take it again

    def take(self) -> bool:
        """Whether it could be had: a job in the background has none."""

    def release(self) -> None: ...

    def read(self) -> str:
        """What was typed, as a VT terminal sends it. It never waits."""

    def suspend(self) -> None:
        """Stop as Ctrl-Z would have, unless the stop is already over. Returns when the job is continued."""


class System(Protocol):
    def ending_signals(self) -> list[int]: ...

    def set_alarm(self, seconds: float, call: Callable[[], None]) -> None:
        """The call interrupts the main thread, as a signal's handler does."""

    def cancel_alarm(self) -> None: ...

    def interruptibly(self, work: Callable[[], Result]) -> Result:
        """Do work that waits on a socket, and heed signals meanwhile."""

    def open(self, path: str, flags: int) -> int:
        """For bytes as they are."""

    def is_same_file(self, one: str | int, other: str) -> bool: ...
    def reader(self, fd: int) -> Reader: ...

    def writer(self, fd: int) -> Writer:
        """For what we opened ourselves."""

    def line_writer(self, fd: int) -> Writer:
        """For what other processes may share. It stops between lines where it can."""

    def has_reader_left(self, fd: int, error: OSError) -> bool:
        """Whether that is why a write failed."""

    def is_terminal(self, fd: int) -> bool: ...

    def is_taken(self, fd: int) -> bool:
        """Whether it is a terminal whose keys a full-screen program is reading."""

    def text_encoding(self, fd: int) -> str:
        """For people who read standard output or standard error."""

    def enable_escapes(self, fd: int) -> bool:
        """Whether this terminal now obeys escape sequences."""

    def restore_terminals(self) -> None:
        """Undo `enable_escapes`."""

    def keys(self) -> Keys: ...

    def limit_unsent(self, tcp: "socket", size: int) -> None:
        """Have the kernel queue about that much at most, if it can."""
