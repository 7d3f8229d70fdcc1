"""Candles of the made-up market: an invented past, then the trades. Times are milliseconds."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import takewhile
from math import sqrt
from random import Random

MINUTE, HOUR, DAY, WEEK = 60_000, 3_600_000, 86_400_000, 604_800_000
MONTH = 31 * DAY  # stands for the calendar month
HISTORY = 300
KEPT_MINUTES = 100_000

# The past is made of pieces that grow with age. Each size reaches back far enough for 300 candles of every
# interval that the next size cannot make.
_ERAS = ((MINUTE, 2 * DAY), (15 * MINUTE, 8 * DAY), (HOUR, 52 * DAY), (6 * HOUR, 152 * DAY), (DAY, 302 * WEEK))


@dataclass(slots=True)
class Candle:
    start: int
    open: int
    high: int
    low: int
    close: int
    volume: int

    def absorb(self, later: "Candle") -> None:
        self.high, self.low = max(self.high, later.high), min(self.low, later.low)
        self.close, self.volume = later.close, self.volume + later.volume


def start_of(time: int, length: int) -> int:
    if length == MONTH:
        return int(datetime.fromtimestamp(time // DAY * 86400, UTC).replace(day=1).timestamp()) * 1000
    return time - (time - 4 * DAY * (length == WEEK)) % length


def invent_past(random: Random, price: int, usual_size: int, now: int) -> list[Candle]:
    """A walk backwards from today's price. Volumes are those of one source."""
    pieces, start, close = [], start_of(now, MINUTE) + MINUTE, price
    for length, reach in _ERAS:
        scale = price * 0.0005 * sqrt(length / MINUTE)
        while start > start_of(now - reach, DAY):
            start -= length
            open = max(price // 20, close + round(random.gauss((price - close) * 0.01, scale)))
            high = max(open, close) + int(abs(random.gauss(0, scale)) * 0.6)
            low = max(1, min(open, close) - int(abs(random.gauss(0, scale)) * 0.6))
            volume = int(usual_size * length / MINUTE * 12 * random.lognormvariate(0, 0.6))
            pieces.append(Candle(start, open, high, low, close, volume))
            close = open
    return pieces[::-1]


class Candles:
    def __init__(self, past: Callable[[], list[Candle]], shares: int) -> None:
        """`past` is shared by the sources, and made only when someone asks for candles or a ticker."""
        self._past = past
        self._shares = shares
        self._traded: deque[Candle] = deque(maxlen=KEPT_MINUTES)
        self._forming: dict[int, Candle] = {}
        self._day_before: tuple[int, Candle] | None = None

    def add(self, time: int, price: int, size: int) -> None:
        minute = Candle(start_of(time, MINUTE), price, price, price, price, size)
        if self._traded and self._traded[-1].start >= minute.start:
            self._traded[-1].absorb(minute)
        else:
            self._traded.append(replace(minute))
        for length, forming in self._forming.items():
            if forming.start >= (start := start_of(time, length)):
                forming.absorb(minute)
            else:
                self._forming[length] = replace(minute, start=start)

    def latest(self, length: int) -> Candle:
        if length not in self._forming:
            self._forming[length] = self.history(length, 1)[0]
        return self._forming[length]

    def history(self, length: int, count: int = HISTORY) -> list[Candle]:
        """Newest first."""
        candles: list[Candle] = []
        for earlier in self._backwards():
            earlier.start = start_of(earlier.start, length)
            if candles and candles[-1].start == earlier.start:
                earlier.absorb(candles.pop())
            elif len(candles) == count:
                break
            candles.append(earlier)
        return candles

    def day(self) -> Candle:
        """The last 24 hours."""
        newest = self.latest(MINUTE)
        if self._day_before is None or self._day_before[0] != newest.start:
            recent = takewhile(lambda each: each.start > newest.start - DAY, self._backwards())
            before, *later = [each for each in recent if each.start < newest.start][::-1] or [replace(newest, volume=0)]
            for each in later:
                before.absorb(each)
            self._day_before = newest.start, before
        day = replace(self._day_before[1])
        day.absorb(newest)
        return day

    def _backwards(self) -> Iterator[Candle]:
        yield from map(replace, reversed(self._traded))
        for each in reversed(self._past()):
            yield Candle(each.start, each.open, each.high, each.low, each.close, each.volume * self._shares)
