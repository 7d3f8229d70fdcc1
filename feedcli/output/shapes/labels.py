"""Reduces a message's tags to those that make a kind. This runs once for each spelling and structure."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple, get_args

from feedcli import limits
from feedcli.output.shapes import words
from feedcli.output.shapes.symbols import ANY, folded, patterns
from feedcli.output.shapes.tags import KEYS, PLACES, Role, Tag, Tags, is_specific

# How many kinds with like fields must differ in just one part for it to be a symbol or an id.
TOPIC_SIBLINGS = 4  # a part of a topic
NAME_SIBLINGS = 10  # a whole name or a key, since a feed may well have several kinds with one structure
EVENT_SIBLINGS = 50  # what stands or is spelled as an event's name, of which a feed may have dozens

_CAMEL_CASE = re.compile(r"[a-z]{2}[A-Z][a-z]")
_PHRASE = re.compile(r"[a-z]+(_[a-z]+)+|[A-Z_]{6,}")
_ORDER = get_args(Role)
_ACKNOWLEDGES = re.compile(r"(?i)subscri(?!ption$)|^ack$")
_DECIMAL = re.compile(r"-?\d+\.\d+")
_PRICES = ("price", "px")
_VERSIONS = ("jsonrpc", "version", "v")


class Guess(NamedTuple):
    label: Tags
    siblings: int  # that bear it out. Only those that need as many count, so ids are folded and names beside them stay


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
    has_subject = any(text.lower() in words.SUBJECTS for _, text in tags)
    label = [_folded(each, symbols[:PLACES], has_subject=has_subject) for each in tags]
    if any(map(is_specific, label)):
        label = [each for each in label if each[1].lower() not in words.FILLERS]
    return _tidy(label)


def acknowledgement(tags: Tags) -> Tag | None:
    return next((each for each in tags if each[0] != "alias" and _ACKNOWLEDGES.search(each[1])), None)


def wider_labels(label: Tags) -> Iterator[Guess]:
    """What the label would be if one part of it were a symbol or an id."""
    for at, (role, text) in enumerate(label):
        if role != "phase":
            for pattern, part in ((ANY, text),) if role == "code" else patterns(text):
                wider = _tidy([*label[:at], (role, pattern), *label[at + 1 :]])
                yield Guess(wider, _siblings_needed(role, pattern, part))


def _siblings_needed(role: Role, pattern: str, part: str) -> int:
    has_digit = any(map(str.isdigit, part))
    if not has_digit and (role == "verb" or _CAMEL_CASE.search(part) or (pattern == ANY and _PHRASE.fullmatch(part))):
        return EVENT_SIBLINGS
    return TOPIC_SIBLINGS if role in ("topic", "word") and pattern != ANY else NAME_SIBLINGS


def _folded(tag: Tag, symbols: list[str], *, has_subject: bool) -> Tag:
    """A topic such as LULD is spelled as a ticker is, and is taken for one only if the message has another name."""
    role, text = tag
    if role in ("code", "phase"):
        return tag
    may_be_ticker = role == "word" or (role == "topic" and has_subject)
    return role, folded(text, symbols, is_topic=role in ("topic", "word"), may_be_ticker=may_be_ticker)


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
