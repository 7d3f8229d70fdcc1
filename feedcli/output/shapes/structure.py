"""A message's fields, and whether two sets of fields are of one kind."""

import json
import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeAlias

from feedcli import limits
from feedcli.output.shapes.symbols import is_data, is_ticker
from feedcli.text import clip

Path: TypeAlias = tuple[str, ...]  # of steps such as `.price`, `[0]`, `[]` and `.*`
Fields: TypeAlias = dict[Path, set[str]]

EACH, ANY_KEY = "[]", ".*"
SAMPLE = 12  # of a longer array, so many items are read, with the last and one for each further set of keys
ROW = 32  # a longer array is a list, and the places in it mean nothing
MANY_KEYS = 100  # with values of one type, they are data

_TYPES = {dict: "object", list: "array", str: "string", int: "number", float: "number", bool: "boolean"}
_NESTED = frozenset((dict, list))
_CONTAINERS = frozenset(("object", "array"))
_PLAIN_KEY = re.compile(r"[\w$@-]+")


def fingerprint(value: Any, depth: int = limits.SHAPE_DEPTH) -> Hashable:
    """Equal for messages with the same fields, and several times as quick as finding those."""
    if type(value) is dict:
        head: Hashable = tuple(value)
        items: Iterable[Any] = value.values()
    elif type(value) is list:
        if value and type(value[0]) in _NESTED and depth and (len(value) > ROW or len({*map(type, value)}) == 1):
            return frozenset([fingerprint(each, depth - 1) for each in _sample(value)])
        head, items = None, value if len(value) <= ROW else _sample(value)
    else:
        return type(value)  # type: ignore[return-value]
    types = tuple(map(type, items))
    if not depth or _NESTED.isdisjoint(types):
        return head, types
    return head, types, *[fingerprint(each, depth - 1) for each in items if type(each) in _NESTED]


def fields_of(message: Any) -> Fields:
    """Level by level, so that the limit cuts off the deepest."""
    fields: Fields = {}
    level: list[tuple[Path, Any]] = [((), message)] if type(message) in _NESTED else []
    for _ in range(limits.SHAPE_DEPTH):
        parents, level = level, []
        for parent, container in parents:
            for step, value in _children(parent, container):
                if (path := (*parent, step)) in fields or len(fields) < limits.SHAPE_FIELDS:
                    fields.setdefault(path, set()).add(_TYPES.get(type(value), "null"))
                    if type(value) in _NESTED and len(level) < SAMPLE * limits.SHAPE_FIELDS:
                        level.append((path, value))
    return fields


def add_fields(fields: Fields, more: Iterable[tuple[Path, set[str]]]) -> None:
    for path, types in more:
        if path in fields or len(fields) < limits.SHAPE_FIELDS:
            fields.setdefault(path, set()).update(types)


def keyed(fields: Fields, parent: Path) -> Fields:
    """As they would be if the keys of that object were data."""
    at, result = len(parent), Fields()
    for path, types in fields.items():
        is_inside = len(path) > at and path[:at] == parent and _is_key(path[at])
        result.setdefault((*parent, ANY_KEY, *path[at + 1 :]) if is_inside else path, set()).update(types)
    return result


def steps_by_parent(fields: Fields) -> dict[Path, list[str]]:
    steps: dict[Path, list[str]] = {}
    for path in fields:
        steps.setdefault(path[:-1], []).append(path[-1])
    return steps


def are_alike(one: Fields, other: Fields) -> bool:
    """Whether they differ by no more than optional fields, nulls and empty containers."""
    if not (one and other):
        return one == other
    ours, theirs = steps_by_parent(one), steps_by_parent(other)
    for parent, steps in ours.items():
        if parent not in theirs:
            continue
        shared = set(steps).intersection(theirs[parent])
        if not shared or any(_clash(one[*parent, step], other[*parent, step]) for step in shared):
            return False
        own = [one[*parent, step] for step in steps if step not in shared]
        foreign = [other[*parent, step] for step in theirs[parent] if step not in shared]
        fewer, more = sorted((len(own), len(foreign)))
        if "[0]" in shared:  # a row may grow a little
            is_alike = 2 * more <= len(shared)
        elif fewer:  # each has keys of its own: a few values may be optional, but a payload is not
            is_alike = 2 * fewer <= len(shared) and not any(types & _CONTAINERS for types in own + foreign)
        else:
            is_alike = len(shared) > 1 or more <= 1 or bool(parent)
        if not is_alike:
            return False
    return True


def path_text(path: Path) -> str:
    return "".join(path).removeprefix(".")


def _clash(one: set[str], other: set[str]) -> bool:
    one, other = one - {"null"}, other - {"null"}
    return bool(one and other and one.isdisjoint(other) and (one | other) & _CONTAINERS)


def _is_key(step: str) -> bool:
    return step.startswith((".", '["'))


def _sample(items: list[Any]) -> list[Any]:
    if len(items) <= SAMPLE:
        return items
    sample = [*items[:SAMPLE], items[-1]]
    if len(types := {*map(type, items)}) > 1:
        sample += dict(zip(map(type, items), items, strict=True)).values()
    elif dict in types:
        sample += islice(dict(zip(map(tuple, items), items, strict=True)).values(), limits.SHAPE_FIELDS)
    return sample


def _children(path: Path, container: Any) -> Iterator[tuple[str, Any]]:
    if type(container) is list:
        if _is_row(path, container):
            return ((f"[{at}]", each) for at, each in enumerate(container))
        return ((EACH, each) for each in _sample(container))
    if _is_map(container):
        return ((ANY_KEY, each) for each in _sample(list(container.values())))
    return ((_step(key), each) for key, each in islice(container.items(), 2 * limits.SHAPE_FIELDS))


def _is_row(path: Path, items: list[Any]) -> bool:
    """Places count in a message that is an array, and in the rows of numbers that it holds."""
    if len(items) > ROW or len(path) > 1 or (path and not path[0][1:-1].isdigit()):
        return False
    types = {*map(type, items)}
    return types.isdisjoint(_NESTED) and types != {str} if path else types not in ({dict}, {list})


def _is_map(container: dict[str, Any]) -> bool:
    types = {_TYPES.get(each) for each in {*map(type, container.values())}}
    if len(types) != 1:
        return False
    if len(container) > MANY_KEYS:
        return True
    return all(map(is_ticker, container)) and (types == {"object"} or max(map(len, container)) > 2)


def _step(key: str) -> str:
    key = clip(key, limits.SHAPE_KEY_LENGTH)
    return ANY_KEY if is_data(key) else f".{key}" if _PLAIN_KEY.fullmatch(key) else f"[{json.dumps(key)}]"
