"""Writes a capture so that a killed run leaves a file that opens."""

import os
import stat
import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from feedcli import signals
from feedcli.capture.entries import VERSION, Entry
from feedcli.errors import UsageError, WriteError
from feedcli.limits import MIB
from feedcli.market.times import SECOND
from feedcli.system import system

FLUSH_EVERY = 0.25  # seconds

_encode = msgspec.json.Encoder().encode


class Recorder:
    def __init__(self, path: Path, *, force: bool, warn: Callable[[str], None] = lambda _: None) -> None:
        from feedcli.capture.packers import packer_for  # every run imports this module, and few record

        self._path = path
        self._existed = False
        try:
            with signals.waiting():
                self._fd = self._open(force)
        except OSError as error:
            raise self._failure(error) from None
        self._is_file = stat.S_ISREG(os.fstat(self._fd).st_mode)
        self._writer = system.writer(self._fd)
        self._pack = packer_for(path, warn)
        self._pending = bytearray()
        self._unwritten = bytearray()  # what a signal kept from a pipe, too
        self._has_begun = self._has_failed = False
        self._flushed_at = time.monotonic()

    def write(self, entry: Entry) -> None:
        self._pending += _encode(entry)
        self._pending += b"\n"
        if len(self._pending) > MIB:
            self._flush()

    def frame(self, kind: str, now: int, connection: int, payload: bytes, *, binary: bool = False) -> None:
        entry = Entry(kind, now / SECOND, connection)
        with suppress(UnicodeDecodeError):
            entry.text = None if binary else payload.decode()
        if entry.text is None:
            entry.base64 = b64encode(payload).decode()
        self.write(entry)

    def idle(self) -> None:
        if self._pending and time.monotonic() - self._flushed_at >= FLUSH_EVERY:
            self._flush()

    def close(self) -> None:
        try:
            if not self._has_failed and (self._has_begun or self._pending):
                self._flush(is_last=True)
        finally:
            self._writer.close()
        if self._is_file and not (self._has_begun or self._existed):
            self._path.unlink(missing_ok=True)

    def _open(self, force: bool) -> int:
        """It asks about the path only afterwards: on Windows, asking about a named pipe takes up its connection."""
        path, flags = self._path, os.O_WRONLY | os.O_CREAT
        with suppress(FileExistsError):
            return system.open(str(path), flags | os.O_EXCL)
        self._existed = path.exists()
        if not force and (path.is_file() or not self._existed):
            raise UsageError(f"{path} already exists", "Choose another name, or add --force to overwrite it.")
        return system.open(str(path), flags)  # a file is cut only when there is something to put in its place

    def _flush(self, *, is_last: bool = False) -> None:
        data, self._pending = bytes(self._pending), bytearray()
        self._flushed_at = time.monotonic()
        try:
            if not self._has_begun:
                self._has_begun = True
                data = _encode({"kind": "capture", "version": VERSION}) + b"\n" + data
                if self._is_file:
                    os.ftruncate(self._fd, 0)
            self._unwritten += self._pack(data, is_last)
            self._write_all()
        except OSError as error:
            self._has_failed = True
            raise self._failure(error) from None

    def _write_all(self) -> None:
        progress_at = time.monotonic()
        while self._unwritten:
            if written := self._writer.write(self._unwritten):
                del self._unwritten[:written]
                progress_at = time.monotonic()
                continue
            if time.monotonic() - progress_at >= FLUSH_EVERY:
                signals.check()  # a pipe whose reader has stopped must not outlast Ctrl-C
            self._writer.wait(self._unwritten, FLUSH_EVERY)

    def _failure(self, error: OSError) -> WriteError:
        hint = "What was written so far can be replayed." if error.filename is None else "Check the folder."
        return WriteError(f"cannot write the capture {self._path}: {error.strerror}", hint)
