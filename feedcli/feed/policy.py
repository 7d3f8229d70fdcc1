"""When to try again, and when to stop."""

import random
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime

from feedcli.drivers.registry import DRIVERS
from feedcli.errors import FeedError, Refusal, Unreachable
from feedcli.events import Refused
from feedcli.feed.http import Answer
from feedcli.feed.venue import Venue
from feedcli.text import clip, excerpt

FIRST_DELAY, LONGEST_DELAY = 0.5, 30.0
JITTER = 1.4  # below 2, so that each delay is longer than the one before
HEALTHY_SPELL = 10.0  # seconds of good service after which the delays start over
LONGEST_RETRY_AFTER = 3 * 86400
RATE_LIMITED = (418, 429)
FORBIDDEN_RETRIES = 3  # in a row, where the venue has let us in before: its firewall has moods
PASSING_RETRIES = 3  # new connections in a row for a refusal that the venue calls passing

_TOO_MANY = "too (many|much) (request|visits)|too frequent|rate.?limit|msg rate"
_PASSING = re.compile(f"{_TOO_MANY}|busy|internal.(server|error)|service.unavailable|try again|maintenance", re.I)


class Busy(Unreachable):
    """The venue blames its own state."""

    retry_after: float | None = None


class RateLimited(Busy):
    """Every call to that host must wait."""


class Rejected(Unreachable):
    """The venue finds fault with the call itself."""


class Forbidden(Refusal):
    """HTTP 403."""


def backoff(failures: int) -> float:
    """Seconds to wait after this many failures in a row, from 1."""
    return min(FIRST_DELAY * 2.0 ** min(failures - 1, 16), LONGEST_DELAY / JITTER) * random.uniform(1, JITTER)


def is_passing(refused: Refused, asked: str) -> bool:
    """Whether the venue's words blame its own state, so that the same request may work later.

    A word that only echoes what was `asked`, such as the name of a coin, is not the venue's.
    """
    words = (each[0].lower() for each in _PASSING.finditer(refused.reason))
    return not refused.final and (refused.passing or any(word not in asked.lower() for word in words))


def is_about_everyone(refused: Refused) -> bool:
    """A rate limit or maintenance, which says nothing about the request."""
    return bool(re.search(f"{_TOO_MANY}|maintenance", refused.reason, re.I))


def may_pass(error: FeedError) -> bool:
    return isinstance(error, Unreachable) and not isinstance(error, Rejected)


def skew(headers: Mapping[str, str]) -> int:
    """Seconds by which a server's clock is ahead of ours. Its Date has no finer grain, and takes time to arrive."""
    with suppress(ValueError, OverflowError):
        seconds = round(parsedate_to_datetime(headers.get("date", "")).timestamp() - time.time())
        return seconds if 3 < abs(seconds) < 86400 else 0
    return 0


def retry_after(answer: Answer) -> float | None:
    value = answer.headers.get("retry-after", "").strip()
    with suppress(ValueError, OverflowError):
        is_seconds = re.fullmatch(r"[0-9]+(\.[0-9]+)?", value)
        seconds = float(value) if is_seconds else parsedate_to_datetime(value).timestamp() - time.time()
        return min(max(seconds, 0), LONGEST_RETRY_AFTER)
    return None


def judge(venue: str, answer: Answer) -> FeedError:
    """What an HTTP status other than the one hoped for means. Only a Refusal is not worth another try."""
    status = answer.status
    reason = "" if b"<" in answer.body[:20] else clip(" ".join(excerpt(answer.body).split()), 120)
    cause = f"{venue} answered HTTP {status}" + (f": {reason}" if reason else "")
    wait = retry_after(answer)
    if status in RATE_LIMITED or (status == 403 and wait is not None):
        return _busy(RateLimited, cause, wait)
    if status >= 500 or status == 408:
        return _busy(Busy, cause, wait)
    others = ", ".join([name for name, driver in DRIVERS.items() if driver.url and name != venue][:4])
    if status == 451:
        return Refusal(cause, f"It does not serve your region. Try another venue: {others}.")
    if status == 403:
        return Forbidden(cause, f"Check the token, if it takes one. If your region is blocked, try {others}.")
    if status == 401:
        return Refusal(cause, "Check --token, or the header that carries your credentials.")
    return (Rejected if status in (400, 404) else Unreachable)(cause, "Check the address and its path.")


def judge_call(venue: Venue, answer: Answer, *, has_answered: bool, path: str = "") -> FeedError | None:
    """What is wrong with the answer to an HTTP call, where a venue's error can come with any status."""
    error = None if answer.status == 200 else judge(venue.name, answer)
    ban = venue.driver.allowance.ban
    if isinstance(error, Forbidden) and has_answered and ban is not None:
        return _busy(RateLimited, error.cause, ban or None)
    if isinstance(error, Refusal | Busy) or not (complaint := venue.driver.complaint(answer.body)):
        return error
    cause = error.cause if error else f"{venue.name} answered with an error: {clip(complaint.reason, 120)}"
    if is_passing(complaint, path):
        return _busy(RateLimited if re.search(_TOO_MANY, complaint.reason, re.I) else Busy, cause, retry_after(answer))
    return error or Rejected(cause, "Check the pair and --rest-url.")


def _busy(kind: type[Busy], cause: str, wait: float | None) -> Busy:
    when = "later." if wait is None else f"in {wait:.0f} s."
    error = kind(cause, f"It limits requests: try again {when}" if kind is RateLimited else f"Try again {when}")
    error.retry_after = wait
    return error
