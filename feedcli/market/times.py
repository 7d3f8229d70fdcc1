"""Times as whole microseconds since the epoch."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

EARLIEST = 946_684_800 * SECOND  # 2000
LATEST = 4_102_444_800 * SECOND  # 2100

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


@lru_cache(maxsize=256)
def _iso_second(second: int) -> str:
    return to_datetime(second * SECOND).isoformat()[:19]


def iso(time: int) -> str:
    return f"{_iso_second(time // SECOND)}.{str(time % SECOND).zfill(6)}Z"


def iso_speller(quote: str) -> Callable[[int], str]:
    """`iso` between quotes, in half the time for a stream of times, most of which share a second with the last."""
    millis = [f"{each:03}" for each in range(1000)]
    micros = [f"{each}Z{quote}" for each in millis]
    start, head = 0, f"{quote}{_iso_second(0)}."

    def spell(time: int) -> str:
        nonlocal start, head
        if not 0 <= (fraction := time - start) < SECOND:
            second, fraction = divmod(time, SECOND)
            start, head = time - fraction, f"{quote}{_iso_second(second)}."
        return f"{head}{millis[fraction // 1000]}{micros[fraction % 1000]}"

    return spell


def epoch(time: int) -> str:
    return f"{time // SECOND}.{time % SECOND:06d}"


def span_text(length: float) -> str:
    """A length of time for people, from microseconds."""
    size = abs(length)
    if size < SECOND:
        return f"{round(length / 1000)} ms"
    if size < 2 * MINUTE:
        return f"{length / SECOND:.1f} s"
    if size < 2 * HOUR:
        return f"{length / MINUTE:.0f} min"
    return f"{length / HOUR:.0f} h" if size < 2 * DAY else f"{length / DAY:.0f} d"
