"""Files that are not text, told by their first bytes."""

import re

from feedcli.capture.compression import format_of, unpack_advice
from feedcli.capture.lines import LAYERS, Lines, encoding_of
from feedcli.errors import UsageError

_EXPORT = "Export its WebSocket payloads as text, one a line."
_FORMATS = (  # where the mark is, the mark, the format, and the way out
    (0, b"\x04\x22\x4d\x18", "compressed with lz4", unpack_advice("lz4 -dc")),
    (0, b"7z\xbc\xaf", "a 7z archive", unpack_advice("7z x -so")),
    (256, b"\0ustar", "a tar archive", unpack_advice("tar -xOf")),
    (0, b"\xd4\xc3\xb2\xa1", "a packet capture", _EXPORT),
    (8, b"\x4d\x3c\x2b\x1a", "a packet capture", _EXPORT),
)


def refuse_binary(lines: Lines) -> None:
    if format := format_of(lines.start):
        raise UsageError(f"{lines.name} is compressed more than {LAYERS} times", unpack_advice(format.command))
    for place, mark, name, hint in _FORMATS:
        if lines.start.startswith(mark, place):
            raise UsageError(f"{lines.name} is {name}", hint)
    # Only in the first line: a crash may leave zeros after lines that are good.
    if encoding_of(lines.start) == "utf-8-sig" and re.match(rb"[^\n]*?[\0-\x06]", lines.start):
        raise UsageError(f"{lines.name} is binary data, not text", "If it is packed, unpack it into --replay -")
