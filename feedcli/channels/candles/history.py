"""Which interval to subscribe to, and the HTTP calls that fetch a history. All pages are known at the start."""

from collections.abc import Iterator

from feedcli import limits
from feedcli.drivers.offer import Api, Offer
from feedcli.errors import UsageError
from feedcli.market import intervals
from feedcli.market.control import Call
from feedcli.market.times import SECOND, iso

DEFAULT_CANDLES = 300
PAGE_LEAD = 5  # candles beyond the present, in case our clock is slow
PAGE_OVERLAP = 2  # so that a candle that begins between two calls leaves no hole

_UNITS = {"s": SECOND, "ms": 1000}


def socket_interval(offer: Offer, interval: str) -> str | None:
    """None where candles have to be built from trades."""
    if found := intervals.coarsest_within(interval, offer.intervals):
        return found
    if "trades" in offer.channels and intervals.can_be_built(interval):
        return None
    offered = ", ".join(sorted(offer.intervals or offer.api.history_intervals, key=intervals.length))
    cause = f"{offer.name} has no {interval} candles, and they cannot be built"
    raise UsageError(cause, f"Try {offered}, or a multiple that divides a day.")


def candles_a_page(offer: Offer, interval: str) -> int:
    """The past candles that cost no further call. In a quiet market the latest is among them."""
    fetched = intervals.coarsest_within(interval, offer.api.history_intervals) or interval
    whole = offer.api.history_page // (intervals.length(interval) // intervals.length(fetched))
    return min(DEFAULT_CANDLES, max(0, whole - 1))


def history_calls(
    offer: Offer, id: str, interval: str, now: int, *, count: int | None, since: int | None, at_once: bool
) -> Iterator[Call]:
    """`at_once`: the current candle cannot wait for the socket's next update."""
    live = socket_interval(offer, interval)
    fetched = intervals.coarsest_within(interval, offer.api.history_intervals)
    if since is not None:
        back = max(0, -((since - now) // intervals.length(interval)))
        count = back if count is None else min(back, count)
    socket_suffices = live == interval and (not count if offer.socket_has_history else count == 0 and not at_once)
    if fetched is None or socket_suffices:
        return
    candles = DEFAULT_CANDLES if count is None else count
    bars = (candles + 1) * (intervals.length(interval) // intervals.length(fetched))
    yield from _pages(offer.api, id, fetched, min(bars, limits.HISTORY_CANDLES + 1), now)
    if live and live != fetched:  # the forming candle must be made of the same pieces as the socket's
        yield from _pages(offer.api, id, live, intervals.length(fetched) // intervals.length(live) + 1, now)


def _pages(api: Api, id: str, interval: str, bars: int, now: int) -> Iterator[Call]:
    route, length = api.history_route, intervals.length(interval)
    if route is None:
        return
    can_page = any(map(route.takes, ("before_ms", "before_s", "before_iso", "to_ms", "to_s", "until_ms", "until_s")))
    end, is_newest = now, True
    while True:
        count = min(bars, api.history_page)
        times = {"from": max(SECOND, end - count * length), "to": end + is_newest * PAGE_LEAD * length}
        times |= {"until": end, "before": 0 if is_newest else end}
        bounds: dict[str, object] = {
            f"{name}_{unit}": at // size or None for name, at in times.items() for unit, size in _UNITS.items()
        }
        bounds["before_iso"] = None if is_newest else f"{iso(end)[:19]}Z"
        route = route if is_newest else api.older_route or route
        yield route.fill(**api.history_values(id), interval=api.history_intervals[interval], count=count, **bounds)
        if count == bars or not can_page or times["from"] == SECOND:
            return
        bars -= count - PAGE_OVERLAP
        end, is_newest = end - (count - PAGE_OVERLAP) * length, False
