"""The HTTP calls that fetch a candle history. All pages are known at the start."""

from collections.abc import Iterator

from feedcli import intervals, limits
from feedcli.drivers.base import Driver
from feedcli.events import Fetch
from feedcli.pipeline.job import DEFAULT_INTERVAL, Job, socket_interval
from feedcli.times import SECOND

DEFAULT_CANDLES = 300
PAGE_LEAD = 5  # candles beyond the present, in case our clock is slow
PAGE_OVERLAP = 2  # so that a candle that begins between two calls leaves no hole


def history_fetches(driver: type[Driver], id: str, job: Job, now: int) -> Iterator[Fetch]:
    interval = job.interval or DEFAULT_INTERVAL
    live = socket_interval(driver, interval)
    fetched = intervals.coarsest_within(interval, driver.history_intervals)
    wanted = job.history
    if job.since is not None:
        back = max(0, -((job.since - now) // intervals.length(interval)))
        wanted = back if wanted is None else min(back, wanted)
    socket_suffices = live == interval and (not wanted if driver.socket_has_history else wanted == 0 and not job.once)
    if fetched is None or socket_suffices:
        return
    candles = DEFAULT_CANDLES if wanted is None else wanted
    bars = (candles + 1) * (intervals.length(interval) // intervals.length(fetched))
    yield from _pages(driver, id, fetched, min(bars, limits.HISTORY_CANDLES + 1), now)
    if live and live != fetched:  # the forming candle must be made of the same pieces as the socket's
        yield from _pages(driver, id, live, intervals.length(fetched) // intervals.length(live) + 1, now)


def _pages(driver: type[Driver], id: str, interval: str, bars: int, now: int) -> Iterator[Fetch]:
    route, length = driver.history_route, intervals.length(interval)
    if route is None:
        return
    can_page = any(map(route.takes, ("before_ms", "before_s", "to_s")))
    end, is_newest = now, True
    while True:
        count = min(bars, driver.history_page)
        path = driver.history_path(
            id,
            interval=driver.history_intervals[interval],
            count=count,
            from_s=(end - count * length) // SECOND,
            to_s=(end + is_newest * PAGE_LEAD * length) // SECOND,
            before_s=None if is_newest else end // SECOND,
            before_ms=None if is_newest else end // 1000,
        )
        yield Fetch(path, "kline", id)
        if count == bars or not can_page:
            return
        bars -= count - PAGE_OVERLAP
        end, is_newest = end - (count - PAGE_OVERLAP) * length, False
