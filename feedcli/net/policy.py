"""When to try again, and when to stop."""

import random
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime

from feedcli.errors import RATE_LIMITED, Blocked, FeedError, Refusal, Unreachable
from feedcli.net.http import Answer
from feedcli.text import clip, excerpt

FIRST_DELAY, LONGEST_DELAY = 0.5, 30.0
JITTER = 1.4  # below 2, so that each delay is longer than the one before
HEALTHY_SPELL = 10.0  # seconds of good service after which the delays start over
LONGEST_RETRY_AFTER = 3 * 86400
FORBIDDEN_RETRIES = 3  # in a row, where the venue has let us in before: its firewall has moods

_TOO_MANY = "too (many|much) (request|visits)|too frequent|rate.?limit|msg rate"
_PASSING = re.compile(f"{_TOO_MANY}|busy|internal.(server|error)|service.unavailable|try again|maintenance", re.I)


class Busy(Unreachable):
    """The venue blames its own state."""

    retry_after: float | None = None


class RateLimited(Busy):
    """Every call to that host must wait."""


class Rejected(Unreachable):
    """The venue finds fault with the call itself."""


class Missing(Rejected):
    """HTTP 404."""


class Forbidden(Blocked):
    """HTTP 403."""


def backoff(failures: int) -> float:
    """Seconds to wait after this many failures in a row, from 1."""
    return min(FIRST_DELAY * 2.0 ** min(failures - 1, 16), LONGEST_DELAY / JITTER) * random.uniform(1, JITTER)


def sounds_passing(reason: str, asked: str) -> bool:
    """Whether a server's words blame its own state, so that the same request may work later.

    A word that only echoes what was `asked`, such as the name of a coin, is not the server's.
    """
    return any(each[0].lower() not in asked.lower() for each in _PASSING.finditer(reason))


def is_rate_limit(reason: str) -> bool:
    return bool(re.search(_TOO_MANY, reason, re.I))


def is_about_everyone(reason: str) -> bool:
    """A rate limit or maintenance, which says nothing about the request."""
    return is_rate_limit(reason) or "maintenance" in reason.lower()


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


def judge(name: str, answer: Answer, others: Callable[[], str]) -> FeedError:
    """What an HTTP status other than the one hoped for means. Only a Refusal is not worth another try."""
    status = answer.status
    reason = "" if b"<" in answer.body[:20] else clip(" ".join(excerpt(answer.body).split()), 120)
    cause = f"{name} answered HTTP {status}" + (f": {reason}" if reason else "")
    wait = retry_after(answer)
    if status in RATE_LIMITED or (status == 403 and wait is not None):
        return busy(RateLimited, cause, wait)
    if status >= 500 or status == 408:
        return busy(Busy, cause, wait)
    if status == 451:
        return Blocked(cause, f"It does not serve your region. Try another venue: {others()}.")
    if status == 403:
        return Forbidden(cause, f"Check the token, if it takes one. If your region is blocked, try {others()}.")
    if status == 401:
        return Refusal(cause, "Check --token, or the header that carries your credentials.")
    if status == 400 and b"SSL certificate" in answer.body:  # nginx lets the handshake pass, and says so in a page
        return Rejected(cause, "It wants a client certificate that it trusts: give --cert and --key.")
    return {400: Rejected, 404: Missing}.get(status, Unreachable)(cause, "Check the address and its path.")


def busy(kind: type[Busy], cause: str, wait: float | None) -> Busy:
    when = "later." if wait is None else f"in {wait:.0f} s."
    error = kind(cause, f"It limits requests: try again {when}" if kind is RateLimited else f"Try again {when}")
    error.retry_after = wait
    return error
