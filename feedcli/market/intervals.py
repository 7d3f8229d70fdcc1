"""Candle intervals: their names, lengths and UTC boundaries."""

import re
from collections.abc import Iterable
from functools import lru_cache

from feedcli.errors import UsageError
from feedcli.market.times import DAY, HOUR, MINUTE, SECOND, from_datetime, to_datetime

WEEK = "1w"
MONTH = "1M"
COMMON = ("1s", "1m", "3m", "5m", "15m", "30m", "1h", "2h", "4h", "6h", "12h", "1d", WEEK, MONTH)

_UNITS = {"M": 31 * DAY, "w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND}
_SPELLINGS = {
    "s": "s sec second",
    "m": "m min minute",
    "h": "h hr hour",
    "d": "d day",
    "w": "w wk week",
    "M": "mo mon month",
}
_FIRST_MONDAY = 4 * DAY


def parse(text: str) -> str:
    """Our name for an interval as people and venues spell it. Only `1M` against `1m` depends on case."""
    match = re.fullmatch(r"([1-9][0-9]{0,5})? ?([A-Za-z]+)", text.strip())
    if match:
        count, word = int(match[1] or 1), match[2].lower()
        for unit, spellings in _SPELLINGS.items():
            if any(word in (each, each + "s") for each in spellings.split()) and word != "ms":
                return f"{count}M" if "M" in (unit, match[2]) else from_length(count * _UNITS[unit])
    raise UsageError(f"unknown interval '{text}'", f"Try one of {', '.join(COMMON)}.")


def from_length(span: int) -> str:
    if span > 0:
        for unit in "wdhms":
            if span % _UNITS[unit] == 0:
                return f"{span // _UNITS[unit]}{unit}"
    raise ValueError(f"no interval is {span / SECOND} s long")


@lru_cache(maxsize=256)
def length(interval: str) -> int:
    """For months, the longest that they get."""
    return int(interval[:-1]) * _UNITS[interval[-1]]


def can_be_built(interval: str) -> bool:
    """Whether everyone agrees where its candles begin."""
    return interval in (WEEK, MONTH) or DAY % length(interval) == 0


def divides(part: str, whole: str) -> bool:
    if part == whole:
        return True
    return can_be_built(whole) and min(length(whole), DAY) % length(part) == 0


def coarsest_within(whole: str, candidates: Iterable[str]) -> str | None:
    return max((part for part in candidates if divides(part, whole)), key=length, default=None)


def floor(time: int, interval: str) -> int:
    if interval == MONTH:
        return from_datetime(to_datetime(time - time % DAY).replace(day=1))
    offset = _FIRST_MONDAY if interval == WEEK else 0
    return time - (time - offset) % length(interval)


def end(start: int, interval: str) -> int:
    following = start + length(interval)
    return floor(following, MONTH) if interval == MONTH else following
