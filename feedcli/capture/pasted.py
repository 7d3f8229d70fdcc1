"""Frames as people keep them: one a line, in a tool's log, or pasted from documentation."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from feedcli.capture import chatter, first_line, printed, shapes, torn
from feedcli.capture.asides import Asides
from feedcli.capture.logged import Fragment, Logged, glance
from feedcli.capture.messages import (
    CONTROL_BYTES,
    DAMAGED,
    FRAME_STARTS,
    SHORTENED,
    Message,
    binary,
    fault_in,
    is_request,
    validate,
)
from feedcli.capture.scanner import BLANKS, Broken, Cut, Scanner
from feedcli.capture.skipped import Skipped
from feedcli.capture.stamps import elapsed
from feedcli.text import clip

HINT = "Replays are captures, records, frames one a line or pretty-printed, logs, wscat transcripts and HAR files."

_REQUEST_COMMENT = re.compile(r"//\s*request", re.IGNORECASE)
_SEND_CALL_END = re.compile(r"""["'`]? *\)?;?""")
_SEND_STRING = re.compile(r'\w+\.send\((".*")\);?')
_HEX = re.compile(r"\(binary\) ((?:[0-9a-f]{2})*+)")
_MEND = "It looks like a part of one, without which a book could go wrong. Mend or remove that line."
_GOES_ON = ("{", "[", ",")
_SEPARATORS = set(BLANKS + ",")


