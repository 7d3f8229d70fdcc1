"""A browser's HAR export: its WebSocket messages, and the HTTP answers that may hold snapshots."""

from collections.abc import Iterator
from datetime import datetime
from urllib.parse import urlsplit

import msgspec
from msgspec import Struct, field

from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.errors import UsageError

BINARY_OPCODE = 2


class _Message(Struct):
    type: str
    time: float
    data: str
    opcode: int = 1


class _Request(Struct):
    url: str


class _Content(Struct):
    text: str | None = None
    encoding: str | None = None


class _Response(Struct):
    status: int = 0
    content: _Content = field(default_factory=_Content)


class _Exchange(Struct):
    request: _Request
    response: _Response = field(default_factory=_Response)
    started: datetime | None = field(name="startedDateTime", default=None)
    milliseconds: float = field(name="time", default=0)
    messages: list[_Message] | None = field(name="_webSocketMessages", default=None)


class _Log(Struct):
    entries: list[_Exchange]


class _Har(Struct):
    log: _Log


def har_entries(lines: Lines, text: str) -> Iterator[Entry]:
    try:
        exchanges = msgspec.json.decode(text, type=_Har).log.entries
        for each in exchanges:
            urlsplit(each.request.url)
    except (msgspec.DecodeError, ValueError) as error:
        raise UsageError(f"{lines.name} is not a readable HAR file: {error}", "Export it again.") from None
    sockets = [(each.request.url, each.messages) for each in exchanges if each.messages]
    if not sockets:
        raise UsageError(
            f"{lines.name} holds no WebSocket message", "Export it from Chrome or Edge with the socket open."
        )
    entries = []
    for number, (url, messages) in enumerate(sockets, 1):
        entries.append(Entry("open", min(each.time for each in messages), number, url=url, incidental=len(sockets) > 1))
        for message in messages:
            entry = Entry("send" if message.type == "send" else "recv", message.time, number)
            setattr(entry, "base64" if message.opcode == BINARY_OPCODE else "text", message.data)
            entries.append(entry)
    for each in exchanges:
        content = each.response.content
        if each.started and content.text and not each.messages:
            entry = Entry("http", each.started.timestamp() + each.milliseconds / 1000, url=each.request.url)
            entry.status = each.response.status
            setattr(entry, "base64" if content.encoding == "base64" else "text", content.text)
            entries.append(entry)
    return iter(sorted(entries, key=lambda entry: entry.t))
