"""The state that outlasts a connection: books, seen trades, candle series and lists of sources."""

from collections.abc import Callable
from contextlib import suppress
from math import inf

from feedcli import limits
from feedcli.drivers.base import Driver
from feedcli.errors import Finished
from feedcli.events import Event, Market, SourceList, Sources, Status
from feedcli.pipeline.books import BookKeeper, BookListener
from feedcli.pipeline.candles import CandleSeries
from feedcli.pipeline.job import Job
from feedcli.pipeline.merge import Merger
from feedcli.pipeline.selection import Selector
from feedcli.pipeline.sink import RunState
from feedcli.pipeline.tickers import TickerJoiner


class SeenIds:
    """The latest trade ids of a market, in two generations so that forgetting costs nothing."""

    __slots__ = ("_newer", "_older")

    def __init__(self) -> None:
        self._newer: set[str] = set()
        self._older: set[str] = set()

    def is_new(self, id: str) -> bool:
        newer = self._newer
        if id in newer or id in self._older:
            return False
        newer.add(id)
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
        self.series: dict[Market, CandleSeries] = {}
        self.seen_trades: dict[Market, SeenIds] = {}
        self.markets_seen: dict[Market, set[str]] = {}  # with their channels, wanted or not
        self.passed_over: dict[str, None] = {}  # sentences on data that was not read
        self.down_since: dict[object, int] = {}
        self._sources: dict[Market, list[str]] = {}
        listener: BookListener = selector if "book" in job.channels else self.tickers
        merger = Merger(listener, selector.sink.notice) if job.merge else None
        self.keeper = BookKeeper(state, merger or listener, job.stale, job.depth if "book" in job.channels else 1)
        state.books = (merger or self.keeper).books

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
            for series in self.series.values():
                self.selector.candles(series.join(self.state.now))
            self.selector.advance(inf)
