"""Files that are not text, told by their first bytes."""

import re

from feedcli.capture.lines import Lines, encoding_of
from feedcli.errors import UsageError

_UNPACK = "Unpack it into standard input: {} FILE | feedcli ... --replay -"
_EXPORT = "Export its WebSocket payloads as text, one a line."
_FORMATS = (  # where the mark is, the mark, the format, and the way out
    (0, b"\xfd7zXZ", "compressed with xz", _UNPACK.format("xz -dc")),
    (0, b"\x5d\0\0", "compressed with lzma", _UNPACK.format("xz -dc")),
    (0, b"BZh", "compressed with bzip2", _UNPACK.format("bzip2 -dc")),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK.format("zstd -dc")),
    (0, b"\x04\x22\x4d\x18", "compressed with lz4", _UNPACK.format("lz4 -dc")),
    (0, b"\x1f\x8b", "compressed with gzip twice", _UNPACK.format("gzip -dc")),
    (0, b"PK\x03\x04", "a zip archive", _UNPACK.format("unzip -p")),
    (0, b"7z\xbc\xaf", "a 7z archive", _UNPACK.format("7z x -so")),
    (256, b"\0ustar", "a tar archive", _UNPACK.format("tar -xOf")),
    (0, b"\xd4\xc3\xb2\xa1", "a packet capture", _EXPORT),
    (8, b"\x4d\x3c\x2b\x1a", "a packet capture", _EXPORT),
)


def refuse_binary(lines: Lines) -> None:
    for place, mark, name, hint in _FORMATS:
        if lines.start.startswith(mark, place):
            raise UsageError(f"{lines.name} is {name}", hint)
    # Only in the first line: a crash may leave zeros after lines that are good.
    if encoding_of(lines.start) == "utf-8-sig" and re.match(rb"[^\n]*?[\0-\x06]", lines.start):
        raise UsageError(f"{lines.name} is binary data, not text", "If it is packed, unpack it into --replay -")
