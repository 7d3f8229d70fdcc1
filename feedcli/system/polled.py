"""Pipes and terminals where `select` can wait on them."""

import os
import select
import sys
import time

from feedcli.system.interface import Reader, Writer

assert sys.platform != "win32"  # mypy reads no further for Windows

ATOMIC = select.PIPE_BUF  # a writable pipe takes this much at once: 4,096 bytes on Linux, 512 on macOS


class PolledReader(Reader):
    def read(self, size: int, seconds: float) -> bytes | None:
        return os.read(self.fd, size) if select.select([self.fd], [], [], seconds)[0] else None


class PolledWriter(Writer):
    def write(self, data: bytearray) -> int:
        try:
            return os.write(self.fd, data)
        except BlockingIOError:
            return 0

    def wait(self, data: bytearray, seconds: float) -> None:
        self._is_writable(seconds)

    def _is_writable(self, seconds: float) -> bool:
        return bool(select.select([], [self.fd], [], seconds)[1])


class LineWriter(PolledWriter):
    """Writes only what is sure to fit: making the descriptor non-blocking would do so for all who share it."""

    def write(self, data: bytearray) -> int:
        size = self._is_writable(0) and self._fitting(data)
        return super().write(data[:size]) if size else 0

    def wait(self, data: bytearray, seconds: float) -> None:
        if self._is_writable(seconds) and not self._fitting(data):
            time.sleep(0.0005)

    def _fitting(self, data: bytearray) -> int:
        return whole_lines(data, ATOMIC) or ATOMIC


def whole_lines(data: bytearray, room: int) -> int:
    return len(data) if len(data) <= room else data.rfind(b"\n", 0, room) + 1
