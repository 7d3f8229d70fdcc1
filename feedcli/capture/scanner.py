"""A cursor in a file's text, for JSON values that span lines or share one. It holds little more than a chunk."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from io import StringIO
from itertools import chain
from typing import TypeVar

from feedcli import limits
from feedcli.capture.lines import CHUNK, Lines

BLANKS = " \t\x1e\ufeff\u00a0"
HEAD = 512  # characters that tell what a line is
LOOKAHEAD = 4 * limits.MIB

T = TypeVar("T")

# Each pattern can match a text in one way only, so a failure costs no more than a match.
_STRING = r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*"'
_PLAIN = r"""[^"'/\[\]{}]*+"""
_FLAT = rf"{_PLAIN}(?:{_STRING}{_PLAIN})*"
_TO_BRACKET = re.compile(_FLAT)
_SHALLOW_VALUE = re.compile(rf"{_STRING}|\{{{_FLAT}\}}")
_TO_QUOTE = {quote: re.compile(rf"[^{quote}\\\n]*(?:\\.[^{quote}\\\n]*)*") for quote in "\"'"}
_TO_LINE_END = re.compile(".*")
_SCALAR = re.compile(r"[\w.+-]*")
_SPACE = re.compile(f"[\n{BLANKS}]*")
_ESCAPE = re.compile(r"\x1b(?:\[[0-9;?]{0,32}[A-Za-z]|[78])")
_ESCAPE_BEGUN = re.compile(r"\x1b(?:\[[0-9;?]{0,32})?\Z")


class Broken(Exception):
    """The text does not go on as JSON would."""


class Cut(Broken):
    """The file ends inside a value."""


class _TooFar(Exception):
    pass


class Scanner:
    """Keeps `lines.number` at the line of the cursor."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.is_exhausted = False  # more text was wanted, and there is none
        self._chunks = _without_escapes(lines.texts())
        self._put_back: deque[str] = deque()
        self._tried: list[str] | None = None
        self._tried_size = 0
        self._text, self._at = "", 0
        lines.number = 1

    def peek(self) -> str:
        """Passes white space and gives the next character, or nothing at the end."""
        while (char := self._text[self._at : self._at + 1]) in "\n" + BLANKS:
            if char:
                self._match(_SPACE)
            elif not self._refill():
                break
        return char

    def head(self, size: int = HEAD) -> str:
        """The rest of the line, up to a size. The cursor stays."""
        end = self._text.find("\n", self._at, self._at + size)
        if end < 0 and (held := len(self._text) - self._at) < size:
            parts = [self._text[self._at :]]
            while held < size and "\n" not in parts[-1] and (chunk := self._next()):
                parts.append(chunk)
                held += len(chunk)
            self._text, self._at = "".join(parts), 0
            end = self._text.find("\n", 0, size)
        return self._text[self._at : end if end >= 0 else self._at + size]

    def whole_line(self) -> str:
        """The rest of the line, however long. The cursor stays."""
        return self.head(limits.CAPTURE_LINE_BYTES).rstrip(BLANKS)

    def lines_at_hand(self, most: int) -> list[str]:
        """The whole lines after this one that have come already."""
        return (self._text[self._at :] + "".join(self._put_back)).split("\n", most + 1)[1:-1]

    def skip(self, count: int) -> None:
        """Passes characters that `peek` or `head` has shown."""
        self._at += count

    def line(self) -> str:
        """Takes the rest of the line."""
        return self._limited(self._run(_TO_LINE_END)).rstrip(BLANKS)

    def next_start(self) -> str:
        """From the end of a line, goes to the next and gives its first character, though that be a blank."""
        if self.head(1) or not self._text.startswith("\n", self._at):
            return ""
        self._at += 1
        self.lines.number += 1
        return self.head(1)

    def read_lines(self, read: Callable[[str], T | None]) -> Iterator[T]:
        """From the end of a line, takes whole lines until `read` makes nothing of one."""
        while self._text.startswith("\n", self._at):
            self._at += 1
            self.lines.number += 1
            self.head(LOOKAHEAD)  # brings in the line's end
            text, at, lines = self._text, self._at, self.lines
            while (end := text.find("\n", at)) >= 0:
                if line := text[at:end].strip(BLANKS):
                    if (outcome := read(line)) is None:
                        self._at = at
                        return
                    yield outcome
                self._at, at = end, end + 1
                lines.number += 1
            lines.number -= at > self._at  # the cursor stays before the last line end

    def remaining_lines(self) -> Iterator[str]:
        """Hands the rest over to `lines`, which is quicker."""
        self.lines.number -= 1
        return self.lines.split(chain([self._text[self._at :]], self._put_back, self._chunks))

    def value(self) -> str:
        """Takes a value without its // comments. Only its brackets and quotes are checked."""
        self.peek()
        return self._match(_SHALLOW_VALUE) or self._limited(self._pieces())

    def value_within(self, size: int) -> str | None:
        """Passes a value of any length, and gives it if it is no longer than a size."""
        self.peek()
        if shallow := self._match(_SHALLOW_VALUE):
            return shallow if len(shallow) <= size else None
        pieces = self._pieces()
        text = _joined(pieces, size)
        deque(pieces, maxlen=0)
        return text

    def items(self, brackets: str = "[]") -> Iterator[None]:
        """Stops before each item of an array, which the caller then takes."""
        self._expect(brackets[0])
        while self.peek() != brackets[1]:
            yield
            if self.peek() != brackets[1]:
                self._expect(",")
        self._at += 1

    def members(self) -> Iterator[str]:
        """Gives each key of an object, and stops before its value."""
        for _ in self.items("{}"):
            key = self.value()
            self._expect(":")
            yield key[1:-1]

    def foresee(self, test: Callable[[], bool], *, if_far: bool) -> bool:
        """Runs a test that reads on, then puts back all that it read."""
        before = self._text, self._at, self.lines.number, self.is_exhausted
        self._tried, self._tried_size = [], 0
        try:
            return test()
        except Broken:
            return False
        except _TooFar:
            return if_far
        finally:
            self._put_back.extendleft(reversed(self._tried))
            self._tried = None
            self._text, self._at, self.lines.number, self.is_exhausted = before

    def _pieces(self) -> Iterator[str]:
        if self._text[self._at : self._at + 1] not in "{[\"'":
            if not (scalar := self._limited(self._run(_SCALAR))):
                raise Broken("a value is missing")
            yield scalar
            return
        depth = 0
        while True:
            char = self._character()
            if char == "/" and self.head(1) == "/":
                self.line()
            else:
                yield char
            if char in _TO_QUOTE:
                yield from self._string(char)
            depth += (char in "[{") - (char in "]}")
            if not depth:
                return
            yield from self._run(_TO_BRACKET)

    def _string(self, quote: str) -> Iterator[str]:
        while True:
            yield from self._run(_TO_QUOTE[quote])
            yield (char := self._character())
            if char == "\\":  # its escape is in the next chunk
                yield (char := self._character())
            elif char == quote:
                return
            if char == "\n":
                raise Broken("a string is not closed")

    def _expect(self, char: str) -> None:
        self.peek()
        if self._character() != char:
            raise Broken(f"'{char}' is missing")

    def _character(self) -> str:
        if self._at == len(self._text) and not self._refill():
            raise Cut("the file ends too early")
        self._at += 1
        return self._text[self._at - 1]

    def _limited(self, pieces: Iterable[str]) -> str:
        began = self.lines.number
        if (text := _joined(pieces, limits.CAPTURE_LINE_BYTES)) is None:
            raise self.lines.error(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}", "Or it lacks its end.", began)
        return text

    def _run(self, pattern: re.Pattern[str]) -> Iterator[str]:
        while (piece := self._match(pattern)) or (self._at == len(self._text) and self._refill()):
            yield piece

    def _match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self._at, self._at + CHUNK)  # a match takes memory for each repeat
        text = found[0] if found else ""
        self._at += len(text)
        self.lines.number += text.count("\n")
        return text

    def _refill(self) -> bool:
        self._text, self._at = self._next(), 0
        return bool(self._text)

    def _next(self) -> str:
        chunk = self._put_back.popleft() if self._put_back else next(self._chunks, "")
        self.is_exhausted = not chunk
        if chunk and self._tried is not None:
            self._tried.append(chunk)
            self._tried_size += len(chunk)
            if self._tried_size > LOOKAHEAD:
                raise _TooFar
        return chunk


def _joined(pieces: Iterable[str], size: int) -> str | None:
    text = StringIO()
    for piece in pieces:
        if (size := size - text.write(piece)) < 0:
            return None
    return text.getvalue()


def _without_escapes(texts: Iterator[str]) -> Iterator[str]:
    """A terminal's colours and cursor moves, which JSON never holds unescaped."""
    held = ""
    for text in texts:
        text, held = held + text, ""
        if "\x1b" in text:
            if begun := _ESCAPE_BEGUN.match(text, text.rfind("\x1b")):
                text, held = text[: begun.start()], begun[0]
            text = _ESCAPE.sub("", text)
        if text:
            yield text
