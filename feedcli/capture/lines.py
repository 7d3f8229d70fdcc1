"""A file or standard input as lines of text, whatever its compression, encoding and line ends."""

import codecs
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain

from feedcli import limits, signals
from feedcli.capture import compression
from feedcli.errors import UsageError
from feedcli.system import system

CHUNK = 1 << 16
LAYERS = 2  # of compression, as of a gzipped capture in a zip archive
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")  # the second is an empty one
USUAL_RATIO = 0.15  # of packed frames to their text
WAIT = 0.05  # seconds between calls of `on_wait` on an empty pipe

# Windows-1252, with Latin-1 in its five holes, for the bytes that "surrogateescape" has kept.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)}
_CONTINUATIONS = bytes(range(0x80, 0xC0))


def encoding_of(start: bytes) -> str:
    """From a byte-order mark, or from where the zero bytes of a leading ASCII letter fall."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros, "utf-8-sig")


class Lines:
    """`on_wait` is called before each chunk is read or inflated, and while a pipe is empty."""

    def __init__(self, path: str, on_wait: Callable[[], None] = lambda: None) -> None:
        self.name = "standard input" if path == "-" else path
        self.number = 0  # of the line last given
        self.ended_mid_line = False
        self.was_cut = False  # the compressed stream, or the last message, has no end
        self.unread: set[str] = set()  # what a reader left out, for `check` to say
        self.last_skipped = 0  # the latest line that held no frame
        self.lacks_start = False  # frames were lost before the next connection's first
        self.holds_records = False  # of ours, so that a line which is no JSON is one damaged record
        self.on_noise: Callable[[int], None] = lambda _: None  # counts a line whose value proved to be no frame
        self.compression = ""  # its name, once reading has begun
        self.on_wait = on_wait
        self._warned: set[tuple[Callable[[str], None], str]] = set()
        self._on_guess: Callable[[str], None] | None = None
        self._guess: UsageError | None = None  # what the first byte that was guessed at would have raised
        try:
            with signals.waiting():
                self._fd = os.dup(0) if path == "-" else system.open(path, os.O_RDONLY)
        except OSError as error:
            raise self._unreadable(error) from None
        facts = os.fstat(self._fd)
        self._size = facts.st_size if stat.S_ISREG(facts.st_mode) else None
        self._file = path if self._size and path != "-" else None
        self._position = 0
        self._given = 0  # bytes of content
        self._packed = 0, 0, 0  # where the latest chunk begins and ends, and the content before it
        self._line = 1  # where decoding has got to
        self._stretch = 0, 0, 0, 1  # of the lines at hand: where they begin and end in the file, the first, how many

    @property
    def progress(self) -> float | None:
        begin, end, first, count = self._stretch
        share = min(1.0, max(0, self.number - first) / count)
        return min(1.0, (begin + (end - begin) * share) / self._size) if self._size else None

    @property
    def has_more_at_hand(self) -> bool:
        """Whether the next line can be read without waiting for a pipe."""
        return self._size is not None or self.number < self._line - 1

    def error(self, cause: str, hint: str = "", line: int | None = None) -> UsageError:
        return UsageError(f"{self.name}, line {line or self.number}: {cause}", hint)

    def warn_once(self, warn: Callable[[str], None], text: str, line: int | None = None) -> None:
        """Once for each listener, since a silent playback may read these lines first."""
        if (warn, text) not in self._warned:
            self._warned.add((warn, text))
            warn(f"warning: {self.name}, line {line or self.number}: {text}")

    def allow_windows_1252(self, warn: Callable[[str], None]) -> None:
        """For bytes that are not UTF-8, in a file without a byte-order mark."""
        self._on_guess = warn

    def require_unicode(self) -> None:
        """Takes that back, for what was read already too."""
        self._on_guess = None
        if self._guess:
            raise self._guess

    @property
    def start(self) -> bytes:
        """The first bytes, inflated: as many as one read gives."""
        return self._content[0]

    def __iter__(self) -> Iterator[str]:
        return self.split(self.texts())

    def split(self, texts: Iterator[str]) -> Iterator[str]:
        parts: list[str] = []
        size = 0
        for text in texts:
            # Not splitlines(): it would also cut at SignalR's 0x1E and at separators inside JSON strings.
            *whole, rest = text.split("\n")
            if whole:
                whole[0] = "".join([*parts, whole[0]])
                parts, size = [], 0
            for line in whole:
                self.number += 1
                yield line
            parts.append(rest)
            size += len(rest)
            if size > limits.CAPTURE_LINE_BYTES:
                raise self.error(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}", line=self.number + 1)
        if size:
            self.number += 1
            self.ended_mid_line = True
            yield "".join(parts)

    def texts(self) -> Iterator[str]:
        """The text a chunk at a time, with line feeds for line ends."""
        after_return = False
        try:
            for text in self._decoded():
                if "\r" in text or (text and after_return):
                    ends_in_return = text.endswith("\r")
                    text = text.removeprefix("\n" if after_return else "").replace("\r\n", "\n").replace("\r", "\n")
                    after_return = ends_in_return
                count = text.count("\n")
                self._stretch = self._stretch[1], self._reached(), self._line - 1, count or 1
                self._line += count
                yield text
        except UnicodeDecodeError as error:
            raise self._undecodable(error) from None

    def _reached(self) -> int:
        """Where in the file the content so far ends. Within a packed chunk that is a guess, by the ratio before it."""
        begin, end, before = self._packed
        if not self.compression:
            return end
        return min(end, begin + int((self._given - before) * (begin / before if before else USUAL_RATIO)))

    def _undecodable(self, error: UnicodeDecodeError) -> UsageError:
        encoding = encoding_of(self.start).removesuffix("-sig").upper()
        cause = f"byte 0x{error.object[error.start]:02x} is not {encoding} text"
        return self.error(cause, "Save the file as UTF-8.", self._line)

    @cached_property
    def _content(self) -> tuple[bytes, Iterator[bytes]]:
        chunks = self._chunks()
        for _ in range(LAYERS):
            start, chunks = _peek(chunks, compression.MARK_BYTES)
            source = compression.Source(chunks, lambda: self.on_wait())
            if format := compression.format_of(start):
                name, content = format.name, compression.streams(format, source)
            elif start.startswith(ZIP_MARKS):
                from feedcli.capture.zipped import unzipped

                name, content = "zip", unzipped(source, None if self.compression else self._file)
            else:
                break
            self.compression, chunks = name, self._unpacked(content)
        return _peek(chunks, 4)

    def _decoded(self) -> Iterator[str]:
        start, chunks = self._content
        encoding = encoding_of(start)
        decoder = codecs.getincrementaldecoder(encoding)()
        may_be_western = encoding == "utf-8-sig" and not start.startswith(codecs.BOM_UTF8)
        for chunk in chunks:
            if may_be_western and self._on_guess and not self._given:  # `tail -c` may cut a character
                chunk = chunk[:3].lstrip(_CONTINUATIONS) + chunk[3:]
            self._given += len(chunk)
            try:
                text = decoder.decode(chunk)
            except UnicodeDecodeError as error:
                yield error.object[: error.start].decode(error.encoding, "ignore").removeprefix("\ufeff")
                if not (may_be_western and self._on_guess):  # by now the reader knows what kind of file it is
                    raise
                if not self._guess:
                    self._guess = self._undecodable(error)
                    self._on_guess(f"{self._guess.cause}, so such bytes are read as Windows-1252")
                decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
                text = decoder.decode(error.object[error.start :]).translate(_WESTERN)
                decoder.errors = "strict"
            yield text

    def _chunks(self) -> Iterator[bytes]:
        with closing(system.reader(self._fd)) as reader:
            while True:
                self.on_wait()
                try:
                    chunk = reader.read(CHUNK, WAIT)
                except OSError as error:
                    raise self._unreadable(error) from None
                if chunk == b"":
                    return
                if chunk:
                    self._packed = self._position, self._position + len(chunk), self._given
                    self._position += len(chunk)
                    yield chunk

    def _unpacked(self, content: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from content
        except EOFError:
            self.was_cut = True
        except compression.Unreadable as error:
            place = f"{self.name}, line {self._line}" if self._given else self.name
            raise UsageError(f"{place}: {error.args[0]}", *error.args[1:]) from None

    def _unreadable(self, error: OSError) -> UsageError:
        cause = f"cannot read {self.name}: {error.strerror}"
        return UsageError(cause, "Give --replay a file, or - for standard input.")


def _peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    while len(start) < size and not start.endswith((b"\n", b"\n\0")) and (chunk := next(chunks, None)) is not None:
        start += chunk
    return start, chain([start], chunks)
