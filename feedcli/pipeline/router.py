"""Takes one connection's events where they belong, leaving out the pairs and channels that nobody asked for."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import Any

from feedcli import intervals
from feedcli.drivers.base import Driver
from feedcli.events import (
    CHANNELS,
    RENEWAL,
    Acknowledged,
    Bars,
    BookUpdate,
    Event,
    Fetch,
    Finding,
    Market,
    Notice,
    Pong,
    Quote,
    Reconnect,
    Refused,
    Send,
    SourceList,
    Status,
    Trade,
)
from feedcli.pipeline.candles import CandleMaker
from feedcli.pipeline.clock import VenueClock
from feedcli.pipeline.job import DEFAULT_INTERVAL, Job, feeding_channels, socket_interval
from feedcli.pipeline.pipeline import Pipeline, SeenTrades
from feedcli.pipeline.series import Series
from feedcli.pipeline.spans import FOREVER
from feedcli.text import excerpt

Request = Send | Fetch | Reconnect | Refused | Acknowledged | Pong


class Control:
    """The connection as the router sees it. In a replay nobody is there to act."""

    def act(self, request: Request) -> None: ...

    def repair(self, id: str) -> None:
        """A book needs a new snapshot."""

    def repaired(self, id: str) -> None: ...

    def stalled(self, market: Market) -> None: ...


class _Gate(dict[Market, bool]):
    """Whether a market is wanted on one channel, decided when it first shows."""

    def __init__(self, decide: Callable[[Market], bool]) -> None:
        self._decide = decide

    def __missing__(self, market: Market) -> bool:
        self[market] = self._decide(market)
        return self[market]


class Router:
    def __init__(
        self, pipeline: Pipeline, job: Job, driver: Driver, ids: Collection[str] | None, control: Control, skew: int
    ):
        self.clock = VenueClock(skew, driver.candle_grace)
        self.clock.heard_at = driver.now
        self.driver = driver
        self.heard: set[tuple[str, str]] = set()  # channels and instruments that have had data
        self.message = b""  # the one being read
        self._is_fetched = False  # the events come from an HTTP answer
        self._pipeline = pipeline
        self._job = job
        self._ids = ids
        self._control = control
        self._events: list[Event] = []
        self._last_trades: dict[Market, Trade] | None = None  # of those events
        self._makers: dict[Market, CandleMaker] = {}
        self._departed: set[Market] = set()
        self._channels = set(feeding_channels(type(driver), job))
        if job.channels == ("ticker",):
            self._channels.update(driver.ticker_from_if_needed)
        self._builds_candles = job.channels == ("kline",) and "kline" not in self._channels
        self._takes_trades = "trades" in job.channels
        self._gates = {channel: _Gate(self._decider(channel)) for channel in CHANNELS}
        self._wants_book, self._wants_trades = self._gates["book"], self._gates["trades"]
        self._handlers: dict[type, Callable[[Any], None]] = {
            Quote: self._quote,
            Trade: self._trade,
            BookUpdate: self._book,
            Bars: self._bars,
            SourceList: self._sources,
            Finding: self.report,
            Notice: self._notice,
        }
        self._handlers |= dict.fromkeys((Send, Fetch, Reconnect, Refused, Acknowledged, Pong), control.act)

    @property
    def heard_ids(self) -> set[str]:
        return {id for _, id in self.heard}

    def route(self, events: list[Event], message: bytes) -> None:
        self._events, self._last_trades, self.message = events, None, message
        handlers = self._handlers
        for event in events:
            handlers[type(event)](event)

    def route_answer(self, events: list[Event], body: bytes) -> None:
        self._is_fetched = True
        self.route(events, body)
        self._is_fetched = False

    def concerns(self, id: str | None, channel: str | None) -> bool:
        is_wanted_channel = channel in self._channels or (channel not in CHANNELS and bool(self._channels))
        return is_wanted_channel and (id is None or self._ids is None or id in self._ids)

    def report(self, finding: Finding, frame: int | None = None, *, routine: bool = False) -> None:
        market = finding.market
        if not self.concerns(market.id if market else None, finding.channel) or not self._has_wanted_source(market):
            return
        sample = excerpt(self.message) if frame is None and self.message else None
        if finding.code != RENEWAL:
            self.status(finding.code, finding.message, market, frame or self._pipeline.state.frames, sample, routine)
        if finding.code in ("gap", "malformed") and finding.channel != "book" and not self._is_fetched:
            for maker in self.candle_makers(market.id if market else None):
                maker.interrupt(self.clock.heard_at, self.driver.now)
        if not finding.repair or "book" not in self._channels:
            return
        id, source = (market.id, market.source) if market else (None, None)
        if finding.repair == "resync":
            for tracked in self._pipeline.keeper.drop(self.driver, "resynchronising", id, source):
                if finding.code != "resync":
                    self.status("resync", "the book is withheld until a new snapshot arrives", tracked.market)
        for each in [id] if id else self._book_ids():
            self._control.repair(each)

    def status(
        self,
        code: str,
        text: str,
        market: Market | None = None,
        frame: int | None = None,
        sample: str | None = None,
        routine: bool = False,
    ) -> None:
        mask = self._pipeline.selector.mask.scrub_text
        message, sample = mask(f"{market.label if market else self.driver.venue}: {text}"), sample and mask(sample)
        self._pipeline.report(Status(self.driver.venue, self.driver.now, code, message, market, frame, sample, routine))

    def patrol(self, now: int) -> Iterator[Callable[[], None]]:
        """Reports the faults that time reveals, and yields what the connection should do about them."""
        for finding, frame, due in self._pipeline.keeper.patrol(self.driver, now):
            self.driver.now = max(self.driver.now, due)  # not `now`, which a replay would not repeat
            self.report(finding, frame)
            if finding.code == "stall" and finding.market:
                yield partial(self._control.stalled, finding.market)

    def withheld(self, id: str) -> set[Market]:
        """The instrument's books that were in sync on this connection, and wait for a new snapshot."""
        return {
            each.market for each in self._pipeline.keeper.fed_by(self.driver, id) if each.fault == "resynchronising"
        }

    def await_history(self, id: str) -> None:
        if self._job.channels == ("kline",) and self.concerns(id, None):
            self._candles(self.driver.market(id), DEFAULT_INTERVAL).await_history(self.driver.now)

    def candle_makers(self, id: str | None = None) -> list[CandleMaker]:
        """This connection's: all, or one instrument's."""
        return [each for market, each in self._makers.items() if id in (None, market.id)]

    def release_books(self) -> None:
        self._pipeline.selector.release([each.market for each in self._pipeline.keeper.fed_by(self.driver)])

    def close(self) -> None:
        self._pipeline.tickers.close(self.driver)
        self._pipeline.keeper.drop(self.driver, "disconnected")
        for maker in self.candle_makers():
            maker.lose_page()
            maker.join(self.driver.now)
            maker.interrupt(self.clock.heard_at, self.driver.now)
        self.clock.heard_at = FOREVER  # what is missing is marked, so there is nothing to wait for
        self.clock.tell_heard(self.driver.now)

    def _book_ids(self) -> Iterable[str]:
        held = (market.id for market, is_wanted in self._wants_book.items() if is_wanted)
        return dict.fromkeys([*(each.id for each in self.driver.subscriptions if each.channel == "book"), *held])

    def _has_wanted_source(self, market: Market | None) -> bool:
        sources = self._job.sources
        return not (sources and market and market.source) or market.source in sources

    def _decider(self, channel: str) -> Callable[[Market], bool]:
        def decide(market: Market) -> bool:
            self._pipeline.markets_seen.setdefault(market, set()).add(channel)
            is_wanted = self.concerns(market.id, channel) and (channel == "sources" or self._has_wanted_source(market))
            if is_wanted:
                self.heard.add((channel, market.id))
            return is_wanted

        return decide

    def _passes(self, channel: str, event: Quote | Bars | SourceList) -> bool:
        is_wanted = self._gates[channel][event.market]  # type: ignore[index]
        if is_wanted and self._pipeline.observe:
            self._pipeline.observe(self.driver, channel, event)
        return is_wanted

    def _quote(self, quote: Quote) -> None:
        is_wanted_poll = quote.polled and "ticker" in self._job.channels and self.concerns(quote.market.id, None)
        if (self._passes("ticker", quote) or is_wanted_poll) and quote.fields:
            self._pipeline.tickers.quote(quote, self.driver)

    def _trade(self, trade: Trade) -> None:
        market, pipeline = trade.market, self._pipeline
        if not self._wants_trades[market]:
            return
        if pipeline.observe:
            pipeline.observe(self.driver, "trades", trade)
        is_new = trade.id is None or (
            pipeline.seen_trades.get(market) or pipeline.seen_trades.setdefault(market, SeenTrades())
        ).is_new(trade)
        more_follows = trade.history and self._has_more_of(trade)
        if self._takes_trades:
            # Of a batch of past trades, only the last is current.
            if is_new and not (more_follows and self._job.once):
                pipeline.selector.trade(trade)
        elif not trade.size.strip("0."):
            return  # an empty trade sets nothing
        elif self._builds_candles:
            maker = self._candles(market, DEFAULT_INTERVAL)
            maker.add(trade, trade.received, is_repeat=not is_new, more_follows=more_follows)
        elif (is_new or trade.history) and not more_follows:  # a new connection knows no last price yet
            pipeline.tickers.trade(trade, self.driver)

    def _has_more_of(self, trade: Trade) -> bool:
        """Whether the message holds a later trade of that market which is not empty."""
        if self._last_trades is None:
            trades = (each for each in self._events if isinstance(each, Trade) and each.size.strip("0."))
            self._last_trades = {each.market: each for each in trades}
        return self._last_trades.get(trade.market) is not trade

    def _book(self, update: BookUpdate) -> None:
        if self._wants_book[update.market]:
            pipeline = self._pipeline
            if pipeline.observe:
                pipeline.observe(self.driver, "book", update)
            if update.snapshot and not (update.market.source and self.withheld(update.market.id) - {update.market}):
                self._control.repaired(update.market.id)
            pipeline.keeper.apply(update, self.driver, self.report)
            if not self.driver.now and not pipeline.keeper.books[update.market].updates and not update.snapshot:
                pipeline.selector.unapplied(update)

    def _bars(self, bars: Bars) -> None:
        is_wanted_history = self._is_fetched and self._builds_candles and self.concerns(bars.market.id, None)
        if self._passes("kline", bars) or is_wanted_history:
            maker = self._candles(bars.market, DEFAULT_INTERVAL if self._builds_candles else bars.interval)
            (maker.add_page if self._is_fetched else maker.add)(bars, self.driver.now)

    def _candles(self, market: Market, interval_if_none_asked: str) -> CandleMaker:
        pipeline, driver = self._pipeline, type(self.driver)
        if market not in pipeline.candles:
            interval = self._job.interval or interval_if_none_asked
            if self._builds_candles:  # in pieces that its history can replace
                piece: str | None = intervals.coarsest_within(interval, driver.history_intervals) or interval
            else:  # another program's capture has what it has
                piece = self._job.interval and socket_interval(driver, interval) if self.driver.subscriptions else None
            series = Series(market, interval, piece, is_from_trades=self._builds_candles)
            pipeline.candles[market] = CandleMaker(series, self._job, pipeline.selector, pipeline.wake_candles)
        self._makers[market] = pipeline.candles[market]
        self._makers[market].clock = self.clock
        return pipeline.candles[market]

    def _notice(self, notice: Notice) -> None:
        self._pipeline.selector.notice(f"{self.driver.venue}: {notice.text}")

    def _sources(self, listed: SourceList) -> None:
        market = listed.market
        if self._passes("sources", listed):
            self._pipeline.sources(listed, self.driver.now)
        for held in list(self._wants_book):
            if held.id == market.id and held.source not in listed.sources and not self.driver.may_cross(held):
                self._pipeline.keeper.drop(self.driver, "left the feed", held.id, held.source)
                self._departed.add(held)
            elif held.id == market.id and held in self._departed:
                self._departed.discard(held)
                self._control.repair(held.id)
