"""One market's candles, from the venue's own, from finer ones or from trades, joined to their history.

A candle is the sum of its pieces. A piece is a bar from the socket or from HTTP, or is grown from trades.
"""

from collections import deque
from decimal import Decimal

from msgspec.structs import replace

from feedcli import intervals, limits
from feedcli.events import Bar, Bars, Candle, Market, Trade
from feedcli.numbers import plain, total
from feedcli.pipeline.job import Job

OPEN_CANDLES = 3  # an update may come late, for a candle that has ended


class CandleSeries:
    def __init__(self, market: Market, interval: str, job: Job, piece: str | None, *, from_trades: bool) -> None:
        self.market = market
        self.interval = interval
        self._job = job
        self._from_trades = from_trades
        self._piece: str | None = (
            interval if from_trades else piece
        )  # the pieces' interval; None takes the first that fits
        self._pieces: dict[int, dict[int, Bar]] = {}  # by their candle's start, then their own
        self._pieces_from = 0  # before this, coarser history stands in for them
        self._whole_from: int | None = None  # since when nothing is missing
        self._joined_at = 0
        self._missed: int | None = None  # the candle that was forming then, if the history lacked it
        self._cut: int | None = None  # the one that a lost connection left unfinished, until it comes again
        self._written: dict[int, Bar] = {}
        self._floor = 0  # earlier candles are not written
        self._touched: set[int] = set()
        self._asked_at: int | None = None  # set while history is on its way
        self._waiting: deque[Bars | Trade] = deque(maxlen=limits.QUEUED_UPDATES)
        self._history: list[Bars] = []

    def await_history(self, now: int) -> None:
        if self._asked_at is None:
            self._asked_at = now

    def add(self, event: Bars | Trade, now: int, *, fetched: bool = False, more_follows: bool = False) -> list[Candle]:
        if isinstance(event, Bars) and not self._fits(event, fetched):
            return []
        if self._asked_at is not None:
            if fetched and isinstance(event, Bars):
                self._history.append(event)
            else:
                self._waiting.append(event)
            return []
        if isinstance(event, Trade):
            self._grow(event)
        elif fetched:
            self._take_history([event])
        else:
            self._take(event)
        return [] if more_follows else self._publish(event.time, now)

    def join(self, now: int) -> list[Candle]:
        """The history has come, or will not: put it before what waited."""
        asked_at, self._asked_at = self._asked_at or 0, None
        has_history = any(batch.bars for batch in self._history)
        self._joined_at = asked_at or self._joined_at
        self._take_history(self._history)
        self._history = []
        time = None
        while self._waiting:
            event = self._waiting.popleft()
            time = event.time
            if isinstance(event, Bars):
                self._take(event, only_fuller=has_history)
            elif not (has_history and (event.history or (event.time or now) < asked_at)):
                self._grow(event)
        return self._publish(time, now)

    def interrupt(self) -> None:
        self._whole_from = None
        self._cut = next((start for start, bar in self._written.items() if not bar.closed), None)

    def _fits(self, batch: Bars, fetched: bool) -> bool:
        if not intervals.divides(batch.interval, self.interval):
            return False
        if not fetched and self._piece is None:
            self._piece = batch.interval
        return fetched or (batch.interval == self._piece and not self._from_trades)

    def _start_of(self, time: int) -> int:
        is_native = self._piece == self.interval and not self._from_trades
        return time if is_native else intervals.floor(time, self.interval)

    def _put(self, bar: Bar, *, is_history: bool = False) -> None:
        start = self._start_of(bar.start)
        # History that comes again after a reconnect adds to what was written; it does not rewind it.
        if start >= self._floor and not (is_history and start < max(self._written, default=0)):
            self._pieces.setdefault(start, {})[bar.start] = bar
            self._touched.add(start)
            if start == self._cut:
                self._cut = None

    def _covers_from(self, time: int) -> None:
        self._whole_from = min(time, self._whole_from or time)

    def _take(self, batch: Bars, *, only_fuller: bool = False) -> None:
        for bar in batch.bars:
            held = self._pieces.get(self._start_of(bar.start), {}).get(bar.start) if only_fuller else None
            is_behind = held is not None and Decimal(held.volume or 0) > Decimal(bar.volume or 0)
            if bar.start >= self._pieces_from and not is_behind:
                self._covers_from(bar.start)
                self._put(bar, is_history=batch.history)

    def _take_history(self, batches: list[Bars]) -> None:
        if not (batches := [batch for batch in batches if batch.bars]):
            return
        finest = min((batch.interval for batch in batches), key=intervals.length)
        if self._piece is None or (self._from_trades and self._piece != finest):
            self._piece = finest
            self._pieces.clear()
        if coarse := [bar for batch in batches if batch.interval != self._piece for bar in batch.bars]:
            self._pieces_from = max(bar.start for bar in coarse)  # the newest is still forming
            for pieces in self._pieces.values():
                for start in [start for start in pieces if start < self._pieces_from]:
                    del pieces[start]
            for bar in coarse:
                if bar.start < self._pieces_from:
                    self._covers_from(bar.start)
                    self._put(bar, is_history=True)
        for batch in batches:
            if batch.interval == self._piece:
                self._take(batch)

    def _grow(self, trade: Trade) -> None:
        time, price = trade.time or trade.received, trade.price
        if self._whole_from is None:
            self._whole_from = time + 1
        start = intervals.floor(time, self._piece or self.interval)
        bar = Bar(start, price, price, price, price, trade.size)
        held = self._pieces.get(self._start_of(start), {}).get(start)
        if not held and start < self._joined_at:
            self._missed = self._start_of(start)
        self._put(_combined(start, [held, bar]) if held else bar)

    def _publish(self, time: int | None, now: int) -> list[Candle]:
        if not self._touched:
            return []
        starts = sorted(start for start, pieces in self._pieces.items() if pieces)
        if not self._written:
            self._floor = self._first_wanted(starts)
        due = self._touched | {max(self._written, default=0)}
        self._touched = set()
        candles = []
        for start in starts:
            if start in due and start >= self._floor:
                bar = self._bar(start, is_newest=start == starts[-1])
                if not _same(bar, self._written.get(start)):
                    self._written[start] = bar
                    candles.append(Candle(self.market, time, now, self.interval, bar, self._is_partial(start)))
        if len(starts) > OPEN_CANDLES:
            self._floor = max(self._floor, starts[-OPEN_CANDLES])
        self._pieces = {start: pieces for start, pieces in self._pieces.items() if start >= self._floor}
        self._written = {start: bar for start, bar in self._written.items() if start >= self._floor}
        return candles

    def _first_wanted(self, starts: list[int]) -> int:
        if self._is_partial(starts[0]):
            starts = starts[1:] or starts
        if self._job.history is not None:
            starts = starts[-self._job.history - 1 :]
        return starts[0]

    def _is_partial(self, start: int) -> bool:
        is_built = self._from_trades or self._piece != self.interval
        if not is_built:
            return start == self._cut
        return start < (self._whole_from or 0) or start == self._missed

    def _bar(self, start: int, *, is_newest: bool) -> Bar:
        pieces = [bar for _, bar in sorted(self._pieces[start].items())]
        last = pieces[-1]
        fills_it = intervals.end(last.start, self._piece or self.interval) >= intervals.end(start, self.interval)
        return replace(_combined(start, pieces), closed=not is_newest or (last.closed and fills_it))


def _combined(start: int, pieces: list[Bar]) -> Bar:
    if len(pieces) == 1:
        return replace(pieces[0], start=start)
    volumes = [bar.volume for bar in pieces if bar.volume is not None]
    high, low = max((bar.high for bar in pieces), key=Decimal), min((bar.low for bar in pieces), key=Decimal)
    return Bar(start, pieces[0].open, high, low, pieces[-1].close, plain(total(volumes)) if volumes else None)


def _same(one: Bar, other: Bar | None) -> bool:
    """By value: a venue's socket and its HTTP calls may pad one number differently."""

    def values(bar: Bar) -> list[object]:
        return [bar.closed, *(Decimal(each or 0) for each in (bar.open, bar.high, bar.low, bar.close, bar.volume))]

    return other is not None and values(one) == values(other)
