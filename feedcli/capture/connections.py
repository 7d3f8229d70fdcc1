"""Puts the messages of a paste or a log on connections."""

from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from urllib.parse import urlsplit

from feedcli import limits
from feedcli.capture.entries import NO_CLOSE_FRAME, Entry, Prefix
from feedcli.capture.lines import Lines
from feedcli.capture.messages import DAMAGED, PART, SHORTENED, SPELLED, TARDIS, Message, pasted_entry

LEADING_SENDS = 100
MARKED = "the log marks a disconnect"


class Connections:
    def __init__(self, lines: Lines, warn: Callable[[str], None]) -> None:
        self._lines, self._warn_once = lines, partial(lines.warn_once, warn)
        self._number = 0
        self._is_open = False
        self._time = 0.0  # the latest, which also serves a line without one
        self._is_timed = True
        self._tracer = ""  # the library whose lines are read in place of the program's own
        self._is_shortened = False
        self._parts, self._parts_size = list[bytes](), 0
        self._last_line, self._spacing = 0, 0  # of tardis's frames

    def entries(self, messages: Iterator[Message]) -> Iterator[Entry]:
        is_simple = False
        for message in (messages := self._from_first_time(messages)):
            kind, text = message[0], message[1]
            if is_simple and kind == "recv" and not text.startswith(SPELLED):  # the short way, for nearly every line
                if len(message) == 2:
                    yield Entry(kind, self._time, self._number, text=text)
                    continue
                if self._time and message[2] and (not message[3] or self._follows_on(message[3])):
                    self._time = message[2]
                    entry = Entry(kind, self._time, self._number, text=text)
                    if len(message) == 5:
                        entry.logged_under, entry.line = message[4], self._lines.number
                    yield entry
                    continue
            if not self._spacing and TARDIS in message[3:4] and 0 < self._last_line < self._lines.number - 1:
                yield from self._after_first_space(message, messages)
            else:
                yield from self._take(*message)
            is_simple = self._is_open and not self._tracer
        if self._parts:
            self._lines.was_cut = True

    def _from_first_time(self, messages: Iterator[Message]) -> Iterator[Message]:
        """A connection opens at the first time, and what is typed into wsdump comes before that and has none."""
        held: list[Message] = []
        for message in messages:
            held.append(message)
            self._time = 0 if len(message) == 2 else message[2]
            if self._time or message[0] != "send" or len(held) > LEADING_SENDS:
                break
        self._is_timed = bool(self._time)
        return chain(held, messages)

    def _after_first_space(self, second: Message, messages: Iterator[Message]) -> Iterator[Entry]:
        """Only the third frame tells whether the space above the second is the file's usual one."""
        line, distance = self._lines.number, self._lines.number - self._last_line
        is_empty = self._lines.last_skipped < self._last_line
        third = next(messages, None)
        self._spacing = max(1, min(distance, self._lines.number - line)) if third else 1
        if is_empty and distance > self._spacing:
            yield from self._close(NO_CLOSE_FRAME, MARKED)
        self._last_line = 0
        yield from self._take(*second)
        self._last_line = line
        if third:
            yield from self._take(*third)

    def _take(
        self, kind: str, text: str, time: float = 0, note: str = "", prefix: Prefix | None = None
    ) -> Iterator[Entry]:
        if note != TARDIS:
            self._last_line = 0
        elif self._is_after_empty_line():
            yield from self._close(NO_CLOSE_FRAME, MARKED)
        if time and self._is_timed:
            self._time = time
        elif time:
            self._warn_once("the first frame has no time, so the later times are not used")
        if kind == "http":  # as in a HAR, nothing says which socket it was for
            yield Entry(kind, self._time, url=_checked(note), status=200, text=text)
            return
        if kind in ("open", "close"):
            yield from self._close(int(note), MARKED) if note.isdigit() else self._close()
        if kind != "close" and not self._is_open:
            yield self._opening(_checked(note) if kind == "open" else None)
        if kind in ("open", "close"):
            return
        entry = pasted_entry("send" if kind == "send" else "recv", text, self._time, self._number)
        if prefix:
            entry.logged_under, entry.line, entry.is_damaged = prefix, self._lines.number, kind == DAMAGED
        if kind == "send":
            yield entry
        elif not self._is_copy("" if note == TARDIS else note):
            yield from self._received(kind, entry)

    def _opening(self, url: str | None) -> Entry:
        self._number, self._is_open = self._number + 1, True
        lacks_start, self._lines.lacks_start = self._lines.lacks_start and not url, False
        return Entry("open", self._time, self._number, url=url, unframed=True, lacks_start=lacks_start)

    def _received(self, kind: str, entry: Entry) -> Iterator[Entry]:
        if kind == SHORTENED:
            self._is_shortened = True
            self._warn_once("the log shortens its frames; websockets logs them whole with WEBSOCKETS_MAX_LOG_SIZE set")
        if kind == PART or self._parts:
            self._parts.append(entry.payload)
            self._parts_size += len(self._parts[-1]) + 1
            if self._parts_size > limits.MESSAGE_BYTES:
                raise self._lines.error(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}")
            if kind == PART:
                return
            entry = _joined(self._parts, entry)
            self._parts, self._parts_size = [], 0
        yield entry

    def _close(self, code: int | None = None, reason: str = "") -> Iterator[Entry]:
        if self._is_open:
            self._is_open, self._parts = False, []
            yield Entry("close", self._time, self._number, code=code, reason=reason)

    def _is_copy(self, tracer: str) -> bool:
        """A program may log what its library has logged already. An update applied twice can bring back a level."""
        if tracer and not self._tracer:
            self._tracer = tracer
        elif not tracer and self._is_shortened:
            self._tracer = "program"  # which has them whole
        if not self._tracer or self._tracer == (tracer or "program"):
            return False
        whose = "the program's own" if self._tracer == "program" else f"those of {self._tracer}"
        self._lines.unread.add("lines that log a frame a second time")
        self._warn_once(f"frames are logged in two ways, and only {whose} are read")
        return True

    def _follows_on(self, note: str) -> bool:
        if note != TARDIS or self._lines.number != self._last_line + self._spacing:
            return False
        self._last_line = self._lines.number
        return True

    def _is_after_empty_line(self) -> bool:
        """Beyond the file's usual spacing, which a wrong line end may have doubled."""
        last, self._last_line = self._last_line, self._lines.number
        if not last:
            return False
        distance = self._last_line - last
        self._spacing = min(self._spacing or distance, distance)
        return distance > self._spacing and self._lines.last_skipped < last


def _joined(parts: list[bytes], last: Entry) -> Entry:
    payload = b"".join(parts)
    try:
        return Entry("recv", last.t, last.conn, text=payload.decode())
    except UnicodeDecodeError:
        return Entry("recv", last.t, last.conn, base64=b64encode(payload).decode())


def _checked(url: str) -> str | None:
    with suppress(ValueError):
        urlsplit(url)
        return url
    return None
