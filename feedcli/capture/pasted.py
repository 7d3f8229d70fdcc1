"""Frames as people keep them: one a line, in a tool's log, or pasted from documentation."""

import json
import re
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import suppress

import msgspec

from feedcli.capture import chatter, printed
from feedcli.capture.entries import Entry
from feedcli.capture.scanner import BLANKS, Broken, Cut, Scanner
from feedcli.text import clip

HINT = "Replays are captures, frames one a line or pretty-printed, wscat transcripts and HAR files."
CONTROL_BYTES = 125  # the most that a ping can carry

Message = tuple[str, str]  # "send" or "recv", and the text on one line

_REQUEST_COMMENT = re.compile(r"//\s*request", re.IGNORECASE)
# Requests that the documents print without saying so: IDAX's, and B2TRADER's call of a stream.
_is_request = re.compile(
    r"[\[ ]*+\{ *+(?:' ?event ?' *+: *+' ?(?:\w+Channel|ping ?'\})"
    r'|" event ":" ping "|"arguments":.*"type": ?4 ?\}$)'
).match
_SEND_CALL = re.compile(r"""\w+\.send\( *["'`]?(?=[\[{](?!\\))""")
_SEND_CALL_END = re.compile(r"""["'`]? *\)?;?""")
_SEND_STRING = re.compile(r'\w+\.send\((".*")\);?')
_FUNCTION = re.compile(r"function \w*\(\) *(?=\{)")
_HEX = re.compile(r"\(binary\) ((?:[0-9a-f]{2})*+)")
_BARE_HEX = re.compile(r"(?:[0-9a-f]{2} ?){16,}+", re.IGNORECASE)
_FRAME_STARTS = (b'{"', b"[", b"\x1f\x8b", b"\n")  # JSON, gzip, and protobuf that starts with a string
_SEPARATORS = set(BLANKS + ",")
_BARE_FRAMES = {"ping": "send", "pong": "recv"}
_validate = msgspec.json.Decoder(msgspec.Raw).decode


def pasted_entry(kind: str, text: str) -> Entry:
    """Undo what `raw` does to fit text and binary frames on a JSON line."""
    if text.startswith(('"', '{"base64"')):
        with suppress(ValueError, RecursionError):
            value = json.loads(text)
            if isinstance(value, str):
                return Entry(kind, conn=1, text=value)
            if list(value) == ["base64"] and isinstance(value["base64"], str):
                return Entry(kind, conn=1, base64=value["base64"])
    return Entry(kind, conn=1, text=text)


