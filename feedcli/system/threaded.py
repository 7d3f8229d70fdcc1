"""Pipes and consoles where `select` cannot wait on them: a thread makes each call that may block.

Each goes through `open`, which on a Windows console converts between UTF-8 and the console's own UTF-16; `os.read`
and `os.write` would use its code page. The thread also closes the descriptor, since on Windows closing one waits
for the call that is blocked on it.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from feedcli.system.interface import Reader, Result, Writer

BATCH = 1 << 20  # bytes handed to the thread at a time
PIECE = 4096  # bytes in one write, which cannot be called back
HEAD_START = 0.005  # seconds that a batch is waited for, which keeps stdout and stderr in order on one console
SIGNAL_GRAIN = 0.05  # seconds; on Windows no signal ends a wait for a lock


def on_a_thread(work: Callable[[], Result]) -> Result:
    results: list[Result] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    while thread.is_alive():
        thread.join(SIGNAL_GRAIN)
    if errors:
        raise errors[0]
    return results[0]


class ThreadReader(Reader):
    """Reads only when asked, so that a fast writer is held back by its pipe."""

    def __init__(self, fd: int) -> None:
        super().__init__(fd)
        self._sizes: SimpleQueue[int] = SimpleQueue()
        self._chunks: SimpleQueue[bytes | OSError] = SimpleQueue()
        self._has_asked = False
        threading.Thread(target=self._serve, daemon=True).start()

    def read(self, size: int, seconds: float) -> bytes | None:
        if not self._has_asked:
            self._has_asked = True
            self._sizes.put(size)
        try:
            chunk = self._chunks.get(timeout=seconds)
        except Empty:
            return None
        self._has_asked = False
        if isinstance(chunk, OSError):
            raise chunk
        return chunk

    def close(self) -> None:
        self._sizes.put(0)

    def _serve(self) -> None:
        try:
            with open(self.fd, "rb", buffering=0) as file:
                while size := self._sizes.get():
                    self._chunks.put(file.read(size))
        except OSError as error:
            self._chunks.put(error)


class ThreadWriter(Writer):
    def __init__(self, fd: int) -> None:
        super().__init__(fd)
        self._changed = threading.Condition()
        self._batch = bytearray()  # what the thread has yet to write
        self._in_flight = 0  # how much of its start is in the current write
        self._written = 0  # since `write` last told
        self._error: OSError | None = None
        self._is_closed = False
        threading.Thread(target=self._serve, daemon=True).start()

    def write(self, data: bytearray) -> int:
        with self._changed:
            if not (self._batch or self._written or self._error):
                self._batch = data[: _cut(data, BATCH)]
                self._changed.notify_all()
                self._changed.wait_for(lambda: not self._batch, HEAD_START)
            if self._error and not self._written:
                raise self._error
            written, self._written = self._written, 0
            return written

    def wait(self, data: bytearray, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._batch, seconds)

    def recall(self) -> int:
        with self._changed:
            del self._batch[self._in_flight :]
            return self._written + self._in_flight

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _serve(self) -> None:
        try:
            with open(self.fd, "wb", buffering=0, closefd=False) as file:
                while piece := self._next_piece():
                    self._note(file.write(piece) or 0)
        except OSError as error:
            with self._changed:
                self._error = error
                self._batch.clear()
                self._in_flight = 0
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._is_closed)
        with suppress(OSError):
            os.close(self.fd)

    def _next_piece(self) -> bytearray:
        with self._changed:
            self._changed.wait_for(lambda: self._batch or self._is_closed)
            self._in_flight = 0 if self._is_closed else _cut(self._batch, PIECE)
            return self._batch[: self._in_flight]

    def _note(self, written: int) -> None:
        with self._changed:
            del self._batch[:written]
            self._written, self._in_flight = self._written + written, 0
            if not self._batch:
                self._changed.notify_all()


def _cut(data: bytearray, room: int) -> int:
    """After a line, or else after a character: a console decodes each write by itself."""
    if len(data) <= room:
        return len(data)
    starts = (at for at in range(room, room - 4, -1) if data[at] & 0xC0 != 0x80)
    return data.rfind(b"\n", 0, room) + 1 or next(starts, room)
