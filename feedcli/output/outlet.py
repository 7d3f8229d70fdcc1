"""Writes whole lines without ever waiting long, so that a stopped reader cannot stop the heartbeats."""

import errno
import mmap
import os
import select
import stat
import struct
import time
from contextlib import suppress

from feedcli import limits, signals
from feedcli.errors import Finished, WriteError

CAN_POLL = os.name == "posix"
ATOMIC = getattr(select, "PIPE_BUF", 512)  # a writable pipe takes this much at once
PRESSURE = 1 << 18  # beyond this backlog the feed waits for a reader that is still reading
PATIENCE = 0.05  # seconds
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
            mode = os.fstat(fd).st_mode
        except OSError as error:
            raise self._failure(error) from None
        self._is_file = stat.S_ISREG(mode)
        self._may_block = CAN_POLL and not self._is_file and (not stat.S_ISCHR(mode) or os.isatty(fd))
        self._capacity = _pipe_capacity(fd) if stat.S_ISFIFO(mode) else 0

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
        if patience is None and self._capacity and not self._write_some():
            # A caller may wait for our end before it reads. What the pipe would hold must not wait for it.
            self._capacity = _pipe_capacity(self._fd, 3 * self._capacity)
        while not self._write_some() and self._backlog:
            if deadline is None:
                signals.check()
            elif time.monotonic() > deadline:
                return
            self._wait()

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
        while self._backlog and (size := self._room()):
            try:
                written = os.write(self._fd, self._backlog[:size])
            except BlockingIOError:
                break
            except OSError as error:
                raise self._break(error) from None
            line_start = self._backlog.rfind(b"\n", 0, written) + 1
            self._unfinished = written - line_start + (0 if line_start else self._unfinished)
            del self._backlog[:written]
            self._progress_at = time.monotonic()
        return not self._backlog

    def _room(self) -> int:
        backlog = self._backlog
        if not self._may_block:
            return len(backlog)
        if not select.select([], [self._fd], [], 0)[1]:
            return 0
        room = max(ATOMIC, self._free_in_pipe()) if self._capacity and len(backlog) > ATOMIC else ATOMIC
        if len(backlog) <= room:
            return len(backlog)
        if whole_lines := backlog.rfind(b"\n", 0, room) + 1:
            return whole_lines
        # A long line waits until the pipe has room for all of it, unless it never will.
        fits_when_empty = backlog.find(b"\n", 0, self._capacity) >= 0
        if fits_when_empty and not self._unfinished:
            self._notice_closed_pipe()
            return 0
        return room

    def _free_in_pipe(self) -> int:
        """At least: a pipe is a ring of pages, which may be half full, and one of which may be half read."""
        unread = _unread(self._fd)
        return self._capacity - (2 * unread + 2 * mmap.PAGESIZE if unread else 0)

    def _wait(self) -> None:
        if select.select([], [self._fd], [], PATIENCE)[1] and not self._room():
            time.sleep(0.0005)

    def _notice_closed_pipe(self) -> None:
        """`head` may leave while the feed is quiet, when no write would tell us."""
        if self._capacity:
            poll = select.poll()
            poll.register(self._fd, 0)
            if poll.poll(0):
                raise self._break(BrokenPipeError())

    def _break(self, error: OSError) -> Exception:
        self._is_broken, self._capacity = True, 0
        self._backlog.clear()
        if isinstance(error, ConnectionError) or (error.errno == errno.EINVAL and not CAN_POLL):
            return Finished()
        if self._is_file and self._unfinished:
            with suppress(OSError):  # a full disk took half a line
                os.ftruncate(self._fd, os.lseek(self._fd, 0, os.SEEK_CUR) - self._unfinished)
        return self._failure(error)

    def _failure(self, error: OSError) -> WriteError:
        return WriteError(f"cannot write to {self._name}: {error.strerror}", "What was written so far is whole.")


def _pipe_capacity(fd: int, wanted: int = 0) -> int:
    with suppress(ImportError, AttributeError, OSError):  # only Linux tells
        import fcntl

        if wanted:
            with suppress(OSError):
                fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, wanted)
        return fcntl.fcntl(fd, fcntl.F_GETPIPE_SZ)
    return 0


def _unread(fd: int) -> int:
    import fcntl
    import termios

    return int(struct.unpack("i", fcntl.ioctl(fd, termios.FIONREAD, bytes(4)))[0])
