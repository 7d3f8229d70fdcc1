"""Gets at the JSON in a message, whatever is around it, and at each record where it joins several."""

import json
import re
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import msgspec

from feedcli import limits

Form: TypeAlias = Literal["json", "text", "binary", "large"]
# A record's bytes; its form; the text before its JSON, or the start of one that has none; and that JSON's value.
Reading: TypeAlias = tuple[bytes, Form, str, Any]

_decode = msgspec.json.Decoder().decode
_decode_strings = msgspec.json.Decoder(list[str]).decode
_FRAMED = re.compile(rb"([^\[{\n]{0,64})([\[{][^\x1e\n]*)")
_LENGTH = re.compile(rb"~m~\d+~m~")  # before each record, as early Socket.IO had it
_HEAD = 80  # bytes of a text that may name it


def read(payload: bytes, binary: bool) -> list[Reading]:
    if len(payload) > limits.SHAPE_PARSED_BYTES:
        return [(payload, "large", "", None)]
    if plain := _plain(payload, binary):
        return [plain]
    if not _is_text(payload):
        return [(payload, "binary", "", None)]
    if not binary and (records := _unwrapped(payload)):
        return [_plain(each, binary) or _framed(each, binary) for each in records]
    return _joined(payload, binary) or [_framed(payload, binary)]


def _plain(payload: bytes, binary: bool) -> Reading | None:
    try:
        value = _decode(payload)
    except (ValueError, RecursionError):
        return None
    if type(value) is dict or type(value) is list:
        return payload, "json", "", value
    if binary:
        return None
    return (payload, "text", value[:_HEAD], None) if type(value) is str else (payload, "json", "", value)


def _framed(payload: bytes, binary: bool) -> Reading:
    if (framed := _FRAMED.match(payload)) and not (binary and framed[1]):
        with suppress(ValueError, RecursionError):  # this parser also takes NaN and 1e999
            return payload, "json", framed[1].decode(), json.loads(framed[2].decode())
    return (payload, "binary", "", None) if binary else (payload, "text", payload.decode()[:_HEAD], None)


def _unwrapped(payload: bytes) -> list[bytes]:
    if _LENGTH.match(payload):
        return list(filter(None, _LENGTH.split(payload, limits.SHAPE_RECORDS)))
    if payload.startswith(b'a["'):  # SockJS
        with suppress(ValueError):
            return [each.encode() for each in _decode_strings(payload[1:])[: limits.SHAPE_RECORDS]]
    return []


def _joined(payload: bytes, binary: bool) -> list[Reading]:
    """Records that end in 0x1E or a newline, if they are JSON. The last of several may be cut."""
    records = payload.split(b"\x1e" if b"\x1e" in payload else b"\n", limits.SHAPE_RECORDS - 1)
    if len(records) == 1:
        return []
    records = list(filter(None, map(bytes.strip, records)))
    readings: list[Reading] = []
    for each in records:
        readings.append(reading := _plain(each, binary) or _framed(each, binary))
        if type(reading[3]) not in (dict, list) and not 1 < len(readings) == len(records):
            return []
    return readings


def _is_text(payload: bytes) -> bool:
    try:
        payload.decode()
    except UnicodeDecodeError:
        return False
    return True
