"""One market's candles, from the venue's own, from finer ones or from trades, joined to their history."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Protocol

from feedcli import limits
from feedcli.channels.candles.pieces import is_behind
from feedcli.channels.candles.series import Series
from feedcli.channels.candles.spans import FOREVER
from feedcli.channels.clock import VenueClock
from feedcli.market import intervals
from feedcli.market.events import Bar, Bars, Market
from feedcli.market.records import Candle, Trade
from feedcli.market.times import EARLIEST, SECOND

DOUBT = 2 * SECOND  # how long something that has happened may take to reach us
HISTORY_WAIT = 10 * SECOND  # how long live candles wait, so that the oldest can come first


class CandleListener(Protocol):
    def wake_at(self, due: float) -> None: ...
    def begins_with(self, market: Market, starts: list[int]) -> None: ...
    def publish(self, candles: list[Candle]) -> None: ...


class CandleMaker:
    def __init__(self, series: Series, listener: CandleListener, past: int | None, grace: int, waits_for_history: bool):
        self.due: float = inf  # when `advance` has something to do
        self.clock = VenueClock()  # of the connection that feeds it
        self.market, self.interval, self._series = series.market, series.interval, series
        self._listener = listener
        self._past_candles = past
        self._grace = grace  # after a candle's end, for its last update to arrive
        self._waits_for_history = waits_for_history  # however long it takes
        self._now = 0
        self._pieces_from = 0  # before this, coarser history stands in for them
        self._last_trade: int | None = None  # None until one shows that this connection's trades are flowing
        self._lost_at = 0

        self._asked_at: int | None = None  # set while history is on its way
        self._pages: list[Bars] = []
        self._has_lost_page = False
        self._waiting: list[tuple[Callable[[], None], int | None]] | None = None  # for the history, with their times
        self._history_ends: Bar | None = None  # its newest piece, which stands for any trade in it
        self._fetched_between = 0, 0
        self._from_history: set[int] = set()  # pieces that the socket has not caught up with

    def is_too_late(self, trade: Trade) -> bool:
        return not trade.history and self._series.has_forgotten(trade.time or trade.received)

    def await_history(self, now: int) -> None:
        if self._asked_at is None:
            self._asked_at, self._waiting, self._has_lost_page = now, [], False
            self._schedule()

    def lose_page(self) -> None:
        self._has_lost_page = True

    def add_page(self, page: Bars, now: int) -> None:
        if not intervals.divides(page.interval, self._series.interval):
            return
        self._pages.append(page)
        if self._asked_at is None:  # another program's capture does not say what was asked for
            self._asked_at, self._has_lost_page = now, True
            self.join(now)

    def add(self, event: Bars | Trade, now: int, *, is_repeat: bool = False, more_follows: bool = False) -> None:
        if isinstance(event, Bars) and not self._fits(event):
            return
        if event.time and not (event.history and isinstance(event, Trade)):
            self.clock.observe(event.time, now)
        if self._waiting is None:
            self._take(event, now, is_repeat)
            if not (more_follows and self._waits_for_history):
                self._publish(event.time, now, more_follows=more_follows)
        else:
            self._wait(partial(self._take, event, now, is_repeat, has_waited=True), event.time, now)

    def release(self, now: int) -> None:
        """The history is late: let the live candles go ahead of it."""
        if self._waiting is not None and not self._waits_for_history:
            self._stop_waiting(now)

    def join(self, now: int) -> None:
        """The history has come, or will not."""
        if self._asked_at is not None:
            self._fetched_between, self._asked_at = (self._asked_at, now), None
            pages, self._pages = self._pages, []
            self._take_history(pages)
            self._stop_waiting(now)

    def interrupt(self, heard_at: int, now: int) -> None:
        """Whatever happened after the last message that was heard may be missing."""
        if self._waiting is None:
            self._cut(heard_at)
            if not self._series.open_until:  # else the mark comes with the forming candle's next record
                self._publish(None, now)
        else:
            self._wait(partial(self._cut, heard_at), None, now)

    def retire(self) -> None:
        """Another takes its place."""
        self.clock.when_heard[:] = [each for each in self.clock.when_heard if each != self._stop_holding]

    def advance(self) -> None:
        now, end = max(int(self.due), self._now), self._series.open_until  # not the present, which a replay lacks
        if self._waiting is None and end and self.clock.at(self.clock.heard_at) < end:
            self.due = inf  # on a socket that is dead, the candle would be closed as whole
            self.clock.when_heard.append(self._stop_holding)
        else:
            self._stop_waiting(now)

    def _stop_holding(self, now: int) -> None:
        if self._waiting is None:
            self._publish(None, now)

    def _wait(self, step: Callable[[], None], time: int | None, now: int) -> None:
        assert self._waiting is not None
        self._waiting.append((step, time))
        if len(self._waiting) >= limits.QUEUED_UPDATES:
            self._stop_waiting(now)

    def _stop_waiting(self, now: int) -> None:
        waiting, self._waiting = self._waiting or [], None
        for step, _ in waiting:
            step()
        self._publish(waiting[-1][1] if waiting else None, now)

    def _cut(self, heard_at: int) -> None:
        series, piece = self._series, self._series.newest_piece
        self._lost_at, self._last_trade = self.clock.at_earliest(heard_at) - DOUBT, None
        if piece and not series.is_from_trades:  # a bar vouches for those before it, but a trade may come late
            self._lost_at = max(self._lost_at, series.piece_end(piece.start) if piece.closed else piece.start)
        series.whole.remove(self._lost_at, FOREVER)
        self._from_history.intersection_update([piece.start] if piece else [])

    def _publish(self, time: int | None, now: int, *, more_follows: bool = False) -> None:
        self._now, is_early = now, self._asked_at is not None
        if not is_early and (starts := self._series.begin(self._past_candles)):
            self._listener.begins_with(self._series.market, starts)
        ended_by = 0 if more_follows else (self.clock.at(now) if now >= EARLIEST else time or 0) - self._grace
        candles = self._series.changes(time, now, ended_by, keeps_all=is_early)
        self._schedule()
        if candles:
            self._listener.publish(candles)

    def _schedule(self) -> None:
        if self._waiting is not None:
            self.due = inf if self._waits_for_history or not self._asked_at else self._asked_at + HISTORY_WAIT
        elif self._now >= EARLIEST and (end := self._series.open_until):
            self.due = end + self._grace - self.clock.at(0)
        else:
            self.due = inf
        self._listener.wake_at(self.due)

    def _fits(self, batch: Bars) -> bool:
        series = self._series
        if series.piece is None and intervals.divides(batch.interval, series.interval):
            series.piece = batch.interval
        return batch.interval == series.piece and not series.is_from_trades

    def _take(self, event: Bars | Trade, now: int, is_repeat: bool, *, has_waited: bool = False) -> None:
        if isinstance(event, Trade):
            self._take_trade(event, is_repeat, has_waited)
            return
        series = self._series
        bars = [bar for bar in _oldest_first(event) if bar.start >= self._pieces_from]
        for bar in bars:
            self._put(bar, is_history=event.history)
            series.whole.add(bar.start, series.piece_end(bar.start))
        if not bars or (newest := series.newest_piece) is None:
            return
        if event.history and not event.has_holes:
            series.whole.add(bars[0].start, FOREVER)
        elif bars[-1].start >= newest.start:
            series.whole.add(bars[-1].start, FOREVER)
        if now >= EARLIEST and not (event.time or event.history or bars[-1].closed) and bars[-1].start == newest.start:
            # With no time to go by, an update long after the candle's end shows that our clock is fast.
            self.clock.is_at_most(series.piece_end(newest.start), now)

    def _put(self, bar: Bar, *, is_history: bool) -> None:
        is_suspect = is_history or bar.start in self._from_history
        if not (is_suspect and is_behind(bar, self._series.piece_at(bar.start))):
            self._series.pieces_for(bar.start).put(bar)
            (self._from_history.add if is_history else self._from_history.discard)(bar.start)

    def _take_trade(self, trade: Trade, is_repeat: bool, has_waited: bool) -> None:
        series, time = self._series, trade.time or trade.received
        start = intervals.floor(time, series.piece or series.interval)
        newest, (asked_at, answered_at) = self._history_ends, self._fetched_between
        is_counted = is_repeat or (newest is not None and start < newest.start)
        if self._last_trade is None:
            since = time + 1 if trade.history else max(time, self._lost_at) + 1
            series.whole.add(max(since, series.piece_end(newest.start)) if newest else since, FOREVER)
        self._last_trade = max(time, self._last_trade or 0)
        if newest and start == newest.start and not is_counted:
            # The venue does not say whether its forming candle holds a trade from the time of our call.
            if time >= asked_at - DOUBT if trade.history else has_waited or time < answered_at:
                series.whole.remove(time, time + 1)
            is_counted = trade.history or (has_waited and time < asked_at)
        if not is_counted:
            series.pieces_for(start).grow(start, time, trade.price, trade.size)

    def _take_history(self, pages: list[Bars]) -> None:
        series, asked_at = self._series, self.clock.at(self._fetched_between[0])
        self._from_history.clear()
        if not (filled := [page.interval for page in pages if page.bars]):
            return
        if series.piece is None or (series.is_from_trades and series.piece not in filled):
            series.piece, self._last_trade = min(filled, key=intervals.length), None
            series.clear()
        fine = [page for page in pages if page.interval == series.piece]
        if coarse := [page for page in pages if page.interval != series.piece and page.bars]:
            self._take_coarse(coarse, asked_at)
            if fine and not any(page.has_holes for page in fine):  # one page, which reaches back beyond the forming bar
                series.whole.add(self._pieces_from, FOREVER)
        if bars := [bar for bar in _oldest_first(*fine) if bar.start >= self._pieces_from]:
            self._take_fine(fine, bars, asked_at)
        series.review()

    def _take_coarse(self, pages: list[Bars], asked_at: int) -> None:
        series, interval = self._series, pages[0].interval
        bars = _oldest_first(*pages)
        by_the_clock = intervals.floor(asked_at - intervals.length(series.piece or interval), interval)
        forming = max(by_the_clock, bars[-1].start)
        for bar in bars:
            if bar.start == forming:
                series.set_at_least(bar)
            else:
                pieces = series.pieces_for(bar.start)
                pieces.drop(bar.start, intervals.end(bar.start, interval))
                pieces.put(bar)
        self._pieces_from = forming
        self._cover(pages, interval, forming)

    def _take_fine(self, pages: list[Bars], bars: list[Bar], asked_at: int) -> None:
        series, newest = self._series, bars[-1]
        is_forming = series.piece_end(newest.start) > asked_at
        if not series.is_from_trades:
            for bar in bars:
                self._put(bar, is_history=True)
            self._cover(pages, pages[0].interval, FOREVER, self._pieces_from)
            series.whole.add(newest.start, FOREVER if is_forming else series.piece_end(newest.start))
            return
        doubtful = []
        for bar in bars:
            held = series.piece_at(bar.start)
            if not (held and series.whole.covers(bar.start, series.piece_end(bar.start))):
                # Trades that went ahead of the history cannot be told from those in its forming bar.
                if is_behind(bar, held) or (bar is newest and held and (self._last_trade or 0) >= bar.start):
                    doubtful.append(bar.start)
                self._put(bar, is_history=True)
        self._cover(pages, pages[0].interval, max(intervals.floor(asked_at, pages[0].interval), newest.start + 1))
        series.whole.add(newest.start, series.piece_end(newest.start))
        series.whole.add(series.piece_end(newest.start) if is_forming else self._fetched_between[1], FOREVER)
        for start in doubtful:
            series.whole.remove(start, start + 1)
        self._history_ends = newest

    def _cover(self, pages: list[Bars], interval: str, until: int, since: int = 0) -> None:
        """Venues leave out the candles without a trade, so all the pages together cover more than their bars."""
        asked_at, answered_at = self._fetched_between
        # A page of the latest candles that comes late has moved away from the next.
        do_meet = len(pages) == 1 or answered_at - asked_at < intervals.length(interval)
        is_intact = do_meet and not (self._has_lost_page or any(page.has_holes for page in pages))
        for page in pages:
            bars = [bar for bar in _oldest_first(page) if bar.start >= since]
            for first, last in zip(bars, bars if page.has_holes else bars[-1:], strict=False):
                end = until if is_intact else min(until, intervals.end(last.start, interval))
                self._series.whole.add(first.start, end)


def _oldest_first(*batches: Bars) -> list[Bar]:
    return sorted((bar for batch in batches for bar in batch.bars), key=lambda bar: bar.start)
