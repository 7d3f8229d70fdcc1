"""The opening handshake. websocket-client makes and judges it; we say why it failed, which the library does not."""

import io
import socket
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException

import websocket

from feedcli.net import deflate, http
from feedcli.net.exchange import head_of, headers_of
from feedcli.net.headers import EXTENSIONS, SUBPROTOCOL, items_of, value_of, without
from feedcli.net.network import Target

SWITCHED = 101
REASON_WAIT = 0.5  # seconds for the body of a refusal, which may have no end
_JUDGED = ("upgrade", "connection", "sec-websocket-accept")


class _GoBetween:
    """The socket as the library sees it. Of the answer it gets only what it is to judge: it reads without limit,
    trips over folded, repeated or odd headers, and would keep cookies for every host in one jar.
    """

    def __init__(self, tcp: socket.socket) -> None:
        self.send, self.gettimeout = tcp.send, tcp.gettimeout
        self._tcp = tcp
        self._answer: http.Answer | OSError | HTTPException | None = None
        self._head: io.BytesIO | None = None

    @property
    def answer(self) -> http.Answer | OSError | HTTPException:
        # Before Python 3.12 a cached_property has one lock for all instances, so one slow server would hold up all.
        self._answer = self._answer or self._read_answer()
        return self._answer

    def _read_answer(self) -> http.Answer | OSError | HTTPException:
        try:
            with head_of(self._tcp, "GET", is_followed=True) as response:
                if response.status != SWITCHED:
                    return http.refusal(self._tcp, response, REASON_WAIT)
                return http.Answer(SWITCHED, headers_of(response), b"")
        except (OSError, HTTPException) as error:
            return error

    def recv(self, size: int) -> bytes:
        if self._head is None and isinstance(answer := self.answer, http.Answer) and answer.status == SWITCHED:
            lines = (f"{name}: {' '.join(answer.headers.get(name, '').split())}\r\n" for name in _JUDGED)
            self._head = io.BytesIO(f"HTTP/1.1 {SWITCHED}\r\n{''.join(lines)}\r\n".encode())
        return self._head.read(size) if self._head else b""

    def close(self) -> None:
        """The caller does."""


def shake_hands(tcp: socket.socket, target: Target) -> http.Answer:
    client, go_between = websocket.WebSocket(enable_multithread=False), _GoBetween(tcp)
    ours = target.request_headers()
    with suppress(websocket.WebSocketException):
        client.connect(  # type: ignore[no-untyped-call]
            f"{'wss' if target.is_secure else 'ws'}://{target.host_and_port}{target.resource}",
            socket=go_between,
            host=value_of(ours, "host"),
            header=without(ours, "host"),  # a subprotocol too: told of one, the library would insist on it
            suppress_origin=True,
        )
    if isinstance(answer := go_between.answer, Exception):
        raise answer
    if answer.status == SWITCHED and not client.connected:
        raise HTTPException(f"its answer to the handshake {_fault(answer.headers)}")
    offered, chosen = items_of(value_of(ours, SUBPROTOCOL)), answer.headers.get(SUBPROTOCOL)
    if client.connected and offered and chosen and chosen.lower() not in offered:  # to choose none is its right
        raise HTTPException(f"it chose a subprotocol that was not offered: {chosen}")
    if client.connected and value_of(ours, EXTENSIONS) and (terms := answer.headers.get(EXTENSIONS)):
        deflate.check_terms(terms)
    return answer


def _fault(headers: Mapping[str, str]) -> str:
    for name, wanted in (("Upgrade", "websocket"), ("Connection", "Upgrade")):
        if wanted.lower() not in items_of(headers.get(name.lower(), "")):
            return f"lacks '{name}: {wanted}'"
    return "has no Sec-WebSocket-Accept that matches our key"
