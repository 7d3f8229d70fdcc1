"""The opening handshake. websocket-client makes and judges it; we say why it failed, which the library does not."""

import io
import socket
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException
from http.cookies import CookieError
from typing import Any

import websocket

from feedcli.feed import http
from feedcli.feed.exchange import head_of, headers_of
from feedcli.feed.headers import SUBPROTOCOL, items_of, value_of, without
from feedcli.feed.network import Target

SWITCHED = 101
REASON_WAIT = 0.5  # seconds for the body of a refusal, which may have no end
HEAD_BYTES = 1 << 17


class _Tape(io.RawIOBase):
    """The socket as the library sees it: it ends with the answer's head, which can then be read again."""

    def __init__(self, tcp: socket.socket) -> None:
        self.send, self.gettimeout = tcp.send, tcp.gettimeout
        self.error: OSError | None = None
        self._tcp = tcp
        self._head = bytearray()

    def recv(self, _size: int) -> bytes:
        if self._head.endswith((b"\n\r\n", b"\n\n")) or len(self._head) > HEAD_BYTES:
            return b""
        try:
            byte = self._tcp.recv(1)
        except OSError as error:
            self.error = error
            raise
        self._head += byte
        return byte if byte.isascii() else b"?"  # the library takes a header for UTF-8

    def close(self) -> None:
        """The library's way to give up; a refusal's body is yet to be read."""

    def makefile(self, _mode: str) -> Any:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._head:
            return self._tcp.recv_into(buffer)
        size = min(len(buffer), len(self._head))
        buffer[:size], self._head = self._head[:size], self._head[size:]
        return size


def shake_hands(tcp: socket.socket, target: Target) -> http.Answer:
    client, tape = websocket.WebSocket(enable_multithread=False), _Tape(tcp)
    ours, host = target.request_headers(), f"[{target.host}]" if ":" in target.host else target.host
    with suppress(websocket.WebSocketException, ValueError, LookupError, CookieError):
        client.connect(  # type: ignore[no-untyped-call]
            f"{'wss' if target.is_secure else 'ws'}://{host}:{target.port}{target.resource}",
            socket=tape,
            host=value_of(ours, "host"),
            cookie=value_of(ours, "cookie"),
            header=without(without(ours, "host"), "cookie"),  # a subprotocol too: the library would insist on it
            suppress_origin=True,
            redirect_limit=0,  # it would send our headers on to the next host
        )
    if tape.error:
        raise tape.error
    with head_of(tape, "GET") as response:
        if response.status != SWITCHED:
            return http.refusal(tcp, response, REASON_WAIT)
        headers = headers_of(response)
    if not client.connected:
        raise HTTPException(f"its answer to the handshake {_fault(headers)}")
    offered, chosen = items_of(value_of(ours, SUBPROTOCOL)), headers.get(SUBPROTOCOL)
    if offered and chosen and chosen.lower() not in offered:  # to choose none is the server's right
        raise HTTPException(f"it chose a subprotocol that was not offered: {chosen}")
    return http.Answer(SWITCHED, headers, b"")


def _fault(headers: Mapping[str, str]) -> str:
    for name, wanted in (("Upgrade", "websocket"), ("Connection", "Upgrade")):
        if wanted.lower() not in items_of(headers.get(name.lower(), "")):
            return f"lacks '{name}: {wanted}'"
    return "has a broken header, or no Sec-WebSocket-Accept that matches our key"
