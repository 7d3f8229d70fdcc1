"""Exact numbers: checked once on the way in, then kept as the venue's own digits."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import reduce
from typing import TypeAlias

from feedcli.text import clip

Number: TypeAlias = str  # decimal text in plain notation, already checked, so it can be written into JSON as it is

DIGITS = 40  # on each side of the point
# Possessive repeats, and an empty branch in place of `?`, match a quarter faster.
PLAIN = rf"(?:[1-9][0-9]{{0,{DIGITS - 1}}}+|0)(?:\.[0-9]{{1,{DIGITS}}}+|)"
EXACT = Context(prec=5 * DIGITS)  # wide enough that no sum or product of Numbers is rounded

is_plain = re.compile(PLAIN).fullmatch
_is_decimal = re.compile(r"[-+]?(?:[0-9]{1,80}\.?[0-9]{0,80}|\.[0-9]{1,80})(?:[eE][-+]?[0-9]{1,3})?").fullmatch


def number(value: object) -> Number:
    """A price or a size from the wire. Raises ValueError for anything else."""
    if type(value) is str and is_plain(value):
        return value
    text = signed(value)
    if text[0] == "-":
        raise ValueError(f"negative number {text}")
    return text


def signed(value: object) -> Number:
    if type(value) not in (str, int) or not _is_decimal(text := str(value)):
        raise ValueError(f"not a number: {clip(repr(value), 40)}")
    text = plain(Decimal(text))
    if not is_plain(text.removeprefix("-")):
        raise ValueError(f"number beyond {DIGITS} digits: {clip(str(value), 40)}")
    return text


def plain(value: Decimal) -> Number:
    return format(value if value else value.copy_abs(), "f")


def total(values: Iterable[Number]) -> Decimal:
    return reduce(EXACT.add, map(Decimal, values), Decimal(0))


def difference(minuend: Number, subtrahend: Number) -> Decimal:
    return EXACT.subtract(Decimal(minuend), Decimal(subtrahend))


def percent(fraction: Number) -> Number:
    return plain(Decimal(fraction).scaleb(2, EXACT))


def places(value: Number) -> int:
    return len(value.partition(".")[2])
