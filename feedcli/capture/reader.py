"""Reads whatever a replay is given as entries of a capture."""

from collections.abc import Callable, Iterator

from feedcli.capture.binary import refuse_binary
from feedcli.capture.entries import Entry
from feedcli.capture.format1 import capture_entries, is_entry
from feedcli.capture.lines import Lines
from feedcli.capture.scanner import Scanner
from feedcli.errors import UsageError


def read_entries(lines: Lines, warn: Callable[[str], None]) -> Iterator[Entry]:
    refuse_binary(lines)
    lines.allow_windows_1252(warn)
    entries = _entries(Scanner(lines), warn)
    kinds = set()
    for entry in entries:
        kinds.add(entry.kind)
        yield entry
        if entry.kind == "recv":
            break
    yield from entries
    if lines.was_cut and kinds:
        lines.unread.add("the end of the input, which was cut short")
        warn(f"warning: {lines.name} was cut short; it was read up to its last whole line")
    elif lines.was_cut:
        raise UsageError(f"{lines.name} was cut short before its first whole message", "Copy or record it again.")
    elif not kinds:
        raise UsageError(f"{lines.name} holds no connection and no frame", "Record it again with --record.")
    if "recv" not in kinds and kinds != {"http"}:
        warn(f"warning: {lines.name} holds no received frame")


def _entries(scanner: Scanner, warn: Callable[[str], None]) -> Iterator[Entry]:
    if scanner.peek() and is_entry(scanner.head()):
        return capture_entries(scanner.lines, scanner.remaining_lines(), warn)
    from feedcli.capture.forms import other_entries  # its patterns take 20 ms to compile

    return other_entries(scanner, warn)
