"""A message as an example: JSON of a bounded size, with its digits untouched."""

import json
from itertools import islice
from sys import maxsize
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from feedcli import limits
from feedcli.market.records import Wire
from feedcli.output.jsonlines import wire_json
from feedcli.text import clip

DEPTH = 32  # readers of JSON have limits of their own
ROW = 12  # values of an array that are kept together, since half a row would mislead

_items = msgspec.json.Decoder(list[msgspec.Raw]).decode
_members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Example(NamedTuple):
    text: str
    is_cut: bool


class _Room(NamedTuple):
    items: int
    keys: int
    characters: int
    depth: int


_WHOLE = _Room(maxsize, maxsize, maxsize, DEPTH)
_ROOMS = _Room(3, 100, 200, 10), _Room(1, 40, 60, 8), _Room(1, 10, 30, 3)


def example_of(record: Wire, *, is_json: bool) -> Example:
    payload, most = record.payload, limits.SHAPE_EXAMPLE_BYTES
    record = replace(record, binary=record.binary and not is_json)
    if len(payload) <= most:
        text = wire_json(record)
        if len(text.encode()) <= most and (text[0] == '"' or text.count("[") + text.count("{") <= DEPTH):
            return Example(text, False)
    for room in (_WHOLE,) * (len(payload) <= most) + _ROOMS if is_json else ():
        try:
            whole = msgspec.json.format(payload, indent=-1)
            text = _shortened(whole, room, room.depth)
        except (ValueError, RecursionError):  # something is around the JSON
            break
        if len(text.encode()) <= most:
            return Example(text, text != whole.decode())
    start = payload[: most // 8]  # a byte may take six to spell
    if record.binary or not _is_text(start):
        return Example(wire_json(replace(record, payload=start, binary=True)), True)
    return Example(json.dumps(start.decode(errors="ignore")), True)


def _shortened(value: bytes, room: _Room, depth: int) -> str:
    if value.startswith(b"{"):
        members = islice(_members(value).items(), room.keys if depth else 0)
        texts = (f"{_string(key, room)}:{_shortened(bytes(each), room, depth - 1)}" for key, each in members)
        return f"{{{','.join(texts)}}}"
    if value.startswith(b"["):
        items = [bytes(each) for each in _items(value)[: max(ROW, room.items) if depth else 0]]
        if all(each.startswith((b"{", b"[")) for each in items):
            del items[room.items :]
        return f"[{','.join(_shortened(each, room, depth - 1) for each in items)}]"
    is_long = value.startswith(b'"') and len(value) > room.characters
    return _string(json.loads(value), room) if is_long else value.decode()


def _string(text: str, room: _Room) -> str:
    return msgspec.json.encode(clip(text, room.characters)).decode()


def _is_text(start: bytes) -> bool:
    try:
        start.decode()
    except UnicodeDecodeError as error:
        return error.reason == "unexpected end of data"
    return True
