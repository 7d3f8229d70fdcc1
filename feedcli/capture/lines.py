"""A file or standard input as lines of text, whatever its compression, encoding and line ends."""

import codecs
import os
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain

from feedcli import limits, signals
from feedcli.errors import UsageError
from feedcli.system import system

CHUNK = 1 << 16
GZIP_MAGIC = b"\x1f\x8b"
GZIP_CONTAINER = 31
WAIT = 0.05  # seconds between calls of `on_wait` on an empty pipe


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
        self.on_wait = on_wait
        try:
            with signals.waiting():
                self._fd = os.dup(0) if path == "-" else system.open(path, os.O_RDONLY)
        except OSError as error:
            raise self._unreadable(error) from None
        facts = os.fstat(self._fd)
        self._size = facts.st_size if stat.S_ISREG(facts.st_mode) else None
        self._position = self._uninflated = 0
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
                if "\r" in text or after_return:
                    ends_in_return = text.endswith("\r")
                    text = text.removeprefix("\n" if after_return else "").replace("\r\n", "\n").replace("\r", "\n")
                    after_return = ends_in_return
                count = text.count("\n")
                self._stretch = self._stretch[1], self._position - self._uninflated, self._line - 1, count or 1
                self._line += count
                yield text
        except UnicodeDecodeError as error:
            encoding = encoding_of(self.start).removesuffix("-sig").upper()
            cause = f"byte 0x{error.object[error.start]:02x} is not {encoding} text"
            raise self.error(cause, "Save the file as UTF-8.", self._line) from None

    @cached_property
    def _content(self) -> tuple[bytes, Iterator[bytes]]:
        start, chunks = _peek(self._chunks(), len(GZIP_MAGIC))
        return _peek(self._inflated(chunks) if start.startswith(GZIP_MAGIC) else chunks, 4)

    def _decoded(self) -> Iterator[str]:
        start, chunks = self._content
        decoder = codecs.getincrementaldecoder(encoding_of(start))()
        for chunk in chunks:
            try:
                yield decoder.decode(chunk)
            except UnicodeDecodeError as error:
                yield error.object[: error.start].decode(error.encoding, "ignore").removeprefix("\ufeff")
                raise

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
                    self._position += len(chunk)
                    yield chunk

    def _inflated(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        inflater = zlib.decompressobj(GZIP_CONTAINER)
        try:
            for data in chunks:
                while data:
                    if inflater.eof:  # files joined with cat
                        inflater = zlib.decompressobj(GZIP_CONTAINER)
                    content = inflater.decompress(data, CHUNK)
                    data = inflater.unused_data.lstrip(b"\0") if inflater.eof else inflater.unconsumed_tail
                    self._uninflated = len(data)
                    yield content
                    if data:  # one chunk may inflate to a thousand
                        self.on_wait()
            yield inflater.flush()
        except zlib.error as error:
            raise self.error(f"the gzip data is damaged ({error})", line=self._line) from None
        self.was_cut |= not inflater.eof

    def _unreadable(self, error: OSError) -> UsageError:
        cause = f"cannot read {self.name}: {error.strerror}"
        return UsageError(cause, "Give --replay a file, or - for standard input.")


def _peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    while len(start) < size and not start.endswith(b"\n") and (chunk := next(chunks, None)) is not None:
        start += chunk
    return start, chain([start], chunks)
