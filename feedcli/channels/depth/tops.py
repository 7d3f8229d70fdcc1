"""From changes of a book to `book` and `delta` records."""

from bisect import bisect_left
from collections.abc import Callable
from decimal import Decimal
from math import inf

from feedcli.channels.depth.tracked import TrackedBook
from feedcli.market.book import Level, Side
from feedcli.market.buckets import Buckets
from feedcli.market.events import BookUpdate, Market
from feedcli.market.numbers import Number
from feedcli.market.records import BookTop, Delta

Edges = tuple[Number | None, Number | None]  # of the bids and the asks

_UNBOUNDED: Edges = None, None


def whole_levels(side: Side, levels: list[Level], known_to: Number | None) -> int:
    """How many of a side's best levels or buckets lie wholly within what is known."""
    if known_to is None:
        return len(levels)
    return bisect_left(levels, True, key=lambda level: side.is_beyond(level[0], known_to))


class TopMaker:
    """One record each time the top levels change."""

    def __init__(self, depth: int, group: Decimal | None) -> None:
        self._depth = depth
        self._group = group
        self._shown: dict[Market, BookTop] = {}
        self._buckets: dict[Side, Buckets] = {}

    def record(self, tracked: TrackedBook, update: BookUpdate) -> BookTop | None:
        book, depth = tracked.book, self._depth
        shown = self._shown.get(tracked.market)
        if self._group:
            bids, asks = self._grouped(book.bids, self._group), self._grouped(book.asks, self._group)
        else:
            bids = shown.bids if shown and not book.bids.touched_top(depth) else book.bids.top(depth)
            asks = shown.asks if shown and not book.asks.touched_top(depth) else book.asks.top(depth)
        sources = tracked.member_names
        crossed = tracked.crossed
        if marks := tracked.marks:  # a record does not tell a side that ends from one that was cut at its depth
            sources, crossed = marks.sources, crossed or marks.crossed
            known_to = self._known_to(tracked, tracked.known_to() if self._group else marks.known_to, bids, asks)
            if marks.is_top and (len(bids), len(asks)) == (len(book.bids), len(book.asks)):
                shown = None  # a repeat may have followed a loss
        elif not (sources or self._group) and len(bids) == len(asks) == depth > 0:
            known_to = _UNBOUNDED
        else:
            known_to = self._known_to(tracked, tracked.known_to(), bids, asks)
        is_same = shown and bids == shown.bids and asks == shown.asks and sources == shown.sources
        if shown and is_same and _marks_alike(tracked, shown, known_to):
            return None
        market, totals, (bid_to, ask_to) = tracked.market, tracked.totals, known_to
        record = BookTop(market, update.time, tracked.received, bids, asks, crossed, totals, sources, bid_to, ask_to)
        self._shown[market] = record
        return record

    def forget(self, market: Market) -> None:
        self._shown.pop(market, None)

    def _grouped(self, side: Side, step: Decimal) -> list[Level]:
        if side not in self._buckets:
            self._buckets[side] = Buckets(side, step)
        return self._buckets[side].side.top(self._depth)

    def _known_to(self, tracked: TrackedBook, edges: Edges, bids: list[Level], asks: list[Level]) -> Edges:
        """Only for a side on which what was asked for runs into the unknown."""
        if not any(edges):
            return _UNBOUNDED
        bid, ask = (
            None if edge and len(levels) == self._depth > 0 and not side.is_beyond(levels[-1][0], edge) else edge
            for side, levels, edge in zip(tracked.book.sides, (bids, asks), edges, strict=True)
        )
        return bid, ask


def _marks_alike(tracked: TrackedBook, shown: BookTop, known_to: Edges) -> bool:
    """Whether the edges have stayed, or moved without passing a level that is shown."""
    edges = shown.bids_known_to, shown.asks_known_to
    return edges == known_to or all(
        bool(before) == bool(now) and whole_levels(side, levels, before) == whole_levels(side, levels, now)
        for side, levels, before, now in zip(tracked.book.sides, (shown.bids, shown.asks), edges, known_to, strict=True)
    )


class DeltaMaker:
    """Every change, after a snapshot to apply it to."""

    def __init__(self, *, only_snapshots: bool) -> None:
        self._only_snapshots = only_snapshots
        self._started: dict[Market, Edges] = {}  # with the edges last told

    def record(self, tracked: TrackedBook, update: BookUpdate) -> Delta | None:
        bids, asks = update.bids, update.asks
        sources = tracked.member_names
        known_to = tracked.known_to() if sources else _UNBOUNDED  # only a merge holds levels beyond its edges
        if marks := tracked.marks:
            sources, known_to = marks.sources, marks.known_to
        if snapshot := update.snapshot or self._only_snapshots or tracked.market not in self._started:
            bids, asks = tracked.book.bids.top(0), tracked.book.asks.top(0)
        elif not (bids or asks) and known_to == self._started[tracked.market]:
            return None
        self._started[tracked.market] = known_to
        head = tracked.market, update.time, tracked.received
        return Delta(*head, bids, asks, tracked.crossed, tracked.totals, sources, *known_to, snapshot, update.sequence)

    def forget(self, market: Market) -> None:
        self._started.pop(market, None)


class Throttle:
    """At most one record per book in a period: the newest. It runs on received times, so a replay repeats it."""

    def __init__(self, emit: Callable[[BookTop], None], period: int) -> None:
        self._emit = emit
        self._period = period
        self._free_at: dict[Market, int] = {}
        self._held: dict[Market, BookTop] = {}
        self._next_free: float = inf  # no held record is due before this

    def offer(self, record: BookTop) -> None:
        if self._is_free(record.market, record.received):
            self._free_at[record.market] = record.received + self._period
            self._held.pop(record.market, None)
            self._emit(record)
        else:
            self._held[record.market] = record
            self._next_free = min(self._next_free, self._free_at[record.market])

    def discard(self, market: Market) -> None:
        self._held.pop(market, None)

    def release(self, markets: list[Market]) -> None:
        """These books are about to end: their last state must not be lost."""
        for market in markets:
            if record := self._held.pop(market, None):
                self._emit(record)

    def advance(self, now: float) -> None:
        if not self._held or 0 < self._next_free - now <= 2 * self._period:
            return
        for market in sorted((each for each in self._held if self._is_free(each, now)), key=self._free_at.__getitem__):
            self._free_at[market] = int(min(self._free_at[market], now)) + self._period
            self._emit(self._held.pop(market))
        self._next_free = min(map(self._free_at.__getitem__, self._held), default=inf)

    def _is_free(self, market: Market, now: float) -> bool:
        """A wait of more than two periods means that the clock was set back."""
        return not 0 < self._free_at.get(market, 0) - now <= 2 * self._period
