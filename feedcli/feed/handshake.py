"""The request that opens a WebSocket, and the check of its answer.

websocket-client's own gives one message for every fault, reads without limit, and keeps cookies between hosts.
"""

import os
import socket
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from hashlib import sha1
from http.client import HTTPException

from feedcli.feed import http
from feedcli.feed.exchange import ask, headers_of
from feedcli.feed.headers import SUBPROTOCOL, items_of, merged, value_of
from feedcli.feed.network import Target

SWITCHED = 101
REASON_WAIT = 0.5  # seconds for the body of a refusal, which may have no end

_KEY_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"  # fixed by RFC 6455


def shake_hands(tcp: socket.socket, target: Target) -> http.Answer:
    """The body of a 101 is what was read beyond its head: the start of the frames."""
    key = b64encode(os.urandom(16)).decode()
    ours = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Key": key, "Sec-WebSocket-Version": "13"}
    with ask(tcp, "GET", target.resource, merged(target.request_headers(), ours)) as response:
        if response.status != SWITCHED:
            return http.refusal(tcp, response, REASON_WAIT)
        headers, early = headers_of(response), b""
        _check(headers, key, items_of(value_of(target.headers, SUBPROTOCOL)))
        tcp.setblocking(False)
        with suppress(OSError):
            early = response.fp.read1()
        return http.Answer(SWITCHED, headers, early)


def _check(headers: Mapping[str, str], key: str, offered: list[str]) -> None:
    for name, wanted in (("Upgrade", "websocket"), ("Connection", "Upgrade")):
        if wanted.lower() not in items_of(headers.get(name.lower(), "")):
            raise HTTPException(f"its answer to the handshake lacks '{name}: {wanted}'")
    proof = b64encode(sha1((key + _KEY_SUFFIX).encode(), usedforsecurity=False).digest()).decode()
    if headers.get("sec-websocket-accept", "").lower() != proof.lower():
        raise HTTPException("its answer to the handshake has no Sec-WebSocket-Accept that matches our key")
    # To choose none is the server's right.
    if offered and (chosen := headers.get(SUBPROTOCOL)) and chosen.lower() not in offered:
        raise HTTPException(f"it chose a subprotocol that was not offered: {chosen}")
