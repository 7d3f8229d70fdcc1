"""Which records are written, and when enough have been."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from math import inf
from typing import Any, TypeAlias

from feedcli import intervals
from feedcli.errors import Finished
from feedcli.events import (
    WARNING_CODES,
    BookTop,
    BookUpdate,
    Candle,
    Delta,
    Market,
    Sources,
    Status,
    Ticker,
    Trade,
    Wire,
)
from feedcli.pipeline.masking import Mask, masked
from feedcli.pipeline.sink import Sink, TrackedBook
from feedcli.pipeline.tops import DeltaMaker, Throttle, TopMaker
from feedcli.times import MINUTE, SECOND, iso

ERROR_ALLOWANCE = 10, 10 * SECOND  # statuses with one code and market, in a period
WARNING_ALLOWANCE = 3, MINUTE
MERGE_SETTLES = SECOND // 2  # under --once, the time that further sources get to join

Pair: TypeAlias = tuple[str, str, str | None]  # venue, id, and the source if one was named


@dataclass
class Selection:
    count: int | None = None
    once: bool = False
    starts_at: int = 0  # records received before this are left out
    depth: int = 10
    group: Decimal | None = None
    deltas: bool = False
    every: int | None = None
    min_size: Decimal | None = None
    side: str | None = None
    closed: bool = False
    candles_since: int = 0
    past_candles: int | None = None  # how many were asked for
    newest_candle_only: bool = False
    is_still: bool = False  # under --once, a view that is drawn at the end
    wire: bool = False  # the wire's messages in place of records


class Selector:
    def __init__(self, selection: Selection, sink: Sink, mask: Mask, *, by_source: bool = False) -> None:
        self.mask = mask
        self.selection = selection
        self.sink = sink
        self.written = 0
        self.by_source = by_source
        self.expected: set[Pair] = set()
        self._limit = selection.count or inf
        self._awaited: set[Pair] | None = None  # under --once; unknown in a replay with no pair named
        self._served: set[Pair] = set()
        self._held_merge: tuple[float, BookTop] | None = None
        self._merged: TrackedBook | None = None
        self._write_book: Callable[[Any], None] = sink.delta if selection.deltas else sink.book
        self._throttle = Throttle(self._book, selection.every) if selection.every else None
        self._maker: TopMaker | DeltaMaker = (
            DeltaMaker(self._book, only_snapshots=selection.once)
            if selection.deltas
            else TopMaker(self._throttle.offer if self._throttle else self._book, selection.depth, selection.group)
        )
        self._status_windows: dict[tuple[str, Market | None], tuple[int, int]] = {}
        self._suppressed: Counter[str] = Counter()

    def expect(self, pairs: Iterable[Pair]) -> None:
        new = set(pairs) - self.expected
        self.expected |= new
        self._awaited = (self._awaited or set()) | new

    def abandon(self, venue: str) -> None:
        """A venue has failed, so --once stops waiting for it."""
        if self.selection.once and self._awaited is not None:
            self._awaited = {pair for pair in self._awaited if pair[0] != venue}
            if not self._awaited:
                self.advance(inf)
                raise Finished

    def excuse(self, market: Market, now: int) -> None:
        """A book stays out of the merge, so --once stops waiting for it."""
        if self._awaited is not None:
            self._awaited.discard(self._pair(market))
            if self._held_merge and not self._awaited:
                self._held_merge = now + MERGE_SETTLES, self._held_merge[1]

    def awaits(self, venue: str, id: str | None = None) -> bool:
        return self.selection.once and any(p[0] == venue and id in (None, p[1]) for p in self._awaited or ())

    @property
    def is_full(self) -> bool:
        return self.written >= self._limit

    @property
    def is_picky(self) -> bool:
        """Whether data can flow for long without making a record."""
        return bool(self.selection.side or self.selection.min_size or self.selection.closed)

    def ticker(self, record: Ticker) -> None:
        self._write(self.sink.ticker, record)

    def trade(self, record: Trade) -> None:
        selection = self.selection
        if selection.side and record.side != selection.side:
            return
        if selection.min_size is None or Decimal(record.size) >= selection.min_size:
            self._write(self.sink.trade, record)

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        if tracked.received >= self.selection.starts_at:
            if tracked.members:
                self._merged = tracked
            self._maker.changed(tracked, update)

    def lost(self, tracked: TrackedBook) -> None:
        self._maker.lost(tracked)
        self._held_merge = None
        if self._throttle:
            self._throttle.discard(tracked.market)

    def release(self, markets: list[Market]) -> None:
        """These books are about to end, and so is any merge as it stands."""
        if self._throttle and markets:
            self._throttle.release([*markets, *([self._merged.market] if self._merged else [])])

    def unapplied(self, update: BookUpdate) -> None:
        if self.selection.deltas:
            delta = Delta(update.market, update.time, 0, update.bids, update.asks, totals=update.totals)
            delta.sequence, delta.applied = update.sequence, False
            self._write(self.sink.delta, delta)

    def notice(self, text: str) -> None:
        self.sink.notice(self.mask.scrub_text(text))

    def history(self, market: Market, starts: list[int]) -> None:
        """Given both a number of candles and a time, reaching either is enough."""
        wanted, since = self.selection.past_candles, self.selection.candles_since
        has_enough = (wanted is not None and len(starts) > wanted) or starts[0] <= since
        if (wanted or since) and not has_enough:
            self.notice(f"warning: {market.label}: less history than asked for; it starts at {iso(starts[0])[:19]}Z")

    def candles(self, records: list[Candle]) -> None:
        selection = self.selection
        records = [
            each
            for each in records
            if (each.bar.closed or not selection.closed)
            and intervals.end(each.bar.start, each.interval) > selection.candles_since
        ]
        if not records or (selection.once and self._pair(records[0].market) in self._served):
            return
        for record in [] if selection.newest_candle_only else records[:-1]:
            self._write(self.sink.candle, record, is_current=False)
        self._write(self.sink.candle, records[-1])

    def sources(self, record: Sources) -> None:
        self._write(self.sink.sources, record)

    def wire(self, record: Wire) -> None:
        if record.time >= self.selection.starts_at:
            self.sink.wire(record)
            if record.kind == "recv":
                self.written += 1
                if self.written >= self._limit:
                    raise Finished

    def status(self, record: Status) -> None:
        if record.received < self.selection.starts_at:
            return
        allowed, period = WARNING_ALLOWANCE if record.code in WARNING_CODES else ERROR_ALLOWANCE
        key = record.code, record.market
        began, count = self._status_windows.get(key, (record.received, 0))
        if not 0 <= record.received - began < period:
            began, count = record.received, 0
        self._status_windows[key] = began, count + 1
        if count >= allowed and not (record.routine and record.code == "connected"):
            self._suppressed[record.code] += 1
            return
        if more := self._suppressed.pop(record.code, 0):
            record.message += f" ({more:,} more like it were not shown)"
        self.sink.status(masked(record, self.mask))

    def advance(self, now: float) -> None:
        if self._throttle:
            self._throttle.advance(now)
        if self._held_merge and now >= self._held_merge[0]:
            (_, record), self._held_merge = self._held_merge, None
            self._write(self._write_book, record, is_current=False)
            raise Finished

    def own_up(self) -> None:
        for code, count in self._suppressed.items():
            self.sink.notice(f"{code}: {count:,} more were not shown")
        self._suppressed.clear()

    def _pair(self, market: Market) -> Pair:
        return market.venue, market.id, market.source if self.by_source else None

    def _book(self, record: BookTop) -> None:
        if record.sources is None or not self.selection.once:
            self._write(self._write_book, record)
            return
        if self._awaited is not None and self._merged:
            self._awaited -= {self._pair(member.market) for member in self._merged.members or ()}
        due = record.received + MERGE_SETTLES if self._awaited == set() else inf
        self._held_merge = min(due, self._held_merge[0] if self._held_merge else inf), record

    def _write(self, write: Callable[[Any], None], record: Any, *, is_current: bool = True) -> None:
        selection = self.selection
        if record.received < selection.starts_at:
            return
        if self.mask.unmistakable:
            record = masked(record, self.mask)
        if selection.once and is_current and not (selection.is_still and self._awaited is None):
            self._write_once(write, record)
        elif not selection.wire:
            write(record)
            self.written += 1
        if self.written >= self._limit:
            raise Finished

    def _write_once(self, write: Callable[[Any], None], record: Any) -> None:
        if (pair := self._pair(record.market)) in self._served:
            return
        self._served.add(pair)
        if not self.selection.wire:
            write(record)
            self.written += 1
        if self._awaited is not None:
            self._awaited.discard(pair)
            if not self._awaited:
                raise Finished
