"""A line of a log: what stands before its frame, and the frame."""

import json
import re
from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress

from feedcli.capture import printed
from feedcli.capture.entries import Prefix
from feedcli.capture.messages import (
    CONTROL_BYTES,
    DAMAGED,
    FRAME_STARTS,
    TARDIS,
    Message,
    binary,
    fault_in,
    is_request,
)
from feedcli.capture.prefixes import PREFIX, holds_next_record, meaning
from feedcli.capture.stamps import Stamps, find_date, leading_stamp
from feedcli.capture.traces import find_trace, traced

BROKEN = Prefix(None)
TARDIS_STAMP = len("2019-08-01T08:52:00.0324272Z")

_find_frame = re.compile(
    r"""\{ *+(?:["'}]|\w++:|$)"""
    r"""|(?<![\w)])(?:\[ *+(?:[\[{"']|-?[\d.]++ *+,|$)|b["']|["'](?:\{\\?["']|\[(?:[\[{"\\]|\d++,)))"""
    r"""|(?<!\S)\d\d?[\[{]\""""  # Socket.IO
).search
_CRYPTOFEED = re.compile(r"(http|ws)s?://\S++ (<->|<-|->) (?=\d)")
has_level = re.compile(r"\W?(?:TRACE|DEBUG|INFO|WARN|ERROR|CRITICAL|FATAL)", re.IGNORECASE).match
_holds_json = re.compile(r"""["']: ?["'\d-]|["']:[\[{tfn]|["'\]}], ?["'\[{]|\0""").search
_has_json_marks = re.compile(r"""^["']|[\[\]{}\0]""").search
_begins_in_string = re.compile(r'[\w.,:/@+-]*+"').match
_is_encoded = re.compile(r"[A-Za-z\d+/]{32,}+=*|(?:[\dA-Fa-f]{2} ?){16,}+").fullmatch
_is_begun_time = re.compile(r"\[?\d{4}[\d:.,/TZ+ \]-]*+").fullmatch
_is_slight = re.compile(r"""\{\}|\[(?:"[^"]*+",? ?)++\]""").fullmatch  # as settings are, more often than frames
_is_remark = re.compile(r"(?:[^\[\]{}]|\[[\w ]*+\])*+").fullmatch
_end_of_json = json.JSONDecoder().raw_decode


class Fragment(Exception):
    """The line is what is left of a frame that has lost its start."""


