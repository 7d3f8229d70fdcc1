"""Linux, which also tells how much room a pipe has."""

import fcntl
import mmap
import select
import struct
import sys
from contextlib import suppress

from feedcli.system import polled, posix
from feedcli.system.interface import Writer

assert sys.platform == "linux"  # mypy reads no further for the others


class Linux(posix.Posix):
    def line_writer(self, fd: int) -> Writer:
        try:
            return PipeWriter(fd)
        except OSError:  # it is no pipe
            return super().line_writer(fd)


class PipeWriter(polled.LineWriter):
    def __init__(self, fd: int) -> None:
        super().__init__(fd)
        self._capacity = fcntl.fcntl(fd, fcntl.F_GETPIPE_SZ)
        self._is_mid_line = False

    def write(self, data: bytearray) -> int:
        if written := super().write(data):
            self._is_mid_line = not data.endswith(b"\n", 0, written)
        return written

    def check_reader(self) -> None:
        poll = select.poll()
        poll.register(self.fd, 0)
        if poll.poll(0):
            raise BrokenPipeError

    def enlarge(self) -> None:
        with suppress(OSError):
            self._capacity = fcntl.fcntl(self.fd, fcntl.F_SETPIPE_SZ, 3 * self._capacity)

    def _fitting(self, data: bytearray) -> int:
        room = max(polled.ATOMIC, self._free()) if len(data) > polled.ATOMIC else polled.ATOMIC
        if size := polled.whole_lines(data, room):
            return size
        # A long line waits until the pipe has room for all of it, unless it never will.
        fits_when_empty = data.find(b"\n", 0, self._capacity) >= 0
        return 0 if fits_when_empty and not self._is_mid_line else room

    def _free(self) -> int:
        """At least: a pipe is a ring of pages, which may be half full, and one of which may be half read."""
        import termios

        unread: int = struct.unpack("i", fcntl.ioctl(self.fd, termios.FIONREAD, bytes(4)))[0]
        return self._capacity - (2 * unread + 2 * mmap.PAGESIZE if unread else 0)
