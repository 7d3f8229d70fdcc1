"""From the rows of a sheet to records. A book has a row for each level, and nothing marks its last."""

from collections.abc import Iterator
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import Any

from feedcli.capture.cells import Row
from feedcli.drivers.record_fields import UNREADABLE_ROW
from feedcli.market.records import BookTop, Delta

MOST_HELD = 1000  # books of one time

_SHARED = ("type", "venue", "source", "symbol", "time", "received", "snapshot", "sequence")  # by a book's rows
_OF_A_LEVEL = ("side", "level", "price", "size", "orders", "total", "known_to", "total_amount")


def is_book(row: Row) -> bool:
    return row.values.get("type") in (BookTop.type, Delta.type)


def by_record(rows: Iterator[Row]) -> Iterator[list[Row]]:
    """Asks and then bids of one time are a book in that order, unless the last of that time is left without bids.

    Then they are as we write them, bids first, and it was the first book that had none.
    """
    held: list[list[Row]] = []
    for group in chain(_groups(rows), [[]]):
        if held and not (group and _head(group[0]) == _head(held[0][0]) and _is_ask(group[0])):
            yield from _at_bids([*chain(*held)]) if all(map(_is_ask, held[-1])) else held
            held = []
        if group and _head(group[0]) and _is_ask(group[0]):
            held.append(group)
            if len(held) > MOST_HELD:
                yield held.pop(0)
        elif group:
            yield group


def record_of(rows: list[Row]) -> dict[str, Any]:
    return _book(rows) if is_book(rows[0]) else rows[0].values | _fault(rows)


def _head(row: Row) -> list[Any] | None:
    return list(map(row.values.get, _SHARED)) if is_book(row) and row.values.get("side") else None


def _is_ask(row: Row) -> bool:
    return row.values.get("side") == "ask"


def _groups(rows: Iterator[Row]) -> Iterator[list[Row]]:
    """The rows of each share their head, and have no place twice."""
    group: list[Row] = []
    places: set[tuple[bool, object]] = set()
    for row in rows:
        head, place = _head(row), (_is_ask(row), row.values.get("level") or -len(group))
        is_in_doubt = row.fault and is_book(row)  # its head cannot be trusted, and the book may lack it
        if group and not is_in_doubt and (head != _head(group[0]) or place in places or _is_our_next(row, group[-1])):
            yield group
            group, places = [], set()
        if group or head:
            group.append(row)
            places.add(place)
        else:
            yield [row]
    if group:
        yield group


def _is_our_next(row: Row, last: Row) -> bool:
    """Of our own changes, many have one side only, and those without a number may share their times."""
    values = row.values
    is_unnumbered = "applied" in values and not values.get("snapshot") and values.get("sequence") is None
    return is_unnumbered and values.get("type") == Delta.type and _is_ask(last) and not _is_ask(row)


def _at_bids(rows: list[Row]) -> Iterator[list[Row]]:
    starts = [at for at in range(1, len(rows)) if _is_ask(rows[at - 1]) and not _is_ask(rows[at])]
    for start, end in pairwise([0, *starts, len(rows)]):
        yield from _groups(iter(rows[start:end]))


def _fault(rows: list[Row]) -> dict[str, str]:
    return next(({UNREADABLE_ROW: row.fault} for row in rows if row.fault), {})


def _book(rows: list[Row]) -> dict[str, Any]:
    book = {name: value for name, value in rows[0].values.items() if name not in _OF_A_LEVEL} | _fault(rows)
    for row in rows:
        is_empty_book = "side" in row.values and not any(map(row.values.get, _OF_A_LEVEL))
        if row.values.get("side") not in ("bid", "ask") and not is_empty_book:
            book.setdefault(UNREADABLE_ROW, "the field 'side' must be bid or ask")
    turns = sum(1 for _ in groupby(row.values.get("side") for row in rows))
    if turns > 2 and not rows[0].values.get("level"):
        book.setdefault(UNREADABLE_ROW, "bids and asks take turns, so only a column 'level' can tell books apart")
    has_totals = any(row.values.get("total") or row.values.get("total_amount") for row in rows)
    for side in ("bid", "ask"):
        levels = [row.values for row in rows if row.values.get("side") == side]
        if all(type(each.get("level")) is int for each in levels):
            levels.sort(key=itemgetter("level"))
        for rank, each in enumerate(levels, 1):
            if lacking := next((name for name in ("price", "size") if each.get(name) is None), None):
                book.setdefault(UNREADABLE_ROW, f"the field '{lacking}' is missing from {side} {rank}")
            if each.get("level") not in (None, rank):
                book.setdefault(UNREADABLE_ROW, f"the row of {side} {rank} is missing")
        book[f"{side}s"] = [[each.get("price"), each.get("size"), each.get("orders")] for each in levels]
        first = levels[0] if levels else {}
        book[f"{side}s_known_to"] = first.get("known_to")
        if has_totals:
            book[f"{side}_totals"] = [each.get("total") for each in levels]
            book[f"{side}_total_amount"] = first.get("total_amount")
    return book
