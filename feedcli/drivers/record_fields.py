"""The values of a record that is read back, as feedcli writes them or as jq passes them on from a feed."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from feedcli.drivers import fields
from feedcli.errors import UsageError
from feedcli.market import intervals
from feedcli.market.book import Level, ValuedLevel
from feedcli.market.contracts import SizeUnit
from feedcli.market.numbers import EXACT, Number, is_plain, number, signed
from feedcli.market.times import DAY, EARLIEST, LATEST, SECOND, from_datetime

Fields = dict[str, Any]
Value = TypeVar("Value")

UNREADABLE_ROW = "unreadable_row"  # the field in which the reader of CSV says why a record is not to be used

_TO_MICROS = (6, 3, 0, -3)  # powers of ten; within this century no count fits two units


def needed(record: Fields, name: str, read: Callable[[Any], Value]) -> Value:
    if (value := record.get(name)) is None:
        raise ValueError(f"the field '{name}' is {'null' if name in record else 'missing'}")
    try:
        return read(value)
    except fields.UNREADABLE as error:
        raise ValueError(f"the field '{name}': {re.sub(r'(?<= )None$', 'null', fields.cause_of(error))}") from None


def given(record: Fields, name: str, read: Callable[[Any], Value]) -> Value | None:
    return None if record.get(name) in (None, "") else needed(record, name, read)


@lru_cache(maxsize=8, typed=True)  # neighbours often share one
def time(value: Any) -> int | None:
    """RFC 3339, or epoch seconds, milliseconds, microseconds or nanoseconds."""
    with suppress(ValueError):
        if type(value) is str and ":" in value:
            return fields.time_or_none(value.upper(), fields.rfc3339)
        if not (count := Decimal(number(value))):
            return None
        for power in _TO_MICROS:
            if EARLIEST <= (micros := int(count.scaleb(power, EXACT))) < LATEST:
                return micros
    raise fields.unfit(value, "a time in this century, as 2026-08-09T21:05:00Z or since the epoch")


@lru_cache(maxsize=8, typed=True)  # it is read twice
def arrival(value: Any) -> int | None:
    """As `time`, or in January 1970, where a log counted from its own start."""
    with suppress(ValueError):
        if type(value) is str and value.startswith("1970-01-") and value.endswith("Z"):
            return from_datetime(datetime.fromisoformat(value))
        if (seconds := Decimal(number(value))) < 31 * DAY // SECOND:
            return int(seconds * SECOND)
    return time(value)


def figure(value: Any) -> Number:
    """One that may be negative, as a spread's price is."""
    return value if type(value) is str and is_plain(value) else signed(value)


def forced_side(position: Any) -> str:
    if found := {"long": "sell", "short": "buy"}.get(str(position).lower()):
        return found
    raise fields.unfit(position, "long or short")


def size_unit(value: Any) -> SizeUnit:
    if value in ("contracts", "quote"):
        return "contracts" if value == "contracts" else "quote"
    raise fields.unfit(value, "contracts or quote")


def interval(value: Any) -> str:
    try:
        return intervals.parse(fields.text(value))
    except UsageError:
        raise fields.unfit(value, "an interval such as 5m") from None


def names(value: Any) -> list[str]:
    return [fields.name(each) for each in fields.rows(value)]


def listings(value: Any) -> list[dict[str, str | None]]:
    return [{key: each and fields.text(each) for key, each in entry.items()} for entry in fields.rows(value)]


def levels(value: Any) -> list[Level]:
    """A venue's rows may go on with anything, so only a lone whole number after the size is an order count."""
    if fields.are_plain_levels(value):
        return value  # type: ignore[no-any-return]
    read: list[Level] = []
    for row in fields.rows(value):
        if type(row) is not list or len(row) < 2:
            raise fields.unfit(row, "a level as [price, size]")
        has_count = len(row) == 3 and type(row[2]) is int and 0 <= row[2] < 1 << 63
        read.append([figure(row[0]), number(row[1]), *row[2 : 2 + has_count]])
    return read


def with_totals(side: list[Level], totals: Any) -> list[Level]:
    if len(fields.rows(totals)) != len(side):
        raise fields.unfit(totals, "one for each level")
    valued: list[Level] = []
    for level, total in zip(side, totals, strict=True):
        if total is not None:
            level = ValuedLevel(level)
            level.total = number(total)
        valued.append(level)
    return valued
