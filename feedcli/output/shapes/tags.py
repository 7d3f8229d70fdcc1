"""The values by which a message says what it is, as it spells them. This runs for every message."""

import re
from functools import lru_cache
from itertools import islice
from typing import Any, Literal, TypeAlias

from feedcli import limits
from feedcli.output.shapes import words

# A topic names a stream, and a verb what happens in it. A word has no key to say which it is. A phase tells snapshots
# from updates and failures from successes. A code is a number for a verb, a frame is what surrounds the JSON, and an
# alias is what the message's id was said to stand for. A receipt is the word by which a subscription is acknowledged.
Role: TypeAlias = Literal["alias", "frame", "receipt", "topic", "verb", "word", "code", "phase"]
Tag: TypeAlias = tuple[Role, str]
Tags: TypeAlias = tuple[Tag, ...]

LARGEST_CODE = 99  # a larger number is an id
PLACES = 5  # at the start of an array or a text, where its name may be
NESTING = 2  # levels below the message in which tags are looked for
KEYS = 64  # of an object, likewise

_VAGUE = words.FILLERS | words.PHASES | {"*"}
_UNDER_ANY_KEY = words.SIGNS_OF_LIFE | {"snapshot"}
_NAME = re.compile(r"[!/$#@]?[^\W_][^\s\"{}]*( [^\W\d]+){0,2}")
_NUMBER = re.compile(r"[\d.:TZ+eE-]+")
_SEPARATORS = re.compile(r"[\s,;|~=\x00-\x1f]+")
_PACKET = re.compile(r"(\d\d?)(?:\d+-)?(/[^,]*)?,?\d*")  # a packet's type and namespace, without its number


def tags_of(message: Any) -> list[Tag]:
    if type(message) is dict:
        return _of_object(message) or _of_call(message)
    if type(message) is not list:
        return [("code", str(message))] if type(message) is int and 0 <= message <= LARGEST_CODE else []
    if message and type(message[0]) is dict:  # a batch
        return _of_object(message[0])
    tags: list[Tag] = [("word", each) for each in message[:PLACES] if type(each) is str and is_name(each)]
    if tags and _is_command(message):
        tags = [("verb", message[0])]
    elif len(tags) == len(message) > 2:  # a list of names
        return []
    del tags[2:]
    if body := next((each for each in message[:PLACES] if type(each) is dict), None):
        _look_into([body], tags)
    return tags


def tags_of_text(text: str) -> list[Tag]:
    """Its first word, and a second that is known: the first may be a symbol."""
    names = [each for each in _SEPARATORS.split(text, PLACES)[:PLACES] if is_name(each)]
    return [("word", each) for at, each in enumerate(names[:2]) if not at or each.lower() in words.SUBJECTS]


def tags_of_frame(text: str) -> list[Tag]:
    packet = _PACKET.fullmatch(text)
    return [("frame", packet[1] + (packet[2] or ""))] if packet else tags_of_text(text)


def is_name(text: str) -> bool:
    return len(text) <= limits.SHAPE_TAG_LENGTH and _is_name(text)


def is_specific(tag: Tag) -> bool:
    """Whether it says what a message is about, so that its structure need not."""
    role, text = tag
    if role in ("topic", "verb", "word"):
        return text.lower() not in _VAGUE and not text.endswith("_subscription")
    return role == "receipt"


@lru_cache(maxsize=4096)
def _is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text)) and not (text[0].isdigit() and _NUMBER.fullmatch(text)) and not _is_side(text)


def _is_side(text: str) -> bool:
    return all(each in words.ORDER_WORDS for each in re.split("[-_ ]", text.lower()))


@lru_cache(maxsize=4096)
def _use_of(key: str) -> str:
    plain = words.plain_key(key)
    uses = {"topic": words.TOPIC_KEYS, "verb": words.VERB_KEYS, "flag": words.SNAPSHOT_KEYS}
    uses |= {"error": frozenset(("error", "errors", "err")), "outcome": frozenset(("success", "ok", "status"))}
    return next((use for use, keys in uses.items() if plain in keys), "")


def _of_object(message: dict[str, Any]) -> list[Tag]:
    tags: list[Tag] = []
    inner, sign_of_life = [], None
    for key, value in islice(message.items(), KEYS):
        kind, use = type(value), len(key) < 16 and _use_of(key)
        if kind is dict or kind is list:
            inner.append(value)
        if not use:
            if kind is str and len(value) < 10 and value.lower() in _UNDER_ANY_KEY and not _is_free(key):
                if value.lower() in words.PHASES:
                    tags.append(("phase", value))
                else:
                    sign_of_life = value
        elif use == "topic" or use == "verb":
            if kind is str and is_name(value):
                tags.append(("topic" if use == "topic" else "verb", value))
            elif (code := _code(value)) is not None and words.plain_key(key) in words.CODE_KEYS:
                tags.append(("code", f"{key}={code}"))
        elif use == "flag":
            if value is True:
                tags.append(("phase", key))
        elif value if use == "error" else value is False or (kind is str and value.lower() in words.FAILURES):
            tags.append(("phase", "error"))
    if sign_of_life and not any(map(is_specific, tags)):  # in a message that has a name, it is data
        tags.append(("verb", sign_of_life))
    if inner:
        _look_into(inner, tags)
    return tags


def _is_free(key: str) -> bool:
    return words.plain_key(key) in words.FREE_KEYS


def _of_call(message: dict[str, Any]) -> list[Tag]:
    """`m` means many things, but beside a list `p` they are a method and its parameters."""
    method = message.get("m")
    return [("verb", method)] if type(method) is str and type(message.get("p")) is list and is_name(method) else []


def _is_command(message: list[Any]) -> bool:
    """As ["CLOSED", "sub1"], where an id or a text follows. After a ticker come a subject, a side or a price."""
    if len(message) < 2 or type(word := message[0]) is not str or type(argument := message[1]) is not str:
        return False
    if not (word.isupper() and word.isalpha() and is_name(word)) or argument == argument.upper():
        return False
    if word.lower() in _VAGUE and not any(map(str.isdigit, argument)):  # then the argument is the name
        return False
    return argument.lower() not in words.KNOWN


def _code(value: object) -> int | None:
    if type(value) is str and len(value) < 3 and value.isdecimal():
        return int(value)
    return value if type(value) is int and 0 <= value <= LARGEST_CODE else None


def _look_into(containers: list[Any], tags: list[Tag], levels: int = NESTING) -> None:
    """Once a message has a name, a `type` further in describes its data, unless it speaks of a snapshot."""
    inner = []
    for each in containers[:PLACES]:
        if type(each) is list:
            each = each[0] if each else None
        if type(each) is not dict:
            continue
        is_named = any(map(is_specific, tags))
        for key, value in islice(each.items(), KEYS):
            if type(value) is dict:
                inner.append(value)
            elif use := len(key) < 16 and _use_of(key):
                if use == "flag" and value is True:
                    tags.append(("phase", key))
                elif type(value) is not str or not is_name(value):
                    pass
                elif use == "verb" and value.lower() in words.PHASES:
                    tags.append(("phase", value))
                elif not is_named and (use == "topic" or use == "verb"):
                    tags.append(("topic" if use == "topic" else "verb", value))
    if inner and levels > 1:
        _look_into(inner, tags, levels - 1)
