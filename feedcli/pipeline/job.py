"""What the user asked for, and the subscriptions that it takes on a given venue."""

from collections.abc import Sequence
from dataclasses import dataclass

from feedcli import intervals
from feedcli.drivers.base import Driver
from feedcli.errors import UsageError
from feedcli.events import Channel, Instrument, Subscription
from feedcli.times import SECOND

DEFAULT_INTERVAL = "1m"


@dataclass(frozen=True)
class Job:
    channels: tuple[Channel, ...] = ()
    whichever_exist: bool = False  # of those channels, take the ones that the venue has
    sources: tuple[str, ...] = ()
    once: bool = False
    depth: int = 10  # levels to subscribe to; 0 is all
    depth_is_a_wish: bool = False  # less will do where the venue has less
    span: float = 0  # of those, the range of prices that the buckets take, on each side
    snapshots: bool = False
    merge: bool = False
    interval: str | None = None  # none given: one minute, or in a replay whatever it holds
    swaps_candles: bool = False  # for a capture that lacks the usual source: trades for candles, or the reverse
    history: int | None = None
    since: int | None = None
    stale: int = 30 * SECOND


def socket_interval(driver: type[Driver], interval: str) -> str | None:
    """The interval to subscribe to, or None where candles have to be built from trades."""
    if found := intervals.coarsest_within(interval, driver.intervals):
        return found
    if _builds_from_trades(driver, interval):
        return None
    offered = ", ".join(sorted(driver.intervals or driver.history_intervals, key=intervals.length))
    raise UsageError(
        f"{driver.name} has no {interval} candles, and they cannot be built",
        f"Try {offered}, or a multiple that divides a day.",
    )


def feeding_channels(driver: type[Driver], job: Job) -> list[Channel]:
    """The venue's channels that the job's are made from."""
    if job.whichever_exist:
        return [channel for channel in job.channels if channel in driver.channels]
    feeding: list[Channel] = []
    for channel in job.channels:
        if channel == "ticker":
            feeding += driver.ticker_from  # first, so that the first ticker can be whole
            feeding += ["ticker"] if "ticker" in driver.channels else []
        elif channel == "kline":
            interval = job.interval or DEFAULT_INTERVAL
            is_built = not socket_interval(driver, interval)
            if job.swaps_candles:
                is_built = "kline" not in driver.channels if is_built else _builds_from_trades(driver, interval)
            feeding.append("trades" if is_built else "kline")
        elif channel in driver.channels:
            feeding.append(channel)
        else:
            raise UsageError(f"{driver.name} has no {channel} channel", f"It offers {', '.join(driver.channels)}.")
    return list(dict.fromkeys(feeding))


def plan(driver: type[Driver], instruments: Sequence[Instrument], job: Job) -> list[Subscription]:
    has_sources = "sources" in driver.channels
    if "book" in job.channels:
        _check_depth(driver, job)
    subscriptions = []
    for channel in feeding_channels(driver, job):
        only_fills = channel not in job.channels and "ticker" in driver.channels and "ticker" in job.channels
        is_book = channel == "book"
        subscriptions += [
            Subscription(
                channel,
                instrument.id,
                instrument.symbol,
                source,
                interval=_interval(driver, job) if channel == "kline" else None,
                depth=(job.depth if "book" in job.channels else 1) if is_book else 0,
                span=job.span if is_book else 0,
                snapshots=is_book and job.snapshots,
                every_source=is_book and job.merge and has_sources and not source,
                optional=only_fills or job.whichever_exist,
                other_id=instrument.other_id,
            )
            for instrument in instruments
            for source in (job.sources if has_sources and channel != "sources" else ()) or (None,)
        ]
    return subscriptions


def _builds_from_trades(driver: type[Driver], interval: str) -> bool:
    return "trades" in driver.channels and intervals.can_be_built(interval)


def _interval(driver: type[Driver], job: Job) -> str | None:
    if job.whichever_exist and DEFAULT_INTERVAL not in driver.intervals:
        return min(driver.intervals, key=intervals.length)
    return socket_interval(driver, job.interval or DEFAULT_INTERVAL)


def _check_depth(driver: type[Driver], job: Job) -> None:
    if job.snapshots and not driver.snapshot_depths:
        raise UsageError(f"{driver.name} has no channel of periodic snapshots", "Leave out --snapshots.")
    offered = driver.snapshot_depths if job.snapshots else driver.depths
    if offered and job.depth > offered[-1] and not job.depth_is_a_wish:
        raise UsageError(
            f"{driver.name} offers no depth of {job.depth}" + (" with --snapshots" if job.snapshots else ""),
            f"Try --depth {offered[-1]} or less, or 0 for all that it has.",
        )
