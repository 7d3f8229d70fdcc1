"""From changes of a book to `book` and `delta` records."""

from collections.abc import Callable
from decimal import Decimal

from feedcli.book import Side
from feedcli.events import BookTop, BookUpdate, Delta, Level, Market
from feedcli.pipeline.merge import member_names
from feedcli.pipeline.sink import TrackedBook


class TopMaker:
    """One record each time the top levels change."""

    def __init__(self, emit: Callable[[BookTop], None], depth: int, group: Decimal | None) -> None:
        self._emit = emit
        self._depth = depth
        self._group = group
        self._shown: dict[Market, BookTop] = {}
        self._reach: dict[Side, int] = {}  # how many levels lie behind the shown buckets

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        book, depth = tracked.book, self._depth
        shown = self._shown.get(tracked.market)
        if self._group:
            bids = self._grouped(book.bids, self._group, shown.bids if shown else None)
            asks = self._grouped(book.asks, self._group, shown.asks if shown else None)
        else:
            bids = shown.bids if shown and not book.bids.touched_top(depth) else book.bids.top(depth)
            asks = shown.asks if shown and not book.asks.touched_top(depth) else book.asks.top(depth)
        sources = member_names(tracked.members) if tracked.members else None
        if shown and bids == shown.bids and asks == shown.asks and sources == shown.sources:
            return
        record = BookTop(
            tracked.market, update.time, tracked.received, bids, asks, tracked.crossed, tracked.totals, sources
        )
        self._shown[tracked.market] = record
        self._emit(record)

    def lost(self, tracked: TrackedBook) -> None:
        self._shown.pop(tracked.market, None)

    def _grouped(self, side: Side, step: Decimal, shown: list[Level] | None) -> list[Level]:
        if shown is not None and not side.touched_top(self._reach[side]):
            return shown
        buckets = list(side.buckets(step, self._depth))
        self._reach[side] = sum(len(members) for _, members in buckets) + 1
        return [bucket for bucket, _ in buckets]


class DeltaMaker:
    """Every change, after a snapshot to apply it to."""

    def __init__(self, emit: Callable[[Delta], None], *, only_snapshots: bool) -> None:
        self._emit = emit
        self._only_snapshots = only_snapshots
        self._started: set[Market] = set()

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        bids, asks = update.bids, update.asks
        if snapshot := update.snapshot or self._only_snapshots or tracked.market not in self._started:
            self._started.add(tracked.market)
            bids, asks = tracked.book.bids.top(0), tracked.book.asks.top(0)
        elif not (bids or asks):
            return
        sources = member_names(tracked.members) if tracked.members else None
        head = tracked.market, update.time, tracked.received
        self._emit(Delta(*head, bids, asks, tracked.crossed, tracked.totals, sources, None, snapshot, update.sequence))

    def lost(self, tracked: TrackedBook) -> None:
        self._started.discard(tracked.market)


class Throttle:
    """At most one record per book in a period: the newest. It runs on received times, so a replay repeats it."""

    def __init__(self, emit: Callable[[BookTop], None], period: int) -> None:
        self._emit = emit
        self._period = period
        self._free_at: dict[Market, int] = {}
        self._held: dict[Market, BookTop] = {}

    def offer(self, record: BookTop) -> None:
        if record.received >= self._free_at.get(record.market, 0):
            self._free_at[record.market] = record.received + self._period
            self._emit(record)
        else:
            self._held[record.market] = record

    def discard(self, market: Market) -> None:
        self._held.pop(market, None)

    def advance(self, now: float) -> None:
        for market in sorted(
            (each for each in self._held if self._free_at[each] <= now), key=self._free_at.__getitem__
        ):
            self._free_at[market] += self._period
            self._emit(self._held.pop(market))
