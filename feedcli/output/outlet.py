"""Writes whole lines without ever waiting long, so that a stopped reader cannot stop the heartbeats."""

import os
import stat
import time
from contextlib import suppress

from feedcli import limits, signals
from feedcli.errors import Finished, WriteError
from feedcli.system import system

PRESSURE = 1 << 18  # beyond this backlog the feed waits for a reader that is still reading
PATIENCE = 0.05  # seconds
LINE_PATIENCE = 1.0  # seconds that a reader may pause in the middle of the last line
BATCH = 1 << 18  # characters that may wait for a flush


class Outlet:
    def __init__(self, fd: int, name: str, *, is_lossless: bool = False, encoding: str = "utf-8") -> None:
        self.lines: list[str] = []  # to be written by the next flush
        self.is_lossless = is_lossless  # wait for the reader however long it takes, as a replay can
        self._fd = fd
        self._name = name
        self._encoding = encoding
        self._backlog = bytearray()
        self._batched = self._lost = 0
        self._unfinished = 0  # bytes written of a line that is not yet whole
        self._progress_at = time.monotonic()
        self._is_broken = False
        try:
            self._is_file = stat.S_ISREG(os.fstat(fd).st_mode)
            self._writer = system.line_writer(fd)
        except OSError as error:
            raise self._failure(error) from None

    @property
    def backlog(self) -> int:
        return len(self._backlog)

    @property
    def is_dropping(self) -> bool:
        return self._lost > 0

    def take_loss(self, *, is_last: bool = False) -> int:
        """The lines dropped, once the reader has caught up. After the last call none is dropped."""
        self.is_lossless |= is_last
        if self._backlog and not is_last:
            return 0
        lost, self._lost = self._lost + len(self.lines) * bool(self._lost), 0
        if lost:
            self.lines.clear()
        return lost

    def write(self, lines: str) -> None:
        """However much comes between two flushes, it cannot pile up."""
        self.lines.append(lines)
        self._batched += len(lines)
        if self._batched > BATCH:
            self.flush()

    def flush(self) -> None:
        self._gather()
        if not self._backlog:
            self._notice_closed_pipe()
        deadline = time.monotonic() + PATIENCE
        while not self._write_some() and self._backlog:
            now = time.monotonic()
            if self.is_lossless:
                signals.check()
            elif len(self._backlog) < PRESSURE or now > min(deadline, self._progress_at + PATIENCE):
                return
            self._wait()

    def close(self, patience: float | None) -> None:
        """Write all that is left, or with `patience` what the reader takes in that many seconds."""
        self._gather()
        deadline = None if patience is None else time.monotonic() + patience
        if patience is None and not self._write_some():
            # A caller may wait for our end before it reads. What the pipe would hold must not wait for it.
            self._writer.enlarge()
        while not self._write_some() and self._backlog:
            if deadline is None:
                signals.check()
            elif time.monotonic() > deadline:
                return
            self._wait()

    def end_line(self) -> None:
        """Last of all: a reader that has part of a line gets the rest, unless it stops or another signal comes."""
        begun = self._writer.recall()
        if not self._backlog or not (begun or self._unfinished) or system.is_terminal(self._fd):
            return
        end = self._backlog.find(b"\n", max(0, begun - 1)) + 1 or len(self._backlog)
        self._backlog, unsent = self._backlog[:end], self._backlog[end:]
        with signals.waiting(), suppress(Finished, WriteError):
            while not self._write_some() and time.monotonic() - self._progress_at < LINE_PATIENCE:
                self._wait()
        self._backlog += unsent

    def _gather(self) -> None:
        self._batched = 0
        if not self.lines:
            return
        if self._lost or (len(self._backlog) > limits.OUTPUT_BACKLOG_BYTES and not self.is_lossless):
            self._lost += len(self.lines)
        elif not self._is_broken:
            self._backlog += "".join(self.lines).encode(self._encoding, "backslashreplace")
        self.lines.clear()

    def _write_some(self) -> bool:
        """Write what the reader has room for. Returns whether that was everything."""
        while self._backlog:
            try:
                written = self._writer.write(self._backlog)
            except OSError as error:
                raise self._break(error) from None
            if not written:
                self._notice_closed_pipe()
                break
            line_start = self._backlog.rfind(b"\n", 0, written) + 1
            self._unfinished = written - line_start + (0 if line_start else self._unfinished)
            del self._backlog[:written]
            self._progress_at = time.monotonic()
        return not self._backlog

    def _wait(self) -> None:
        self._writer.wait(self._backlog, PATIENCE)

    def _notice_closed_pipe(self) -> None:
        """`head` may leave while the feed is quiet or a long line waits, when no write would tell us."""
        try:
            if not self._is_broken:
                self._writer.check_reader()
        except OSError as error:
            raise self._break(error) from None

    def _break(self, error: OSError) -> Exception:
        self._is_broken = True
        self._backlog.clear()
        if system.has_reader_left(self._fd, error):
            return Finished()
        if self._is_file and self._unfinished:
            with suppress(OSError):  # a full disk took half a line
                os.ftruncate(self._fd, os.lseek(self._fd, 0, os.SEEK_CUR) - self._unfinished)
        return self._failure(error)

    def _failure(self, error: OSError) -> WriteError:
        return WriteError(f"cannot write to {self._name}: {error.strerror}", "What was written so far is whole.")
