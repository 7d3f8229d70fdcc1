"""One market's recent candles: what they hold, whether they are whole, and which records that makes."""

from bisect import bisect_left, insort
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce

from msgspec.structs import replace

from feedcli import limits
from feedcli.channels.candles.pieces import Pieces, is_behind, joined
from feedcli.channels.candles.spans import Spans
from feedcli.market import intervals
from feedcli.market.events import Bar, Market
from feedcli.market.records import Candle

OPEN_CANDLES = 3  # an update may come late, for a candle that has ended


@dataclass
class _Held:
    pieces: Pieces = field(default_factory=Pieces)
    at_least: Bar | None = None  # from coarser history, for a time of which pieces may be missing
    after_gap: bool = False
    written: Candle | None = None


class Series:
    def __init__(self, market: Market, interval: str, piece: str | None, *, is_from_trades: bool) -> None:
        self.market = market
        self.interval = interval
        self.piece = piece  # the pieces' interval; None until the first comes
        self.whole = Spans()
        self.is_from_trades = is_from_trades
        self._held: dict[int, _Held] = {}
        self._starts: list[int] = []
        self._floor = 0  # earlier candles are not written
        self._touched: set[int] = set()

    @property
    def newest_piece(self) -> Bar | None:
        bars = self._held[self._starts[-1]].pieces.bars if self._starts else None
        return bars[-1] if bars else None

    @property
    def open_until(self) -> int | None:
        """The end of the candle that was last written as forming."""
        written = self._held[self._starts[-1]].written if self._starts else None
        return intervals.end(written.bar.start, self.interval) if written and not written.bar.closed else None

    def has_forgotten(self, time: int) -> bool:
        return self._start_of(time) < self._floor

    def piece_end(self, start: int) -> int:
        return intervals.end(start, self.piece or self.interval)

    def piece_at(self, start: int) -> Bar | None:
        held = self._held.get(self._start_of(start))
        return held.pieces.get(start) if held else None

    def pieces_for(self, time: int) -> Pieces:
        """To be changed."""
        return self._touch(time).pieces

    def set_at_least(self, bar: Bar) -> None:
        self._touch(bar.start).at_least = bar

    def clear(self) -> None:
        self.whole, self._held, self._starts = Spans(), {}, []

    def begin(self, past_candles: int | None) -> list[int]:
        """Choose the first candle to write, once the history is in. Returns the starts from there, the first time."""
        if self._floor or not self._starts:
            return []
        starts = self._starts[self._is_partial(self._starts[0]) :] or self._starts
        self._forget_before(starts[0 if past_candles is None else -min(past_candles + 1, len(starts))])
        return self._starts

    def changes(self, time: int | None, received: int, ended_by: int, *, keeps_all: bool) -> list[Candle]:
        """A record for each candle that is no longer as it was written."""
        candles = []
        for start in sorted(self._touched.union(self._starts[-OPEN_CANDLES:]) & self._held.keys()):
            held, bar = self._held[start], self._bar(start, ended_by)
            if at := bisect_left(self._starts, start):  # else nothing can come before it any more
                held.after_gap = not self.whole.covers(intervals.end(self._starts[at - 1], self.interval), start)
            candle = Candle(self.market, time, received, self.interval, bar, self._is_partial(start), held.after_gap)
            if held.written is None or not _same(candle, held.written):
                held.written = candle
                candles.append(candle)
        self._touched = set(self._starts[-1:])
        if len(self._starts) > (kept := limits.HISTORY_CANDLES if keeps_all else OPEN_CANDLES):
            self._forget_before(self._starts[-kept])
        return candles

    def review(self) -> None:
        """What is known to be whole has changed for more than the newest candles."""
        self._touched.update(self._starts)

    def _touch(self, time: int) -> _Held:
        start = self._start_of(time)
        if start < self._floor:
            return _Held()
        if start not in self._held:
            self._held[start] = _Held()
            insort(self._starts, start)
        self._touched.add(start)
        return self._held[start]

    def _forget_before(self, floor: int) -> None:
        self._floor, count = floor, bisect_left(self._starts, floor)
        for start in self._starts[:count]:
            del self._held[start]
        del self._starts[:count]
        self.whole.remove(0, floor)

    def _start_of(self, time: int) -> int:
        is_native = self.piece == self.interval and not self.is_from_trades
        return time if is_native else intervals.floor(time, self.interval)

    def _is_partial(self, start: int) -> bool:
        return not self.whole.covers(start, intervals.end(start, self.interval))

    def _bar(self, start: int, ended_by: int) -> Bar:
        held, end = self._held[start], intervals.end(start, self.interval)
        bars, least = held.pieces.bars, held.at_least
        if least and not (bars and self.whole.covers(least.start, end)):
            bar = _with_fragment(bars, least)
        else:
            bar = held.pieces.sum()
        venue_closed_it = bool(bars) and bars[-1].closed and self.piece_end(bars[-1].start) >= end
        return replace(bar, start=start, closed=venue_closed_it or start < self._starts[-1] or end <= ended_by)


def _with_fragment(pieces: list[Bar], coarse: Bar) -> Bar:
    """The most that is known from a forming bar of the history and from some of the pieces that it spans."""
    if spanned := [each for each in pieces if each.start >= coarse.start]:
        fragment = reduce(joined, spanned)
        coarse = replace(joined(coarse, fragment), volume=(coarse if is_behind(fragment, coarse) else fragment).volume)
    return reduce(joined, [*pieces[: len(pieces) - len(spanned)], coarse])


def _same(one: Candle, other: Candle) -> bool:
    """By value: a venue's socket and its HTTP calls may pad one number differently."""
    if (one.bar.closed, one.partial, one.after_gap) != (other.bar.closed, other.partial, other.after_gap):
        return False
    figures = ((each.open, each.high, each.low, each.close, each.volume) for each in (one.bar, other.bar))
    pairs = zip(*figures, strict=True)
    return all(ours == theirs or Decimal(ours or 0) == Decimal(theirs or 0) for ours, theirs in pairs)