class Pasted:
    def __init__(self, scanner: Scanner, warn: Callable[[str], None], *, is_trial: bool = False) -> None:
        """A trial only looks ahead, and counts nothing."""
        self.last_chatter = ""
        self._scanner, self._lines = scanner, scanner.lines
        self._warn_once = partial(self._lines.warn_once, warn)
        self._kind = "recv"  # of the next message, by the comment above it
        self._prompted = 0  # the last line that began with >
        self._below_notice = 0  # the line under the last notice of ours
        self._asides = Asides(scanner)
        self._closing: Message | None = None  # told only if more follows, since every transcript ends with one
        self._first_time = 0.0  # for a first line that has lost its own
        self._logged, self._skipped = Logged(self._warn_once), Skipped(self._lines, warn)
        self._is_trial = self._has_begun = is_trial
        self._has_found = False
        if not is_trial:
            self._lines.on_noise = self._skipped.add_noise
        self._quick: Callable[[str], Message | None] = _plain_frame  # reads lines like the latest

    @property
    def is_unmarked(self) -> bool:
        """Nothing says that the next message was sent."""
        return self._kind == "recv" and self._prompted != self._lines.number

    def advance(self) -> bool:
        """Passes chatter, comments, prompts and lines without a frame. Is there a message?"""
        scanner = self._scanner
        if not self._has_begun:
            self._has_begun = True
            if scanner.peek() and self._lines.number == 1:
                self._begin()
        while char := scanner.peek():
            if self._asides.holds_line(char):
                self._skip()
                continue
            if char == "{":
                break
            if char == ">":
                self._prompted = self._lines.number
                scanner.skip(1)
                continue
            head = scanner.head().rstrip(BLANKS)
            if head.startswith("//"):
                self._kind = "send" if _REQUEST_COMMENT.match(head) else "recv"
            elif chatter.is_chatter(head):
                self.last_chatter = head
                self._note_connection(head)
                self._below_notice = self._lines.number + 1 if head.startswith("feedcli: ") else 0
            elif self._holds_nothing(head):
                self._skip()
                continue
            else:
                break
            if chatter.is_commented_frame(head):
                self._lines.unread.add("comments that hold a frame")
            self._lines.last_skipped = self._lines.number
            scanner.line()
        if self._has_found and not char:
            self._skipped.tell()
        self._has_found |= bool(char)
        return bool(char)

    def messages(self) -> Iterator[Message]:
        while self.advance():
            began = self._lines.number
            if self._closing:
                yield self._closing
                self._closing = None
            try:
                if began == 1 and self._first_time:
                    yield from (_timed(each, self._first_time) for each in self._next())
                else:
                    yield from self._next()
            except Broken as error:
                is_last_line = isinstance(error, Cut) and began == self._lines.number
                if not (is_last_line or (self._scanner.is_exhausted and self._lines.was_cut)):
                    cause = "the message that starts here never ends"
                    raise self._lines.error(cause, "Look for a missing bracket or quote.", began) from None
                self._lines.was_cut = True
            self._kind = "recv"
            yield from self._scanner.read_lines(self._quick)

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

    def _begin(self) -> None:
        if first_line.is_cut(self._scanner):
            self._lines.lacks_start = True
            self._skip()
        else:
            self._first_time = first_line.borrowed_time(self._scanner)

    def _note_connection(self, notice: str) -> None:
        if not self._has_found or self._is_trial:
            return
        if closing := chatter.closing(notice):
            self._closing = "close", "", 0, closing[1] or ""
            self._lines.lacks_start = True  # without a greeting, what follows may be late frames of this one
        elif chatter.is_greeting(notice):
            self._closing = self._closing or ("close", "", 0, "")
            self._lines.lacks_start = False

    def _skip(self) -> None:
        text = self.last_chatter = self._scanner.line()
        # A run that failed ends on its error and a sentence of advice.
        if not (self._is_trial or (self._lines.number == self._below_notice and chatter.is_advice(text))):
            self._skipped.add(self._lines.number)
        self._asides.follow(text)

    def _holds_nothing(self, head: str) -> bool:
        if self._prompted == self._lines.number or not shapes.may_be_logged(head):
            return False
        if shapes.is_bare_frame(line := self._scanner.whole_line()):
            return False
        if shapes.is_exception(line) or (self._quick == self._quickly_logged and shapes.is_id(line)):
            return True
        try:
            return glance(line) is None
        except Fragment:
            return False

    def _next(self) -> Iterator[Message]:
        scanner, head = self._scanner, self._scanner.head()
        self._quick = _plain_frame
        if (mark := chatter.received_mark(head)) and mark[0] and not shapes.is_traced(head):
            scanner.skip(mark.end())
            for message in self._marked("recv", mark[2]):
                yield (message[0], message[1], elapsed(mark[1]), "") if mark[1] else message
            self._quick = _wsdumps_frame if mark[1] else _plain_frame
        elif self._prompted == self._lines.number:
            yield from self._traced(f"> {scanner.line()}") if shapes.is_traced(f"> {head}") else self._marked("send")
        elif shapes.may_be_logged(head) and not shapes.is_bare_frame(line := self._scanner.whole_line()):
            yield from self._logged_frame(line)
        elif self._lines.holds_records and head[0] == "{" and torn.is_torn(scanner):
            yield "recv", scanner.line()
        elif head[0] in "{[":
            yield self._value(self._kind)
            while scanner.head(1) in _SEPARATORS:
                scanner.skip(1)
        elif call := shapes.SEND_CALL.match(head):
            scanner.skip(call.end())
            yield "send", _on_one_line(scanner.value())
            scanner.skip(end.end() if (end := _SEND_CALL_END.match(scanner.head())) else 0)
        elif function := shapes.FUNCTION.match(head):  # an example in JavaScript, whose requests are strings
            scanner.skip(function.end())
            strings = printed.quoted_strings(scanner.value())
            yield from (("send", each[1:-1]) for each in strings if each[1] in "{[")
        else:
            yield from self._bare(scanner.line())

    def _traced(self, line: str) -> Iterator[Message]:
        yield from filter(None, [self._logged.message(line)])

    def _logged_frame(self, line: str) -> Iterator[Message]:
        scanner, self._quick = self._scanner, self._quickly_logged
        try:
            message = self._logged.message(line)
        except Fragment:
            if scanner.is_exhausted and (self._lines.was_cut or not line.strip("\0")):
                message = None
            elif self._lines.holds_records:
                message = "recv", line
            else:
                raise self._lines.error(f"'{clip(line, 40)}' is not a frame", _MEND) from None
        if (
            message
            and len(message) != 2
            and _may_go_on(text := message[1])
            and (len(text) == 1 or torn.goes_on(scanner))
        ):
            scanner.skip(len(line) - len(text))  # it is pretty-printed over the next lines
            kind, text = self._value("send" if message[0] == "send" else "recv")
            yield (kind, text, message[2], "", message[4]) if len(message) == 5 else (kind, text, message[2], "")
            return
        scanner.line()
        if message is None or (scanner.is_exhausted and _may_lack_its_end(message)):
            raise Cut
        yield message

    def _quickly_logged(self, line: str) -> Message | None:
        is_stamped = line[:4].isdigit() and (line[4:5] == "-" or line[4:9].isdigit())  # which wsdump's seconds are not
        if not is_stamped and (not shapes.may_be_logged(line) or _is_noise(line)):
            return None
        try:
            message = self._logged.message(line)
        except Fragment:
            return None
        return message if message and not message[1].endswith(_GOES_ON) else None

    def _marked(self, kind: str, opcode: str | None = None) -> Iterator[Message]:
        """After a tool's mark, whatever the line holds is a frame."""
        if self._scanner.head().strip(BLANKS) in ("{", "["):  # pretty-printed over the next lines
            yield self._value(kind)
            return
        text = self._scanner.line().lstrip(BLANKS)
        if hexadecimal := _HEX.fullmatch(text):
            yield kind, binary(bytes.fromhex(hexadecimal[1]))
        elif opcode != "text" and (payload := printed.as_bytes(text)) is not None:
            yield from self._bytes(kind, payload, is_frame=opcode == "binary")
        elif self._scanner.is_exhausted and text.startswith(("{", "[")) and fault_in(text) and kind == "recv":
            raise Cut
        elif text:
            yield kind, text.replace("}\\x1e", "}\x1e")  # python -m websockets spells out SignalR's terminator

    def _bare(self, text: str) -> Iterator[Message]:
        if text in shapes.BARE_FRAMES or fault_in(text) is None:
            yield shapes.BARE_FRAMES.get(text, self._kind), text
        elif (payload := printed.as_bytes(text)) is not None:
            yield from self._bytes(self._kind, payload, is_frame=False)
        elif shapes.BARE_HEX.fullmatch(text) and (frame := bytes.fromhex(text)).startswith(FRAME_STARTS):
            yield self._kind, binary(frame)
        elif call := _SEND_STRING.fullmatch(text):
            yield "send", call[1]
        elif self._scanner.is_exhausted and self._lines.was_cut:
            raise Cut
        else:
            raise self._lines.error(f"'{clip(text, 40)}' is not a frame", HINT)

    def _bytes(self, kind: str, payload: bytes, *, is_frame: bool) -> Iterator[Message]:
        """Without -v, wsdump prints pings and binary frames alike."""
        if is_frame or len(payload) > CONTROL_BYTES or payload.startswith(FRAME_STARTS):
            yield kind, binary(payload)
        else:
            self._lines.unread.add("short bytes that were taken for wsdump's pings")
            self._warn_once("short bytes that are not JSON are taken for wsdump's pings, and skipped")

    def _value(self, kind: str) -> tuple[str, str]:
        self._scanner.peek()
        began = self._lines.number
        text = _on_one_line(self._scanner.value())
        if is_request(text):
            return "send", text
        if (fault := fault_in(text)) is None:
            return kind, text
        if respelled := self._logged.printed_json(text):
            return kind, respelled
        if re.match(r"[\[ ]*+\{ *+'", text):
            cause = "the message that starts here is a printed Python dict, with more in it than JSON can hold"
            raise self._lines.error(cause, "Print each message as it was received.", began)
        raise self._lines.error(f"the message that starts here is not JSON ({fault})", HINT, began)


