"""The one file in a zip archive. `zipfile` starts from the directory at the end, which a pipe or a cut file lacks."""

import struct
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from feedcli.capture.compression import BZIP2, XZ, ZSTD, Format, Inflater, Source, Unreadable, stream, unpack_advice
from feedcli.text import clip, printable

MEMBER, DESCRIPTOR, DIRECTORY, END = b"PK\x03\x04", b"PK\x07\x08", b"PK\x01\x02", b"PK\x05\x06"
ENCRYPTED, SIZE_FOLLOWS = 1, 8  # flags
STORED, DEFLATED = 0, 8  # methods
ZIP64, IN_ZIP64 = 1, 0xFFFFFFFF  # an extra field, and a size that is found there
NAMES_SHOWN = 5

_DEFLATE = Format("zip", b"", lambda: (Inflater(-zlib.MAX_WBITS), zlib.error), "unzip -p")
_METHODS = {DEFLATED: _DEFLATE, 12: BZIP2, 93: ZSTD, 95: XZ}


class _Member(NamedTuple):
    name: str
    flags: int
    method: int
    checksum: int
    size: int


def unzipped(source: Source, path: str | None) -> Iterator[bytes]:
    """With a file's path, several members are refused at once; otherwise after the first. Raises EOFError if cut."""
    if path and len(listed := _listed(path)) > 1:
        raise _several(listed)
    names: list[str] = []
    try:
        while len(names) <= NAMES_SHOWN and (member := _next_member(source)):
            if _is_content(member.name):
                names.append(member.name)
            if _is_content(member.name) and len(names) == 1:
                yield from _checked(member, source)
            else:
                deque(_checked(member, source), maxlen=0)
    except (EOFError, Unreadable):
        if len(names) < 2:
            raise
    if len(names) > 1:
        raise _several(names)
    if not names:
        raise Unreadable("the zip archive holds no file")
    while source.has_more():  # or the program that fills the pipe would fail
        source.read()


def _is_content(name: str) -> bool:
    *folders, last = name.replace("\\", "/").split("/")
    return last not in ("", ".DS_Store") and not last.startswith("._") and "__MACOSX" not in folders


def _listed(path: str) -> list[str]:
    import zipfile

    with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
        return list(filter(_is_content, archive.namelist()))
    return []


def _several(names: list[str]) -> Unreadable:
    shown = [printable(clip(name, 60)) for name in names[:NAMES_SHOWN]] + ["..."] * (len(names) > NAMES_SHOWN)
    advice = "Unpack it, or choose one: unzip -p FILE NAME | feedcli ... --replay -"
    return Unreadable(f"the zip archive holds several files: {', '.join(shown)}", advice)


def _next_member(source: Source) -> _Member | None:
    if (mark := source.take(4)) in (DIRECTORY, END):
        return None
    if mark != MEMBER:
        raise Unreadable("the zip data is damaged (a header is missing)")
    flags, method, checksum, size, name_size, extra_size = struct.unpack("<2xHH4xII4xHH", source.take(26))
    name, extra = source.take(name_size).decode(errors="replace"), source.take(extra_size)
    while size == IN_ZIP64 and len(extra) >= 20:
        field, length, packed_size = struct.unpack_from("<HH8xQ", extra)
        size, extra = packed_size if field == ZIP64 else size, extra[4 + length :]
    return _Member(name, flags, method, checksum, size)


def _checked(member: _Member, source: Source) -> Iterator[bytes]:
    if member.flags & ENCRYPTED:
        raise Unreadable("the zip archive is encrypted", unpack_advice("unzip -p"))
    if member.method in _METHODS:
        pieces = stream(_METHODS[member.method], source)
    elif member.method != STORED:
        raise Unreadable(f"the zip archive is packed by the rare method {member.method}", unpack_advice("7z x -so"))
    else:
        pieces = _up_to_descriptor(source) if member.flags & SIZE_FOLLOWS else _stored(source, member.size)
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
        yield piece
    if checksum != (_checksum_behind(source) if member.flags & SIZE_FOLLOWS else member.checksum):
        raise Unreadable("the zip data is damaged (its checksum is wrong)")


def _stored(source: Source, size: int) -> Iterator[bytes]:
    while size:
        data = source.read()
        piece, source.held = data[:size], data[size:]
        size -= len(piece)
        yield piece


def _up_to_descriptor(source: Source) -> Iterator[bytes]:
    """Text never holds its mark, and if other data does, the checksum tells."""
    data = b""
    while (end := data.find(DESCRIPTOR)) < 0:
        kept = next(size for size in (3, 2, 1, 0) if data.endswith(DESCRIPTOR[:size]))
        yield data[: len(data) - kept]
        data = DESCRIPTOR[:kept] + source.read()
    source.held = data[end:]
    yield data[:end]


def _checksum_behind(source: Source) -> int:
    """The descriptor's mark is optional, and its two sizes have 4 or 8 bytes."""
    checksum = source.take(4)
    checksum = source.take(4) if checksum == DESCRIPTOR else checksum
    if (following := source.take(12)[8:]) in (MEMBER, DIRECTORY):
        source.held = following + source.held
    else:
        source.take(4)
    return int.from_bytes(checksum, "little")