class Pasted:
    def __init__(self, scanner: Scanner, warn: Callable[[str], None]) -> None:
        self.last_chatter = ""
        self._scanner, self._lines = scanner, scanner.lines
        self._warn = warn
        self._warned: set[str] = set()
        self._kind = "recv"  # of the next message, by the comment above it
        self._prompted = 0  # the last line that began with >
        self._below_notice = 0  # the line under the last notice of ours

    @property
    def is_unmarked(self) -> bool:
        """Nothing says that the next message was sent."""
        return self._kind == "recv" and self._prompted != self._lines.number

    def advance(self) -> bool:
        """Passes chatter, comments and prompts. Is there a message?"""
        scanner = self._scanner
        while (char := scanner.peek()) not in ("{", ""):
            if char == ">":
                self._prompted = self._lines.number
                scanner.skip(1)
                continue
            head = scanner.head().rstrip(BLANKS)
            if head.startswith("//"):
                self._kind = "send" if _REQUEST_COMMENT.match(head) else "recv"
            elif chatter.is_chatter(head) and not chatter.prefixed_frame(head):
                self.last_chatter = head
                self._below_notice = self._lines.number + 1 if head.startswith("feedcli: ") else 0
            else:
                break
            if chatter.is_commented_frame(head):
                self._lines.unread.add("comments that hold a frame")
            scanner.line()
        return bool(char)

    def messages(self) -> Iterator[Message]:
        while self.advance():
            began = self._lines.number
            try:
                yield from self._next()
            except Broken as error:
                is_last_line = isinstance(error, Cut) and began == self._lines.number
                if not (is_last_line or (self._scanner.is_exhausted and self._lines.was_cut)):
                    cause = "the message that starts here never ends"
                    raise self._lines.error(cause, "Look for a missing bracket or quote.", began) from None
                self._lines.was_cut = True
            self._kind = "recv"
            yield from self._scanner.read_lines(_plain_frame)

    def items(self) -> Iterator[Message]:
        """Of an array of messages, as `jq -s` makes it."""
        try:
            for _ in self._scanner.items():
                yield self._value("recv")
        except Cut:
            self._lines.was_cut = True
        except Broken as error:
            raise self._lines.error(f"the array is not JSON ({error})", HINT) from None
        yield from self.messages()

    def _next(self) -> Iterator[Message]:
        scanner, head = self._scanner, self._scanner.head()
        is_prompted = self._prompted == self._lines.number
        if (mark := chatter.received_mark(head)) and mark[0]:
            scanner.skip(mark.end())
            yield from self._marked("recv", mark[1])
        elif is_prompted:
            yield from self._marked("send")
        elif prefixed := chatter.prefixed_frame(head):  # nothing tells whether it was sent or received
            cause = f"'{clip(prefixed[0].strip(), 40)}' stands before what looks like a frame"
            raise self._lines.error(cause, "Leave only the frame on that line, or remove the line.")
        elif head[0] in "{[":
            yield self._value(self._kind)
            while scanner.head(1) in _SEPARATORS:
                scanner.skip(1)
        elif call := _SEND_CALL.match(head):
            scanner.skip(call.end())
            yield "send", _on_one_line(scanner.value())
            scanner.skip(end.end() if (end := _SEND_CALL_END.match(scanner.head())) else 0)
        elif function := _FUNCTION.match(head):  # an example in JavaScript, whose requests are strings
            scanner.skip(function.end())
            strings = printed.quoted_strings(scanner.value())
            yield from (("send", each[1:-1]) for each in strings if each[1] in "{[")
        else:
            yield from self._bare(scanner.line())

    def _marked(self, kind: str, opcode: str | None = None) -> Iterator[Message]:
        """After a tool's mark, whatever the line holds is a frame."""
        if self._scanner.head().strip(BLANKS) in ("{", "["):  # pretty-printed over the next lines
            yield self._value(kind)
            return
        text = self._scanner.line().lstrip(BLANKS)
        if hexadecimal := _HEX.fullmatch(text):
            yield kind, _binary(bytes.fromhex(hexadecimal[1]))
        elif opcode != "text" and (payload := printed.as_bytes(text)) is not None:
            yield from self._bytes(kind, payload, is_frame=opcode == "binary")
        elif self._scanner.is_exhausted and text.startswith(("{", "[")) and _fault(text) and kind == "recv":
            raise Cut
        elif text:
            yield kind, text.replace("}\\x1e", "}\x1e")  # python -m websockets spells out SignalR's terminator

    def _bare(self, text: str) -> Iterator[Message]:
        if text in _BARE_FRAMES or _fault(text) is None:
            yield _BARE_FRAMES.get(text, self._kind), text
        elif (payload := printed.as_bytes(text)) is not None:
            yield from self._bytes(self._kind, payload, is_frame=False)
        elif _BARE_HEX.fullmatch(text) and (frame := bytes.fromhex(text)).startswith(_FRAME_STARTS):
            yield self._kind, _binary(frame)
        elif call := _SEND_STRING.fullmatch(text):
            yield "send", call[1]
        elif self._scanner.is_exhausted and self._lines.was_cut:
            raise Cut
        else:
            error = self._lines.error(f"'{clip(text, 40)}' is not a frame", HINT)
            # A run that failed ends on its error and a sentence of advice.
            if not (self._lines.number == self._below_notice and chatter.is_advice(text)) or self._scanner.peek():
                raise error

    def _bytes(self, kind: str, payload: bytes, *, is_frame: bool) -> Iterator[Message]:
        """Without -v, wsdump prints pings and binary frames alike."""
        if is_frame or len(payload) > CONTROL_BYTES or payload.startswith(_FRAME_STARTS):
            yield kind, _binary(payload)
        else:
            self._lines.unread.add("short bytes that were taken for wsdump's pings")
            self._warn_once("short bytes that are not JSON are taken for wsdump's pings, and skipped")

    def _value(self, kind: str) -> Message:
        self._scanner.peek()
        began = self._lines.number
        text = _on_one_line(self._scanner.value())
        if _is_request(text):
            return "send", text
        if (fault := _fault(text)) is None:
            return kind, text
        with suppress(ValueError):
            respelled, held_float = printed.as_json(text) if "'" in text else ("", False)
            if _fault(respelled) is None:
                if held_float:
                    self._warn_once("Python printed these messages, so numbers outside quotes may have lost digits")
                return kind, respelled
        if re.match(r"[\[ ]*+\{ *+'", text):
            cause = "the message that starts here is a printed Python dict, with more in it than JSON can hold"
            raise self._lines.error(cause, "Print each message as it was received.", began)
        raise self._lines.error(f"the message that starts here is not JSON ({fault})", HINT, began)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(f"warning: {self._lines.name}, line {self._lines.number}: {text}")


def _plain_frame(line: str) -> Message | None:
    """The short way, for nearly every line of a log."""
    text = line.removeprefix("< ")
    try:
        _validate(text)
    except (msgspec.DecodeError, RecursionError):
        return None
    return None if _is_request(text) else ("recv", text)


def _on_one_line(text: str) -> str:
    return " ".join([line.strip(BLANKS) for line in text.split("\n")])


def _binary(payload: bytes) -> str:
    return f'{{"base64":"{b64encode(payload).decode()}"}}'


def _fault(text: str) -> str | None:
    try:
        _validate(text)
    except (msgspec.DecodeError, RecursionError) as error:
        return clip(str(error).removeprefix("JSON is malformed: "), 80)
    return None
