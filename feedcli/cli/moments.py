"""Times and zones as people type them. python-dateutil is imported only when one is given."""

import re
import struct
import warnings
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal

from feedcli.cli.values import span
from feedcli.errors import UsageError
from feedcli.limits import TYPED_LENGTH
from feedcli.market.times import DAY, LATEST, SECOND, from_datetime, to_datetime
from feedcli.run.run import wall_clock
from feedcli.text import did_you_mean

HINT = "Write it as 17:30, '2026-08-09 21:05' or '2h ago'."

_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(0?[0-9]|1[0-4]):?([0-5][0-9])?", re.IGNORECASE)
_DAY_WORDS = {"yesterday": -1, "today": 0, "tomorrow": 1}


def zone(name: str | None) -> tzinfo | None:
    """None is local time."""
    if name is None or name.lower() == "local":
        return None
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        return timezone(timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * int(offset[1] + "1"))
    from zoneinfo import available_timezones

    from dateutil import tz

    known = available_timezones()
    exact = next((each for each in known if each.lower() == name.lower()), name)
    with suppress(OSError, ValueError, struct.error):  # it is opened as a file, and may be any
        if re.fullmatch(r"[\w+/-]{1,120}", exact) and (found := tz.gettz(exact)):
            return found
    raise UsageError(f"unknown time zone '{name}'", f"{did_you_mean(name, known)}Write UTC, +02:00 or Europe/Berlin.")


def moment(text: str, flag: str, local: tzinfo | None, anchor: int, direction: Literal[-1, 0, 1]) -> int:
    """A bare time of day is the last one before `anchor` (-1), the next one after it (1), or the nearest (0)."""
    now, words = wall_clock(), " ".join(text.lower().split())
    if len(words) > TYPED_LENGTH:  # dateutil takes quadratic time
        raise UsageError(f"{flag} cannot be '{text}'", HINT)
    if words == "now":
        return now
    if words.endswith("ago") and (seconds := span(words.removesuffix("ago"))) is not None:
        return now - int(seconds * SECOND)
    if words.startswith(("in ", "+")) and (seconds := span(words.removeprefix("in ").lstrip("+"))) is not None:
        return now + int(seconds * SECOND)
    if re.fullmatch(r"[0-9]{10}(\.[0-9]+)?|[0-9]{13}", words):
        return int(words) * 1000 if len(words) == 13 and words.isdigit() else round(float(words) * SECOND)
    if span(words) is not None and not re.fullmatch(r"[0-9]{8}", words):
        raise UsageError(f"{flag} takes a time, and '{text}' is a length", f"Write '{text} ago' or 'in {text}'.")
    first_word, _, rest = words.partition(" ")
    if first_word in _DAY_WORDS:
        return _parsed(rest or "00:00", flag, local, now + _DAY_WORDS[first_word] * DAY)
    before, same, after = (_parsed(text, flag, local, anchor + days * DAY) for days in (-1, 0, 1))
    if not 0 < same < LATEST:
        raise UsageError(f"{flag} cannot be '{text}'", HINT)
    if before == same or same == after or abs(after - before) > 3 * DAY:  # it names its day
        return same
    fitting = [each for each in (before, same, after) if (each - anchor) * direction >= 0]
    return min(fitting, key=lambda each: abs(each - anchor), default=same)  # a month alone may lie on the wrong side


def _parsed(text: str, flag: str, local: tzinfo | None, on_day_of: int) -> int:
    from dateutil import parser

    midnight = to_datetime(on_day_of).astimezone(local).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    # dateutil reads UTC+2 as POSIX does, which is the opposite of what people mean.
    typed = re.sub(r"(?i)\b(?:UTC|GMT)(?=[-+][0-9])", "", text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            reading, other = (parser.parse(typed, default=midnight, dayfirst=first) for first in (False, True))
        if reading != other and not re.match(r"\s*[0-9]{4}", typed):
            readings = f"{reading:%Y-%m-%d} or {other:%Y-%m-%d}"
            cause = f"{flag} '{text}' is ambiguous: day and month could be {readings}"
            raise UsageError(cause, "Write it as YYYY-MM-DD.")
        return from_datetime(_aware(reading, local))
    except (ValueError, ArithmeticError, OSError, parser.UnknownTimezoneWarning):
        raise UsageError(f"{flag} cannot be '{text}'", HINT) from None


def _aware(reading: datetime, local: tzinfo | None) -> datetime:
    if reading.tzinfo:
        return reading
    return reading.replace(tzinfo=local) if local else reading.astimezone()
