"""One HTTP request and its answer on an open socket: for calls and proxies alike."""

import socket
import time
from collections.abc import Mapping
from http import client

from feedcli import limits
from feedcli.errors import Oversized
from feedcli.net.frames import inflated

CHUNK = 1 << 16

_COMPRESSIONS = ("gzip", "x-gzip", "deflate", "br", "zstd", "compress")
_TLS_ALERT = "\x15\x03"


class HungUp(client.HTTPException):
    """Before the first byte of an answer."""


def ask(
    tcp: socket.socket, method: str, resource: str, headers: Mapping[str, str], body: bytes = b""
) -> client.HTTPResponse:
    """Send the request, and read the head of the answer."""
    request = client.HTTPConnection("")
    request.sock = tcp
    request.putrequest(method, resource, skip_host=True, skip_accept_encoding=True)
    for name, value in headers.items():
        request.putheader(name, value)
    request.endheaders(body or None)
    return head_of(tcp, method, is_followed=method == "CONNECT")


def head_of(tcp: socket.socket, method: str, *, is_followed: bool) -> client.HTTPResponse:
    response = client.HTTPResponse(tcp, method=method)
    if is_followed:  # by a tunnel's bytes or by frames, none of which may be read ahead
        response.fp = tcp.makefile("rb", 1)
    try:
        response.begin()
    except client.RemoteDisconnected:
        raise HungUp("it hung up without an answer") from None
    except (client.BadStatusLine, client.UnknownProtocol) as error:
        is_tls = str(error).startswith(_TLS_ALERT)
        raise client.HTTPException("it expects TLS" if is_tls else "its answer is not HTTP") from None
    return response


def headers_of(response: client.HTTPResponse) -> dict[str, str]:
    """With names in lower case."""
    return {
        name.lower(): response.getheader(name, "").encode("latin-1").decode(errors="replace").strip()
        for name in response.headers
    }


def body_of(response: client.HTTPResponse, deadline: float) -> bytes:
    """The whole body, inflated. Anything less is an error."""
    body = bytearray()
    try:
        while chunk := response.read1(CHUNK):
            body += chunk
            if len(body) > limits.MESSAGE_BYTES:
                raise Oversized(f"the answer exceeds {limits.MESSAGE_LIMIT_TEXT}")
            if time.monotonic() > deadline:
                raise TimeoutError
        if response.length:
            raise client.IncompleteRead(b"")
    except client.IncompleteRead:
        raise client.HTTPException(f"the answer was cut off after {len(body):,} bytes") from None
    encoding = response.getheader("content-encoding", "").strip().lower()
    if not body or encoding not in _COMPRESSIONS:
        return bytes(body)
    if (content := inflated(bytes(body))) is None:
        raise client.HTTPException(f"the answer's {encoding} data cannot be unpacked")
    return content
