"""Compresses a capture as its name says, so that all that was packed so far can be read at any time."""

import struct
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from feedcli.capture import zipped
from feedcli.capture.compression import GZIP_CONTAINER, zstd_library

Packer = Callable[[bytes, bool], bytes]  # takes the next data, and whether it is the last

_UNWRITTEN = (".7z", ".br", ".lz", ".lz4", ".lzma", ".lzo", ".rar", ".sz", ".tbz2", ".tgz", ".txz", ".tzst", ".z")


def packer_for(path: Path, warn: Callable[[str], None]) -> Packer:
    suffix = path.suffix.lower()
    if suffix not in _PACKERS and suffix not in _UNWRITTEN:
        return lambda data, _: data
    with suppress(KeyError, ImportError):
        return _PACKERS[suffix](path)
    # A script that records to this name and replays it goes on working, since a replay goes by the content.
    warn(f"warning: {suffix} cannot be written, so {path} is compressed with gzip; name it .gz or .zst")
    return _deflate(GZIP_CONTAINER)


def _deflate(container: int) -> Packer:
    packer = zlib.compressobj(wbits=container)
    return lambda data, is_last: packer.compress(data) + packer.flush(zlib.Z_FINISH if is_last else zlib.Z_SYNC_FLUSH)


def _zstd(_: Path) -> Packer:
    """Only the end of a frame has a checksum, so each piece is a frame."""
    zstd = zstd_library()
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1})
    return lambda data, _: packer.compress(data, packer.FLUSH_FRAME)


# These two cannot flush within a stream, so each piece is a stream. Their tools read a row of them as one file.


def _xz(_: Path) -> Packer:
    import lzma

    return lambda data, _: lzma.compress(data, preset=0)  # the higher presets would hold up a busy feed


def _bzip2(_: Path) -> Packer:
    import bz2

    return lambda data, _: bz2.compress(data)


class _Zip:
    """One member, with 64-bit sizes behind its data. `zipfile` cannot flush in the middle of one."""

    VERSION = 45  # the first with such sizes
    UTF8_NAME = 0x800

    def __init__(self, path: Path) -> None:
        self._name = path.stem.encode(errors="replace")
        self._deflate = _deflate(-zlib.MAX_WBITS)
        self._checksum = self._size = self._packed_size = 0
        year, month, day, hour, minute, second = time.localtime()[:6]
        self._began = hour << 11 | minute << 5 | second // 2, max(0, year - 1980) << 9 | month << 5 | day
        self._header = zipped.MEMBER + self._facts() + self._name + self._sizes()

    def __call__(self, data: bytes, is_last: bool) -> bytes:
        header, packed = b"" if self._packed_size else self._header, self._deflate(data, is_last)
        self._checksum = zlib.crc32(data, self._checksum)
        self._size += len(data)
        self._packed_size += len(packed)
        return header + packed + (self._ending() if is_last else b"")

    def _facts(self) -> bytes:
        how = self.VERSION, zipped.SIZE_FOLLOWS | self.UTF8_NAME, zipped.DEFLATED, *self._began
        sizes = zipped.IN_ZIP64, zipped.IN_ZIP64, len(self._name), len(self._sizes())
        return struct.pack("<5H3I2H", *how, self._checksum, *sizes)

    def _sizes(self) -> bytes:
        return struct.pack("<HHQQ", zipped.ZIP64, 16, self._size, self._packed_size)

    def _ending(self) -> bytes:
        descriptor = zipped.DESCRIPTOR + struct.pack("<IQQ", self._checksum, self._packed_size, self._size)
        directory = zipped.DIRECTORY + struct.pack("<H", self.VERSION) + self._facts() + bytes(14)
        directory += self._name + self._sizes()
        place = len(self._header) + self._packed_size + len(descriptor)
        end64 = b"PK\x06\x06" + struct.pack("<QHH8x4Q", 44, self.VERSION, self.VERSION, 1, 1, len(directory), place)
        locator = b"PK\x06\x07" + struct.pack("<4xQI", place + len(directory), 1)
        end = zipped.END + struct.pack("<4xHHII2x", 1, 1, len(directory), min(place, zipped.IN_ZIP64))
        return descriptor + directory + end64 + locator + end


_PACKERS: dict[str, Callable[[Path], Packer]] = {
    **dict.fromkeys((".gz", ".gzip"), lambda _: _deflate(GZIP_CONTAINER)),
    **dict.fromkeys((".zst", ".zstd"), _zstd),
    ".xz": _xz,
    ".bz2": _bzip2,
    ".zip": _Zip,
}
