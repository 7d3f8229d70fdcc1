"""A socket that never waits: what it cannot write yet is queued, and the loop writes it later."""

import socket
import ssl
import time

from feedcli import limits
from feedcli.system import system

READ_BYTES = 1 << 16  # a read ends here, so that output and other sockets get their turn
WRITE_BYTES = 1 << 17

_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Stream:
    """A server that takes nothing for `patience` seconds is given up."""

    def __init__(self, tcp: socket.socket, patience: float) -> None:
        self.ended: str | None = None  # why nothing more can be read or written
        self.unsent = bytearray()
        self.may_hold_data = True  # where select cannot see it: in the rest of the handshake's TLS record
        self.progress_at = 0.0  # when the server last took bytes that had to wait
        self._tcp = tcp
        self._patience = patience
        self._stuck_since: float | None = None
        self._is_broken = False
        self._written = self._messages_end = 0  # counted in bytes from the start
        tcp.setblocking(False)
        system.limit_unsent(tcp, WRITE_BYTES)  # else a pong waits behind megabytes in the kernel

    def fileno(self) -> int:
        return self._tcp.fileno()

    @property
    def wants_to_write(self) -> bool:
        return bool(self.unsent) and not (self.ended or self._is_broken)

    @property
    def owes_messages(self) -> bool:
        """Whether more than pongs and the like is unsent, or was when the socket closed."""
        return self._written < self._messages_end

    def read(self) -> bytes:
        chunks, size, self.may_hold_data = [], 0, False
        try:
            # Each call takes a whole TLS record, so nothing stays behind.
            while size < READ_BYTES:
                if not (chunk := self._tcp.recv(READ_BYTES)):
                    self.ended = "the connection ended without a close frame"
                    break
                chunks.append(chunk)
                size += len(chunk)
        except _NOT_NOW:
            pass
        except OSError as error:
            self.ended = str(error.strerror or error)
        return b"".join(chunks)

    def write(self, data: bytes, *, is_message: bool) -> None:
        waiting = len(self.unsent)
        if is_message:
            self._messages_end = self._written + waiting + len(data)
        if waiting > limits.UNSENT_BYTES:
            self.ended = f"the server is over {limits.UNSENT_BYTES // limits.MIB} MiB behind in reading"
            return
        self.unsent += data
        if not waiting:
            self.flush()

    def flush(self) -> None:
        """Write what there is room for."""
        before = len(self.unsent)
        try:
            while self.wants_to_write:
                del self.unsent[: self._tcp.send(self.unsent[:WRITE_BYTES])]
        except _NOT_NOW:
            pass
        except OSError:
            self._is_broken = True  # reading tells what happened, after whatever the server sent first
        self._written += before - len(self.unsent)
        now = time.monotonic()
        if self._stuck_since is None:
            self._stuck_since = now
        elif len(self.unsent) < before:
            self._stuck_since = self.progress_at = now
        elif now - self._stuck_since >= self._patience:
            self.ended = self.ended or f"the server stopped reading for {self._patience:g} s"
        if not self.unsent:
            self._stuck_since = None

    def close(self) -> None:
        self._tcp.close()
        self.unsent.clear()
