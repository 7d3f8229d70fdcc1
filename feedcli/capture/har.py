"""A browser's HAR export: its WebSocket messages, and the HTTP answers that may hold snapshots.

It lists one socket after another, so the messages are all kept, to be put in order of time. The rest is passed over.
"""

import heapq
import json
from base64 import b64decode
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from feedcli import limits
from feedcli.capture.entries import Entry
from feedcli.capture.lines import CHUNK
from feedcli.capture.scanner import Broken, Scanner
from feedcli.errors import UsageError
from feedcli.market.times import LATEST, SECOND

BINARY_OPCODE = 2
CONTROL_OPCODES = (8, 9, 10)
SMALL_BODY = 4096  # characters; an error page may be this long
# In place of a message. A driver finds it malformed and withholds its books; on any other socket it costs nothing.
UNREADABLE = "(a message that the HAR file holds too long, or not as text)"

_Message = tuple[float, str, str, bool]  # the time, "send" or "recv", the data, and whether that is base64
_Reader = Callable[[Scanner], Any]
_loads = json.JSONDecoder(strict=False).decode  # unlike msgspec, it takes half a surrogate pair


def is_har(scanner: Scanner) -> bool:
    for key in scanner.members():
        if key == "log":
            return scanner.peek() == "{"
        scanner.value()
    return False


def har_entries(scanner: Scanner, has_more: Callable[[], bool]) -> Iterator[Entry]:
    lines = scanner.lines
    try:
        sockets, answers = _object(log=_object(entries=_exchanges))(scanner)["log"].get("entries", ([], []))
    except (Broken, ValueError, RecursionError) as error:
        if scanner.is_exhausted:
            raise lines.error("the HAR file was cut short here", "Export or copy it again.") from None
        raise lines.error(f"not a readable HAR file ({getattr(error, 'msg', error)})", "Export it again.") from None
    if has_more():
        raise lines.error("more follows the end of the HAR file", "Replay one export at a time.")
    if not sockets:
        cause = f"{lines.name} holds no WebSocket message"
        raise UsageError(cause, "Export it from Chrome or Edge with the socket open.")
    streams = [_socket_entries(number, *each, incidental=len(sockets) > 1) for number, each in enumerate(sockets, 1)]
    size = 0
    for entry in heapq.merge(*streams, sorted(answers, key=lambda each: each.t), key=lambda each: each.t):
        yield entry
        if (size := size + len(entry.text or entry.base64 or " ")) > CHUNK:  # as if it were still being read
            size = 0
            lines.on_wait()


def _socket_entries(number: int, url: str | None, messages: list[_Message], *, incidental: bool) -> Iterator[Entry]:
    yield Entry("open", messages[0][0], number, url=url, incidental=incidental)
    for time, kind, data, is_base64 in messages:
        yield Entry(kind, time, number, base64=data) if is_base64 else Entry(kind, time, number, text=data)


def _exchanges(scanner: Scanner) -> tuple[list[tuple[str | None, list[_Message]]], list[Entry]]:
    read = _object(
        startedDateTime=_plain,
        time=_plain,
        request=_object(url=_plain, postData=_object(text=_plain)),
        response=_object(status=_plain, content=_object(text=_plain, encoding=_plain)),
        _webSocketMessages=_messages,
    )
    sockets, answers, started = [], [], 0.0
    for _ in _items(scanner):
        exchange = read(scanner)
        request, response = exchange.get("request", {}), exchange.get("response", {})
        url, body = _url(request.get("url")), request.get("postData", {}).get("text")
        started = _date(exchange.get("startedDateTime")) or started  # they are listed in order
        content, status, took = response.get("content", {}), response.get("status"), exchange.get("time")
        if messages := exchange.get("_webSocketMessages"):
            sockets.append((url, messages))
        elif url and isinstance(text := content.get("text"), str) and text:
            ended = started + took / 1000 if started and isinstance(took, int | float) and 0 < took < 1e9 else started
            entry = Entry("http", ended, url=url, status=status if isinstance(status, int) else 0)
            if isinstance(body, str) and body:  # a long one is an upload, but must still not pass for a GET
                entry.body = body[:SMALL_BODY].encode(errors="replace").decode()
            is_base64 = content.get("encoding") == "base64" and _is_base64(text)
            start = b64decode(text[:64]).decode("latin-1") if is_base64 else text[:64]
            if len(text) <= SMALL_BODY or start.lstrip().startswith(("{", "[")):  # not a script or an image
                setattr(entry, "base64" if is_base64 else "text", text)
            answers.append(entry)
    return sockets, answers


def _messages(scanner: Scanner) -> list[_Message]:
    messages, time = [], 0.0
    for _ in _items(scanner):
        if not isinstance(message := _plain(scanner), dict):
            message = {"data": UNREADABLE}
        if not isinstance(data := message.get("data") or "", str):
            data = UNREADABLE
        time = _seconds(message.get("time")) or time
        if message.get("type") != "error" and message.get("opcode") not in CONTROL_OPCODES:
            kind = "send" if message.get("type") == "send" else "recv"
            messages.append((time, kind, data, message.get("opcode") == BINARY_OPCODE and _is_base64(data)))
    return messages


def _object(**readers: _Reader) -> _Reader:
    """Reads the named members of an object. Anything but an object has none."""

    def read(scanner: Scanner) -> dict[str, Any]:
        found = {}
        if scanner.peek() != "{":
            scanner.value_within(0)
            return {}
        for key in scanner.members():
            if key in readers:
                found[key] = readers[key](scanner)
            else:
                scanner.value_within(0)
        return found

    return read


def _items(scanner: Scanner) -> Iterator[None]:
    if scanner.peek() == "[":
        yield from scanner.items()
    else:
        scanner.value_within(0)


def _plain(scanner: Scanner) -> Any:
    """None if it is too long, or no JSON within its quotes and brackets."""
    text = scanner.value_within(limits.CAPTURE_LINE_BYTES)
    with suppress(ValueError, RecursionError):
        return _loads(text or "null")
    return None


def _seconds(time: Any) -> float | None:
    """Chrome writes epoch seconds, and other programs milliseconds or finer."""
    with suppress(TypeError, ValueError, OverflowError):
        for unit in (1, 1e3, 1e6, 1e9):
            if 0 < (seconds := float(time) / unit) < LATEST / SECOND:
                return seconds
    return _date(time) if isinstance(time, str) else None


def _date(text: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError, OSError):
        if 0 < (seconds := datetime.fromisoformat(text).timestamp()) < LATEST / SECOND:
            return seconds
    return None


def _url(url: Any) -> str | None:
    with suppress(ValueError):
        if isinstance(url, str) and url.isprintable() and urlsplit(url).scheme not in ("data", "blob"):
            return url
    return None


def _is_base64(text: str) -> bool:
    try:
        b64decode(text, validate=True)
    except ValueError:
        return False
    return True