class Logged:
    def __init__(self, warn_once: Callable[[str], None]) -> None:
        self.stamps = Stamps(warn_once)
        self._warn_once = warn_once
        self._digits = 0  # of the latest epoch
        self._has_sound_prefix = False  # until one has come, what looks like two is the log's own format

    def message(self, line: str) -> Message | None:
        """None if the line holds no frame. A text of one bracket is a frame that goes on in the next lines."""
        stamp = leading_stamp(line)
        at = stamp.end() if stamp else 0
        note = TARDIS if at == TARDIS_STAMP and line[at - 1] == "Z" else ""
        if stamp and (epoch := stamp[4]) and len(epoch) != self._digits:
            before, self._digits = self._digits, len(epoch) if self.stamps.read(stamp) else 0
            if 0 < before < len(epoch):  # the first digits of a line that was cut
                return DAMAGED, line, 0, "", BROKEN
        if stamp and line.startswith((" {", ": {", " [", ": ["), at) and not fault_in(text := line[at + 1 :].lstrip()):
            self._has_sound_prefix = True
            return "send" if is_request(text) else "recv", text, self.stamps.read(stamp), note
        if not stamp and (call := _CRYPTOFEED.match(line)):
            return self._cryptofeeds(call, line[call.end() :])
        frame = _find_frame(line, at)
        encoded = "" if frame else _last_word_if_encoded(line)
        start = frame.start() if frame else len(line) - len(encoded)
        stamp = stamp or find_date(line, 0, min(start, PREFIX))
        direction, prefix, is_traced, is_glued = meaning(line[max(0, start - PREFIX) : start])
        if frame and not is_glued:
            self._has_sound_prefix = True
        elif frame and self._has_sound_prefix:
            return DAMAGED, line, 0, "", BROKEN
        if is_traced and (trace := find_trace(line, at)):
            return traced(line[trace.start() :], self._time(stamp), has_prefix=trace.start() > 0)
        is_led = bool(stamp or has_level(line))
        if not is_led and _holds_json(line, 0, start + 1) and _has_json_marks(line):
            raise Fragment
        if encoded and ((payload := _decoded(encoded)) or direction == "recv"):
            kind, text = ("whole", binary(payload)) if payload else (DAMAGED, encoded)
        elif frame:
            kind, text = self._frame(line[start:])
            if kind == DAMAGED and not is_led and closes_more(line):
                raise Fragment
        else:
            (kind, text), prefix = _other(line, at), BROKEN
            if not is_led and (kind == DAMAGED or _begins_in_string(line)):
                raise Fragment
        if not text or (kind == "slight" and not (direction or (at and not line[at:start].strip(" \t:,;|-")))):
            return None
        if kind == DAMAGED and frame and holds_next_record(line, start):
            return DAMAGED, text, self._time(stamp), note, BROKEN
        if direction != "recv" and is_request(text):
            return "send", text, self._time(stamp), note
        kind = "send" if direction == "send" else DAMAGED if kind == DAMAGED else "recv"
        return kind, text, self._time(stamp), note, prefix

    def printed_json(self, text: str) -> str | None:
        """A dict or a list as Python prints it."""
        with suppress(ValueError):
            respelled, held_float = printed.as_json(text) if "'" in text else ("", False)
            if fault_in(respelled) is None:
                if held_float:
                    self._warn_once("Python printed these messages, so numbers outside quotes may have lost digits")
                return respelled
        return None

    def _time(self, stamp: re.Match[str] | None) -> float:
        return self.stamps.read(stamp) if stamp else 0

    def _frame(self, rest: str) -> tuple[str, str]:
        """Whether it is whole, slight or damaged, and its text."""
        if rest[0] in "b\"'":
            return self._quoted(rest)
        if rest in ("{", "[") or (rest[0].isdigit() and fault_in(rest.lstrip("0123456789")) is None):
            return "whole", rest
        text = rest if fault_in(rest) is None else self._loosely(rest)
        if text is None:
            return DAMAGED, rest
        return "slight" if _is_slight(text) else "whole", text

    def _quoted(self, rest: str) -> tuple[str, str]:
        literal = printed.leading_literal(rest)
        if literal and _is_remark(rest, len(literal)):
            if (payload := printed.as_bytes(literal)) is not None:
                is_data = len(payload) > CONTROL_BYTES or payload.startswith(FRAME_STARTS)
                return "whole" if is_data else "slight", binary(payload)
            if text := printed.as_string(literal):
                return "whole", text
        return DAMAGED, rest

    def _loosely(self, rest: str) -> str | None:
        """SignalR's row of messages, or a frame that Python printed or that a remark follows."""
        if "\x1e" in rest and not any(map(fault_in, rest.split("\x1e"))):
            return rest
        with suppress(ValueError, RecursionError):
            end = _end_of_json(rest)[1]
            return rest[:end] if _is_remark(rest, end) else None
        end = rest.rfind("}" if rest[0] == "{" else "]") + 1
        return self.printed_json(rest[:end]) if _is_remark(rest, end) and printed.is_closed(rest[:end]) else None

    def _cryptofeeds(self, call: re.Match[str], rest: str) -> Message | None:
        """`URL <-> time` connects, `URL <- time: text` sends, and `URL -> time: text` is an HTTP answer."""
        url, (scheme, arrow), stamp = call[0].partition(" ")[0], call.groups(), leading_stamp(rest)
        time, text = self._time(stamp), rest.partition(": ")[2]
        if (scheme, arrow) == ("http", "->"):
            return "http", text.partition(' header: {"')[0], time, url
        if scheme == "http":  # the answer to a POST, without the question
            return None
        if arrow == "<->":
            return "open", "", time, url
        payload = printed.as_bytes(text)
        return "send" if arrow == "<-" else "recv", text if payload is None else binary(payload), time, ""


def glance(line: str) -> Message | None:
    """At a line that is read again."""
    return Logged(lambda _: None).message(line)


def _last_word_if_encoded(line: str) -> str:
    word = line[max(map(line.rfind, " \t:")) + 1 :]
    return word if word != line and _is_encoded(word) else ""


def _decoded(word: str) -> bytes | None:
    """A frame in hexadecimal digits or base64."""
    for decode in (bytes.fromhex, b64decode):
        with suppress(ValueError):
            payload = decode(word)
            is_whole = payload.startswith((b"\x1f\x8b\x08", b'{"')) or b"@" in payload[:8] or not fault_in(payload)
            return payload if is_whole and payload.startswith(FRAME_STARTS) else None
    return None


def _other(line: str, at: int) -> tuple[str, str]:
    """Of a line in which no frame starts."""
    rest = line[at:].lstrip(" \t:,;|")
    if _is_begun_time(line) and not (at and rest):
        return DAMAGED, line
    if at and (rest in ("ping", "pong") or fault_in(rest) is None):
        return "whole", rest
    if _is_encoded(rest) or closes_more(line) or "\0" in line:
        return DAMAGED, line
    return "none", ""


def closes_more(line: str) -> bool:
    """The end of a range such as (0, 100] is not the end of a list."""
    ranges = max(0, line.count("(") - line.count(")"))
    return line.count("}") > line.count("{") or line.count("]") > line.count("[") + ranges
