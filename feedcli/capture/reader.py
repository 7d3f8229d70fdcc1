"""Reads whatever a replay is given as entries of a capture."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from urllib.parse import urlsplit

import msgspec

from feedcli.capture.entries import KINDS, VERSION, Entry
from feedcli.capture.har import har_entries
from feedcli.capture.lines import Lines
from feedcli.capture.pasted import HINT, pasted_entry, pasted_messages
from feedcli.errors import UsageError
from feedcli.text import clip
from feedcli.times import LATEST, SECOND

_ENTRY = r'\s*\{.{0,200}?"kind"\s*:\s*"(capture|open|send|recv)"'
_is_entry = re.compile(_ENTRY).match
_is_array_of_entries = re.compile(r"\[" + _ENTRY).match
_is_har = re.compile(r'\{\s*"log"\s*:').match
_FORMAT_KEYS = ("kind", "t", "conn", "venue", "url", "status", "text", "base64", "code", "reason")
_decode = msgspec.json.Decoder(Entry).decode


def read_entries(lines: Lines, warn: Callable[[str], None]) -> Iterator[Entry]:
    rest = iter(lines)
    first = next((line for line in rest if line.strip()), None)
    if first is None:
        raise UsageError(f"{lines.name} is empty", "Give --replay a capture, or frames with --venue.")
    if _is_entry(first):
        yield from _capture_entries(lines, chain([first], rest), warn)
        return
    messages = pasted_messages(lines, chain([first], rest), warn)
    if (opening := next(messages, None)) is None:
        raise lines.error("no frame was found", HINT)
    text, messages = opening[1], chain([opening], messages)
    if _is_har(text):
        yield from har_entries(lines, text)
    elif _is_entry(text):  # a capture under a comment, or after `jq .`
        yield from _capture_entries(lines, (each for _, each in messages), warn)
    elif _is_array_of_entries(text):  # after `jq -s`
        items = msgspec.json.decode(text, type=list[msgspec.Raw])
        yield from _capture_entries(lines, (bytes(each).decode() for each in items), warn)
    else:
        yield Entry("open", conn=1, unframed=True)
        yield from (pasted_entry(*message) for message in messages)


def _capture_entries(lines: Lines, texts: Iterator[str], warn: Callable[[str], None]) -> Iterator[Entry]:
    was_cut = False
    for text in texts:
        try:
            entry = _entry(text)
            if entry and entry.url:
                urlsplit(entry.url)
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            if not (was_cut := lines.ended_mid_line):
                cause = f"not a capture entry ({clip(str(error), 100)})"
                raise lines.error(cause, "Mend or remove that line.") from None
            continue
        if entry is None:
            continue
        if entry.kind in KINDS:
            if not 0 <= entry.t < LATEST / SECOND:
                raise lines.error(f"the time {entry.t} is not in epoch seconds", "Mend or remove that line.")
            yield entry
        elif entry.kind == "capture":
            _check_version(lines, json.loads(text.lstrip("\ufeff")).get("version"))
    if was_cut or lines.was_cut:
        warn(f"warning: {lines.name} was cut short; it was read up to its last whole line")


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
        raise UsageError(
            f"{lines.name} is in capture format version {clip(str(version), 20)}",
            f"This feedcli reads version {VERSION}: upgrade it.",
        )
