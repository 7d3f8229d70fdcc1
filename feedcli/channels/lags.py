"""For `check`: how late one channel's events come, and whether their median is beyond a limit."""

from collections import Counter
from collections.abc import Callable

from msgspec.structs import replace

from feedcli.channels.channel import SessionLike
from feedcli.market.events import BookUpdate, Data, Market
from feedcli.market.records import Status, Trade
from feedcli.market.times import EARLIEST

LAG_DIGITS = 3  # significant ones: lags are counted in bins, so memory does not grow with the run


class Lags:
    """Two tallies, in milliseconds: every live event with a time, and those whose time tells when they were sent."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self.is_held_back = False  # the venue is known to send the channel late
        self._has_arrivals = True
        self._all: Counter[float] = Counter()
        self._judged: Counter[float] = Counter()
        self._beyond: Counter[bool] = Counter()  # by whether they were late. Exact, as a bin can straddle the limit.
        self._first_beyond: dict[bool, Status] = {}
        self._books: set[Market] = set()
        self._latest: dict[Market, tuple[int, int | None]] = {}  # when its connection opened, and the event's time

    def take(self, event: Data, session: SessionLike, place: Callable[[], Status]) -> None:
        driver, is_old = session.driver, getattr(event, "history", False)
        if isinstance(event, BookUpdate):
            is_old = event.snapshot and event.market not in self._books
            self._books.add(event.market)
        self.is_held_back = event.channel in driver.offer.held_back
        self._has_arrivals = driver.tells_lag
        is_judged = not (session.is_answer or self.is_held_back or self._restates(event, driver.opened))
        if not event.time or driver.now < EARLIEST or is_old or not driver.tells_lag:
            return
        lag = driver.now - event.time
        self._all[binned := float(f"{lag / 1000:.{LAG_DIGITS}g}")] += 1
        if is_judged:
            self._judged[binned] += 1
            if self.limit and abs(lag) > self.limit:
                self._beyond[lag > 0] += 1
                if (lag > 0) not in self._first_beyond:
                    self._first_beyond[lag > 0] = place()

    def figures(self) -> dict[str, float] | None:
        if not self._all:
            return None
        return {"p50": _percentile(self._all, 0.5), "p99": _percentile(self._all, 0.99), "max": max(self._all)}

    @property
    def median(self) -> float | None:
        """Of those that are judged."""
        return _percentile(self._judged, 0.5) if self._judged else None

    def excess(self, channel: str) -> Status | None:
        """The median of an even number is the lower of the middle two, as in `figures`."""
        total, median = self._judged.total(), self.median
        is_late, is_early = 2 * self._beyond[True] > total, 2 * self._beyond[False] >= total
        if median is None or not self.limit or not (is_late or is_early):
            return None
        size = f"{lag_text(median)}, " if round(abs(median) * 1000) > self.limit else "just "
        text = f"the median lag of {channel} is {size}beyond the limit of {lag_text(self.limit / 1000)}"
        text += "" if is_late else "; its times are ahead of our clock"
        place = self._first_beyond[is_late]
        return replace(place, code="lag", message=f"{place.venue}: {text}", market=None)

    def blind_spot(self) -> str | None:
        """What the limit was not applied to, where that can have changed the outcome."""
        figures, median = self.figures(), self.median
        if not figures:
            cause = "no live message has a time" if self._has_arrivals else "no time of arrival is known"
            return f"lag, as {cause}" + ", so --max-lag was not applied" * bool(self.limit)
        if not self.limit:
            return None
        if self.is_held_back:
            return "--max-lag, as the venue sends these late by design"
        if median is None or abs(median) <= self.limit / 1000 < abs(figures["p50"]):
            left_out = self._all.total() - self._judged.total()
            return f"--max-lag on {left_out:,} of {self._all.total():,} times, which do not tell when they were sent"
        return None

    def _restates(self, event: Data, opened: int) -> bool:
        """A quiet market's state bears the time of its last change, on subscribing and whenever it is sent again."""
        if isinstance(event, Trade):
            return False
        before, self._latest[event.market] = self._latest.get(event.market), (opened, event.time)
        if isinstance(event, BookUpdate) and not event.snapshot:
            return False
        return event.time == before[1] if before and before[0] == opened else (event.time or 0) < opened


def lag_text(millis: float) -> str:
    """Unrounded, so that a median and a limit that differ look different."""
    amount, unit = (millis, "ms") if abs(millis) < 1000 else (millis / 1000, "s")
    return f"{amount:,.6f}".rstrip("0").removesuffix(".") + f" {unit}"


def _percentile(bins: Counter[float], fraction: float) -> float:
    remaining = fraction * bins.total()
    for value in sorted(bins):
        remaining -= bins[value]
        if remaining <= 0:
            break
    return value
