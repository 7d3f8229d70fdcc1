"""The state that outlasts a connection: books, seen trades, candle series and lists of sources."""

from collections.abc import Callable
from contextlib import suppress
from math import inf

from feedcli import limits
from feedcli.drivers.base import Driver
from feedcli.errors import Finished
from feedcli.events import Event, Market, SourceList, Sources, Status, Trade
from feedcli.pipeline.books import BookKeeper, BookListener
from feedcli.pipeline.candles import CandleMaker
from feedcli.pipeline.job import Job
from feedcli.pipeline.merge import Merger
from feedcli.pipeline.selection import Selector
from feedcli.pipeline.sink import RunState
from feedcli.pipeline.tickers import TickerJoiner
from feedcli.times import SECOND


class SeenTrades:
    """The latest trades of a market, in two generations so that forgetting costs nothing."""

    __slots__ = ("_newer", "_older")

    def __init__(self) -> None:
        self._newer: set[int] = set()
        self._older: set[int] = set()

    def is_new(self, trade: Trade) -> bool:
        """An id alone does not tell, since venues start theirs over. A repeat may be spelled, or timed, less finely."""
        newer, mark = self._newer, hash((trade.id, (trade.time or 0) // SECOND, float(trade.price), float(trade.size)))
        if mark in newer or mark in self._older:
            return False
        newer.add(mark)
        if len(newer) >= limits.REMEMBERED_TRADES:
            self._older, self._newer = newer, set()
        return True


class Pipeline:
    def __init__(self, job: Job, selector: Selector, state: RunState) -> None:
        self.job = job
        self.selector = selector
        self.state = state
        self.report: Callable[[Status], None] = selector.status
        self.observe: Callable[[Driver, str, Event], None] | None = None
        self.tickers = TickerJoiner(selector.ticker)
        self.candles: dict[Market, CandleMaker] = {}
        self.seen_trades: dict[Market, SeenTrades] = {}
        self.markets_seen: dict[Market, set[str]] = {}  # with their channels, wanted or not
        self.passed_over: dict[str, None] = {}  # sentences on data that was not read
        self.down_since: dict[object, int] = {}
        self._sources: dict[Market, list[str]] = {}
        self._candles_due = inf  # none is due before this
        listener: BookListener = selector if "book" in job.channels else self.tickers
        merger = Merger(listener, selector.notice, lambda market: selector.excuse(market, state.now))
        depth = job.depth if "book" in job.channels else 1
        self.keeper = BookKeeper(state, merger if job.merge else listener, job.stale, depth)
        state.books = (merger if job.merge else self.keeper).books

    def advance(self, now: int) -> None:
        self.state.now = now
        self.tickers.advance(now)
        self.selector.advance(now)
        while now >= self._candles_due:
            first = min(self.candles.values(), key=lambda each: each.due)
            self._candles_due = first.due
            if now >= first.due:
                first.advance()

    def wake_candles(self, due: float) -> None:
        self._candles_due = min(self._candles_due, due)

    def pass_over(self, what: str) -> None:
        if len(self.passed_over) < limits.NOTES_ON_SKIPPED:
            self.passed_over[self.selector.mask.scrub_text(what)] = None

    def sources(self, listed: SourceList, now: int) -> None:
        before = self._sources.get(listed.market)
        self._sources[listed.market] = listed.sources
        added = [name for name in listed.sources if name not in (before or ())]
        removed = [name for name in before or () if name not in listed.sources]
        if before is None or added or removed:
            self.selector.sources(Sources(listed.market, listed.time, now, listed.sources, added, removed))

    def venue_failed(self, venue: str, cause: str) -> None:
        """For good, while other venues go on."""
        self.report(Status(venue, self.state.now, "disconnected", f"{cause}; going on without {venue}"))
        self.selector.abandon(venue)

    def finish(self) -> None:
        """Write what was held back."""
        self.selector.own_up()
        if self.selector.is_full:
            return
        with suppress(Finished):
            self.tickers.close()
            for maker in self.candles.values():
                maker.lose_page()
                maker.join(self.state.now)
                maker.clock.tell_heard(self.state.now)
            self.selector.advance(inf)
