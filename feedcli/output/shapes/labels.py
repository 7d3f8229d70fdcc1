"""Reduces a message's tags to those that make a kind. This runs once for each spelling and structure."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, get_args

from feedcli import limits
from feedcli.output.shapes import words
from feedcli.output.shapes.symbols import ANY, folded, patterns
from feedcli.output.shapes.tags import KEYS, PLACES, Role, Tag, Tags, is_specific

_ORDER = get_args(Role)
_ACKNOWLEDGES = re.compile(r"(?i)subscri(?!ption$)|^ack$")
_DECIMAL = re.compile(r"-?\d+\.\d+")
_PRICES = ("price", "px")
_VERSIONS = ("jsonrpc", "version", "v")


def label_of(tags: Tags, message: Any) -> Tags:
    members = list(_members(message))
    if (verb := acknowledgement(tags)) and not _carries_data(members):
        kept = (each for each in tags if each[0] == "frame" or each == ("phase", "error"))
        return _tidy([("receipt", folded(verb[1])), *kept])  # whatever was subscribed to
    if type(message) is dict and _figures(list(islice(message.items(), KEYS))):
        tags = tuple(each for each in tags if not _may_be_side(each))
    symbols = [
        value
        for key, value in members
        if type(value) is str and len(value) <= limits.SHAPE_KEY_LENGTH and words.plain_key(key) in words.SYMBOL_KEYS
    ]
    label = [_folded(each, symbols[:PLACES]) for each in tags]
    if any(map(is_specific, label)):
        label = [each for each in label if each[1].lower() not in words.FILLERS]
    return _tidy(label)


def acknowledgement(tags: Tags) -> Tag | None:
    return next((each for each in tags if each[0] != "alias" and _ACKNOWLEDGES.search(each[1])), None)


def wider_labels(label: Tags) -> Iterator[tuple[Tags, bool]]:
    """What the label would be if one part of it were a symbol or an id, and whether a topic would be left."""
    for at, (role, text) in enumerate(label):
        if role != "phase":
            for pattern in (ANY,) if role == "code" else patterns(text):
                wider = _tidy([*label[:at], (role, pattern), *label[at + 1 :]])
                yield wider, role in ("topic", "word") and pattern != ANY


def _folded(tag: Tag, symbols: list[str]) -> Tag:
    role, text = tag
    if role in ("code", "phase"):
        return tag
    return role, folded(text, symbols, is_topic=role in ("topic", "word"))


def _tidy(label: list[Tag]) -> Tags:
    """Without repeats and bare symbols, and in an order that does not depend on that of the keys."""
    unique: dict[str, Tag] = {}
    for role, text in label:
        if ANY not in text or any(map(str.isalpha, text)):
            unique.setdefault(text.lower(), (role, text))
    return tuple(sorted(unique.values(), key=_rank))


def _rank(tag: Tag) -> tuple[int, bool, str]:
    role, text = tag
    return _ORDER.index(role), text.lower() in words.PHASES, "" if role == "word" else text


def _may_be_side(tag: Tag) -> bool:
    """Beside a price, 0 and 1 or B and S. Where they do name kinds, the structure tells those apart."""
    return tag[0] == "code" or (tag[0] == "verb" and tag[1].lower() in words.SIDE_LETTERS)


def _members(value: Any, levels: int = 3) -> Iterator[tuple[str, Any]]:
    if type(value) is list:
        for each in value[:PLACES] if levels else ():
            yield from _members(each, levels - 1)
    elif type(value) is dict:
        for key, each in islice(value.items(), KEYS):
            yield key, each
            if levels:
                yield from _members(each, levels - 1)


def _figures(members: list[tuple[str, Any]]) -> int:
    return sum(
        key in _PRICES or type(value) is float or (type(value) is str and bool(_DECIMAL.fullmatch(value)))
        for key, value in members
        if key not in _VERSIONS
    )


def _carries_data(members: list[tuple[str, Any]]) -> bool:
    has_rows = any(type(value) is list and (not value or type(value[0]) in (dict, list)) for _, value in members)
    return has_rows or _figures(members) > 1
