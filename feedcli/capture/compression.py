"""Compressed streams, told by their first bytes. A library is imported when its format is met."""

import re
import sys
import zlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import NamedTuple, Protocol

PIECE = 1 << 16  # the most that is unpacked at once
GZIP_CONTAINER = 31
ZEROS = bytes(5)  # the fewest that deflate fails on
MARK_BYTES = 10  # enough to tell any format


class Unreadable(Exception):
    """Its arguments are the cause, and perhaps advice."""


class Decompressor(Protocol):
    """For one stream, as those of lzma, bz2 and zstd are."""

    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int) -> bytes: ...


Opened = tuple[Decompressor, type[Exception]]  # and what it raises on damage


class Format(NamedTuple):
    name: str
    mark: bytes  # a pattern
    open: Callable[[], Opened]
    command: str


class Source:
    """Packed bytes, of which a decompressor may give back what follows its stream."""

    def __init__(self, chunks: Iterator[bytes], on_wait: Callable[[], None]) -> None:
        self.held = b""
        self.on_wait = on_wait
        self._chunks = chunks

    def read(self) -> bytes:
        """Raises EOFError at the end."""
        data, self.held = self.held or next(filter(None, self._chunks), b""), b""
        if not data:
            raise EOFError
        return data

    def read_up_to_zeros(self) -> bytes:
        """Those at the end come apart: a decompressor that fails on them drops all that it made of the same bytes."""
        data = self.read()
        body = (data.endswith(ZEROS) and data.rstrip(b"\0")) or data
        self.held = data[len(body) :]
        return body

    def take(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            data += self.read()
        self.held = data[size:] + self.held
        return data[:size]

    def has_more(self) -> bool:
        """Passes the zeros that pad a stream."""
        self.held = self.held.lstrip(b"\0")
        while not self.held and (chunk := next(self._chunks, None)) is not None:
            self.held = chunk.lstrip(b"\0")
        return bool(self.held)


class Inflater:
    """zlib's decompressor with the face of the others."""

    def __init__(self, container: int) -> None:
        self.eof, self.needs_input, self.unused_data = False, True, b""
        self._zlib = zlib.decompressobj(container)

    def decompress(self, data: bytes, max_length: int) -> bytes:
        content = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(content) < max_length
        return content


def zstd_library() -> ModuleType:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _zstd() -> Opened:
    zstd = zstd_library()
    window = zstd.DecompressionParameter.window_log_max  # by default too small for `zstd --long=31`
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]}), zstd.ZstdError


def _xz() -> Opened:
    import lzma

    return lzma.LZMADecompressor(), lzma.LZMAError


def _bzip2() -> Opened:
    import bz2

    return bz2.BZ2Decompressor(), OSError


GZIP = Format("gzip", rb"\x1f\x8b", lambda: (Inflater(GZIP_CONTAINER), zlib.error), "gzip -dc")
ZSTD = Format("zstd", rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd, "zstd -dc")  # or a skippable frame
XZ = Format("xz", rb"\xfd7zXZ", _xz, "xz -dc")
LZMA = Format("lzma", rb"\x5d\0\0", _xz, "xz -dc")
BZIP2 = Format("bzip2", rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", _bzip2, "bzip2 -dc")


def format_of(start: bytes) -> Format | None:
    return next((each for each in (GZIP, ZSTD, XZ, LZMA, BZIP2) if re.match(each.mark, start)), None)


def unpack_advice(command: str) -> str:
    return f"Unpack it into standard input: {command} FILE | feedcli ... --replay -"


def streams(format: Format, source: Source) -> Iterator[bytes]:
    """Of files joined with cat too. Raises EOFError if the last has no end."""
    while source.has_more():
        yield from stream(format, source)


def stream(format: Format, source: Source) -> Iterator[bytes]:
    try:
        decompressor, damage = format.open()
    except ImportError:
        raise Unreadable(f"this Python cannot unpack {format.name}", unpack_advice(format.command)) from None
    while not decompressor.eof:
        data = source.read_up_to_zeros() if decompressor.needs_input else b""
        try:
            content = decompressor.decompress(data, PIECE)
        except damage as error:
            if data and not data.strip(b"\0") and not source.has_more():  # a crash left zeros in place of the end
                raise EOFError from None
            raise Unreadable(f"the {format.name} data is damaged ({error})") from None
        except MemoryError:
            raise Unreadable(f"the {format.name} data needs more memory than is available") from None
        yield content
        if content and not (decompressor.needs_input or decompressor.eof):  # one chunk may unpack to a thousand
            source.on_wait()
    source.held = decompressor.unused_data + source.held
