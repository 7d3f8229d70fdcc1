"""Reads the lines of a capture in format 1."""

import json
import re
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit

import msgspec

from feedcli.capture.entries import KINDS, VERSION, Entry
from feedcli.capture.lines import Lines
from feedcli.errors import UsageError
from feedcli.market.times import LATEST, SECOND
from feedcli.text import clip

is_entry = re.compile(r'\{.{0,200}?"kind"\s*:\s*"(capture|open|send|recv)"|\{"kind":"\w+","t":[\d.]+,"conn":').match
_FORMAT_KEYS = ("kind", "t", "conn", "venue", "url", "status", "text", "base64", "code", "reason")
_decode = msgspec.json.Decoder(Entry).decode


def capture_entries(lines: Lines, texts: Iterator[str], warn: Callable[[str], None]) -> Iterator[Entry]:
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
