"""The times that logs put before frames."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache

from feedcli.market.times import EARLIEST, LATEST, SECOND, from_datetime

_DATE = r"(\d{4}[-/]\d\d[-/]\d\d[T _\xa0]\d\d:\d\d:\d\d)(?:[.,](\d++))?(Z| ?UTC| ?GMT(?![+-])| ?[+-]\d\d(?::?\d\d)?\b)?"
_EPOCH = r"(\d{9,19}+)(?:\.(\d++))?(?![\w-])"
ELAPSED = r"\d{1,8}(?:\.\d++(?:e-\d+)?|e-\d+)"  # wsdump's seconds since its start
_UNITS = {9: 6, 10: 6, 12: 3, 13: 3, 15: 0, 16: 0, 18: -3, 19: -3}  # by an epoch's digits, those it lacks for µs

# Groups 1 to 3 are a date's seconds, fraction and zone, and 4 and 5 an epoch's whole part and fraction.
leading_stamp = re.compile(rf"\[?(?:{_DATE}|{_EPOCH})\]?").match
find_date = re.compile(rf"{_DATE}(?:(?!)()())?").search  # with the same groups


class Stamps:
    """Gives epoch seconds, cut to the microsecond, or 0 for what is no time of this century."""

    def __init__(self, warn_once: Callable[[str], None]) -> None:
        self._warn_once = warn_once
        self._has_told = False

    def read(self, stamp: re.Match[str]) -> float:
        date, fraction, zone, whole, rest = stamp.groups("")
        if date:
            time = _second(date, zone) + int(fraction[:6].ljust(6, "0"))
            if not (zone or self._has_told) and time >= EARLIEST:
                self._has_told = True
                offset = _moment(date, "").strftime("%z")
                self._warn_once(f"times without a zone are taken as local time (UTC{offset[:3]}:{offset[3:5]})")
        elif (lacking := _UNITS.get(len(whole))) is None:
            return 0
        else:
            time = int(whole + rest[:lacking].ljust(lacking, "0") if lacking > 0 else whole[: lacking or None])
        return time / SECOND if EARLIEST <= time < LATEST else 0


def elapsed(text: str) -> float:
    """Nothing says when wsdump started, so its times stay in 1970, where nobody takes them for real ones."""
    return max(1, round(float(text) * SECOND)) / SECOND


def _moment(date: str, zone: str) -> datetime:
    zone = "Z" if zone.strip().isalpha() else zone.strip()
    moment = datetime.fromisoformat(date.replace("/", "-") + zone)
    return moment if zone else moment.astimezone()


@lru_cache(maxsize=16)
def _second(date: str, zone: str) -> int:
    try:
        return from_datetime(_moment(date, zone))
    except (ValueError, OverflowError, OSError):
        return 0
