"""When to try again, and when to stop."""

import random
import re
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime

from feedcli.drivers.registry import DRIVERS
from feedcli.errors import FeedError, Refusal, Unreachable
from feedcli.events import Refused
from feedcli.feed.http import Answer
from feedcli.text import clip, excerpt

FIRST_DELAY, LONGEST_DELAY = 0.5, 30.0
JITTER = 1.4  # below 2, so that each delay is longer than the one before
HEALTHY_SPELL = 10.0  # seconds of good service after which the delays start over
LONGEST_RETRY_AFTER = 3 * 86400
RATE_LIMITED = (418, 429)

_PASSING = re.compile(r"too many requests|too frequent|rate limit|msg rate|busy|internal.server|maintenance", re.I)


class RateLimited(Unreachable):
    retry_after: float | None = None


def backoff(failures: int) -> float:
    """Seconds to wait after this many failures in a row, from 1."""
    return min(FIRST_DELAY * 2.0 ** min(failures - 1, 16), LONGEST_DELAY / JITTER) * random.uniform(1, JITTER)


def is_passing(refused: Refused) -> bool:
    """Whether the venue's words blame its own state, so that the same request may work later."""
    return not refused.final and bool(_PASSING.search(refused.reason))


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
    if status in RATE_LIMITED:
        wait = retry_after(answer)
        error = RateLimited(
            cause, "It limits requests: try again " + ("later." if wait is None else f"in {wait:.0f} s.")
        )
        error.retry_after = wait
        return error
    others = ", ".join([name for name, driver in DRIVERS.items() if driver.url and name != venue][:4])
    if status == 451:
        return Refusal(cause, f"It does not serve your region. Try another venue: {others}.")
    if status == 403:
        return Refusal(cause, f"Check the token, if it takes one. If your region is blocked, try {others}.")
    if status == 401:
        return Refusal(cause, "Check --token, or the header that carries your credentials.")
    return Unreachable(cause, "Try again later." if status >= 500 else "Check the address and its path.")
