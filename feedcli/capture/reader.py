"""Reads whatever a replay is given as entries of a capture."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from urllib.parse import urlsplit

import msgspec

from feedcli.capture.binary import refuse_binary
from feedcli.capture.connections import Connections
from feedcli.capture.entries import KINDS, VERSION, Entry
from feedcli.capture.envelopes import envelope_in, unwrapped
from feedcli.capture.har import har_entries, is_har
from feedcli.capture.lines import Lines
from feedcli.capture.messages import Message
from feedcli.capture.pasted import HINT, Pasted
from feedcli.capture.scanner import Cut, Scanner
from feedcli.capture.sheet import is_sheet, sheet_entries
from feedcli.errors import UsageError
from feedcli.market.times import LATEST, SECOND
from feedcli.text import clip

_is_entry = re.compile(r'\{.{0,200}?"kind"\s*:\s*"(capture|open|send|recv)"|\{"kind":"\w+","t":[\d.]+,"conn":').match
# How the items start when IDAX puts several requests or replies in one frame.
_is_batch = re.compile(
    r"""\{\s*+(?:' ?event ?'\s*+:\s*+' ?\w+Channel|["']channel["']: ?["'][^"']*+["'],\s*+["']code["'])"""
).match
_is_message = re.compile(r"""[{\[]|["'](?:\{\\?"|\[[\[{\d\\"])""").match  # also as a string, as it was received
_FORMAT_KEYS = ("kind", "t", "conn", "venue", "url", "status", "text", "base64", "code", "reason")
_decode = msgspec.json.Decoder(Entry).decode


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
    """Tells the form of a file by its first message."""
    lines, pasted = scanner.lines, Pasted(scanner, warn)
    is_empty = not scanner.peek()
    if _is_entry(scanner.head()):
        return _capture_entries(lines, scanner.remaining_lines(), warn)
    if scanner.foresee(lambda: is_sheet(scanner), if_far=False):
        return sheet_entries(scanner, warn)
    if not pasted.advance() and not lines.was_cut:
        if is_empty:
            raise UsageError(f"{lines.name} is empty", "Give --replay a capture, or frames with --venue.")
        last = f"; it ends with '{clip(pasted.last_chatter, 100)}'" if pasted.last_chatter else ""
        raise UsageError(f"no frame was found in {lines.name}{last}", HINT)
    if scanner.foresee(lambda: is_har(scanner), if_far=False):
        return har_entries(scanner, pasted.advance)
    is_array = pasted.is_unmarked and scanner.foresee(lambda: _is_array_of_messages(scanner), if_far=True)
    return _message_entries(lines, pasted.items() if is_array else pasted.messages(), warn)


def _is_array_of_messages(scanner: Scanner) -> bool:
    """As `jq -s` writes it, and not a frame that is an array: it starts with a message, and nothing follows it."""
    for index, _ in enumerate(scanner.items()):
        if not index and not (scanner.peek() and _is_message(scanner.head(4))):
            return False
        try:
            item = scanner.value()
        except Cut:
            return True
        if not index and _is_batch(item):
            return False
        if not scanner.peek():  # cut between items
            return True
    return not Pasted(scanner, lambda _: None, is_trial=True).advance()


def _message_entries(lines: Lines, messages: Iterator[Message], warn: Callable[[str], None]) -> Iterator[Entry]:
    if (first := next(messages, None)) is None:
        return
    messages = chain([first], messages)
    if _is_entry(first[1]):  # a capture under a comment, or after jq
        yield from _capture_entries(lines, (each[1] for each in messages), warn)
    else:
        messages = unwrapped(lines, messages, warn) if envelope_in(first[1]) else messages
        yield from Connections(lines, warn).entries(messages)


def _capture_entries(lines: Lines, texts: Iterator[str], warn: Callable[[str], None]) -> Iterator[Entry]:
    lines.require_unicode()  # a program wrote it, so other bytes are damage
    has_warned = False
    for text in texts:
        try:
            if (entry := _entry(text)) is None:
                continue
            if entry.url:
                urlsplit(entry.url)
            if entry.kind == "capture":
                _check_version(lines, json.loads(text.lstrip("\ufeff")).get("version"))
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            if lines.ended_mid_line:
                lines.was_cut = True
            elif not text.startswith("feedcli: "):  # a notice, saved with 2>&1
                cause = f"not a capture entry ({clip(str(error), 100)})"
                raise lines.error(cause, "Mend or remove that line.") from None
            continue
        if entry.kind in KINDS:
            if not 0 <= entry.t < LATEST / SECOND:
                raise lines.error(f"the time {entry.t} is not in epoch seconds", "Mend or remove that line.")
            yield entry
        elif (entry.text or entry.base64) and entry.conn is not None and not has_warned:  # perhaps a frame
            has_warned = True
            lines.unread.add(f"entries of an unknown kind, first '{clip(entry.kind, 20)}' on line {lines.number}")
            warn(f"warning: {lines.name}, line {lines.number}: the unknown kind '{clip(entry.kind, 20)}' is skipped")


def _entry(text: str) -> Entry | None:
    try:
        return _decode(text)
    except msgspec.DecodeError:
        if not (text := text.lstrip("\ufeff").strip()):
            return None
    # Another program may use the names of our added keys for other things, and its own kinds may hold anything.
    fields = json.loads(text)  # unlike msgspec, it takes half a surrogate pair, as a broken frame may be stored
    if not isinstance(fields, dict):
        raise ValueError("not a JSON object")
    if "kind" in fields and fields["kind"] not in KINDS:
        return Entry(str(fields["kind"]))
    return msgspec.convert({key: fields[key] for key in _FORMAT_KEYS if key in fields}, Entry, strict=False)


def _check_version(lines: Lines, version: object) -> None:
    if str(version).removesuffix(".0") != str(VERSION):
        cause = f"{lines.name} is in capture format version {clip(str(version), 20)}"
        raise UsageError(cause, f"This feedcli reads version {VERSION}: upgrade it.")