def _plain_frame(line: str) -> Message | None:
    """The short way, for nearly every line of a log."""
    text = line.removeprefix("< ")
    try:
        validate(text)
    except (ValueError, RecursionError):
        return None
    return None if is_request(text) else ("recv", text)


def _wsdumps_frame(line: str) -> Message | None:
    mark = chatter.received_mark(line)
    if mark and mark[1] and line.startswith(("{", "["), mark.end()) and not fault_in(text := line[mark.end() :]):
        return "recv", text, elapsed(mark[1]), ""
    return None


def _timed(message: Message, time: float) -> Message:
    return (message[0], message[1], time, "", message[4]) if len(message) == 5 else (message[0], message[1], time, "")


def _is_noise(line: str) -> bool:
    return bool(chatter.is_chatter(line) or shapes.is_exception(line)) or line.startswith(("b'", 'b"', '"'))


def _may_go_on(text: str) -> bool:
    return text.startswith(("{", "[")) and text.endswith(_GOES_ON)


def _may_lack_its_end(message: Message) -> bool:
    kind, text = message[:2]
    return kind in (DAMAGED, SHORTENED) or (kind in ("http", "send") and fault_in(text) is not None)


def _on_one_line(text: str) -> str:
    return " ".join([line.strip(BLANKS) for line in text.split("\n")])
