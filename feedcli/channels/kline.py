"""Candles with their history: the venue's own, or built from finer ones or from trades."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from feedcli.channels.candles.copies import CandleCopier
from feedcli.channels.candles.history import candles_a_page, history_calls, socket_interval
from feedcli.channels.candles.maker import CandleMaker
from feedcli.channels.candles.series import Series
from feedcli.channels.candles.spans import FOREVER
from feedcli.channels.channel import Channel, Need, SessionLike
from feedcli.channels.repeats import SeenTrades
from feedcli.channels.units import ContractSizes, Volumes
from feedcli.drivers.offer import Offer
from feedcli.errors import RATE_LIMITED
from feedcli.market import intervals
from feedcli.market.control import Call, Fetch
from feedcli.market.events import Bars, Finding, Market
from feedcli.market.records import Candle, Trade
from feedcli.market.times import EARLIEST, SECOND, iso

DEFAULT_INTERVAL = "1m"
STRAGGLERS = 2 * SECOND  # for how long a subscription that was cancelled may still bring updates


@dataclass
class _Supply:
    """What one session brings."""

    interval: str | None  # as given or recorded
    is_from_trades: bool
    stragglers_until: int = 0
    makers: dict[Market, CandleMaker] = field(default_factory=dict)
    pages: list[tuple[Call, str]] = field(default_factory=list)  # on their way, each with its instrument

    def makers_of(self, id: str | None) -> list[CandleMaker]:
        return [each for market, each in self.makers.items() if id in (None, market.id)]


@dataclass(eq=False)
class Candles(Channel):
    name = "kline"
    record = Candle
    may_be_quiet = has_history = can_be_replanned = True
    made_from_either = ("trades", "kline")

    interval: str | None = None  # none given: one minute, or in a replay whatever it holds
    history: int | None = None  # past candles
    closed: bool = False
    newest_only: bool = False
    in_base: bool = False

    def __post_init__(self) -> None:
        self.has_filter = self.closed
        self._interval = self.interval  # or else the one that a capture notes for the connection being opened
        self._copied: str | None = None  # the interval of the candles among that connection's records
        self._seen, self._volumes, self._sizes = SeenTrades(), Volumes(self), ContractSizes(self, wait=0)
        self._makers: dict[Market, CandleMaker] = {}  # they outlast a connection
        self._copiers: dict[Market, CandleCopier] = {}  # of candles that come as records
        self._told: set[str] = set()
        self._supplies = WeakKeyDictionary[SessionLike, _Supply]()  # a session that the run ends is never closed
        self._due = inf  # no maker is due before this

    def needs(self, offer: Offer) -> list[Need]:
        if self._builds_from_trades(offer):
            sizes = self._sizes.needs(offer) if self.in_base else []
            return [Need("trades", self, "part"), Need(self.name, self, "passive"), *sizes]
        if offer.has_records:
            return [Need(self.name, self)]
        return [Need(self.name, self, terms={"interval": socket_interval(offer, self._interval or DEFAULT_INTERVAL)})]

    def validate(self, offer: Offer) -> None:
        socket_interval(offer, self.interval or DEFAULT_INTERVAL)

    def probes(self, offer: Offer) -> list[Need]:
        offered = offer.intervals or [DEFAULT_INTERVAL]
        interval = min(offered, key=lambda each: (each != DEFAULT_INTERVAL, intervals.length(each)))
        return [replace(each, terms={"interval": interval}) for each in super().probes(offer)]

    def derivation(self, offer: Offer) -> str:
        finer = [*(["finer candles"] if offer.intervals else []), *(["trades"] if "trades" in offer.channels else [])]
        return f"{'other intervals' if offer.intervals else 'all'} from {' or '.join(finer)}"

    def fetches(self, session: SessionLike, id: str, *, is_first: bool) -> Iterable[Fetch]:
        offer, count, since = session.driver.offer, self._past_candles, self.since
        if not is_first:  # whatever was asked for at first, the history must now span the hole
            count, since = None, None if offer.socket_has_history else since
        now, interval = session.driver.now + session.clock.skew, self.interval or DEFAULT_INTERVAL
        if self.newest_only and count is None and since is None and not offer.socket_has_history:
            count = max(self.closed, candles_a_page(offer, interval))
        # Trades between the history and the start of their subscription would be in neither.
        after = "trades" if self._supplies[session].is_from_trades and not self.out.once else None
        for call in history_calls(offer, id, interval, now, count=count, since=since, at_once=self.out.once):
            yield Fetch(call, "page", id, self.name, after=after, what="history")

    def take(self, event: Bars | Trade | Candle, session: SessionLike) -> None:
        if session.is_late(event):
            return  # no more will follow, so it must not vouch for the rest of its candle
        if isinstance(event, Trade):
            self._take_trade(event, session)
        elif isinstance(event, Candle):
            self._copy(event, session)
        elif session.is_answer or not self._supplies[session].is_from_trades:
            self._take_bars(event, session)

    def advance(self, now: int) -> None:
        for copier in self._copiers.values() if self.out.once or self.history is not None else ():
            copier.advance(now)
        while now >= self._due and self._makers:
            first = min(self._makers.values(), key=lambda each: each.due)
            self._due = first.due
            if now >= first.due:
                first.advance()

    def finish(self, now: int) -> None:
        for copier in self._copiers.values():
            copier.release()
        for maker in self._makers.values():
            maker.lose_page()
            maker.join(now)
            maker.clock.tell_heard(now)

    def on_open(self, session: SessionLike) -> None:
        self._supplies[session] = _Supply(self._interval, self._builds_from_trades(session.driver.offer))

    def on_replan(self, session: SessionLike) -> None:
        offer, both = session.driver.offer, (self._supplies[session].interval, self._interval)
        before, after = (intervals.coarsest_within(each or DEFAULT_INTERVAL, offer.intervals) for each in both)
        self._interrupt(session)
        self.on_open(session)
        if offer.socket_has_history and before == after:  # so the old subscription's updates look like the new one's
            self._supplies[session].stragglers_until = session.driver.now + STRAGGLERS

    def on_finding(self, finding: Finding, session: SessionLike) -> None:
        if finding.code in ("gap", "malformed") and not session.is_answer:
            for maker in self._supplies[session].makers_of(finding.market.id if finding.market else None):
                maker.interrupt(session.clock.heard_at, session.driver.now)

    def on_close(self, session: SessionLike) -> None:
        self._interrupt(session)
        session.clock.heard_at = FOREVER  # what is missing is marked, so there is nothing to wait for
        session.clock.tell_heard(session.driver.now)

    def on_page_asked(self, call: Call, id: str, session: SessionLike) -> None:
        self._supplies[session].pages.append((call, id))
        if session.wants(id):
            self._maker(session.driver.market(id), session).await_history(session.driver.now)

    def on_answer(self, call: Call, status: int, session: SessionLike) -> None:
        supply, now = self._supplies[session], session.driver.now
        if (page := next((each for each in supply.pages if each[0] == call), None)) is None:
            return
        supply.pages.remove(page)
        if page in supply.pages:  # it is asked for again, and a rate limit holds up every other page too
            for maker in supply.makers_of(None if status in RATE_LIMITED else page[1]):
                maker.release(now)
            return
        for maker in supply.makers_of(page[1]):
            if not any(isinstance(each, Bars) for each in session.events):
                maker.lose_page()
            if all(page[1] != id for _, id in supply.pages):
                maker.join(now)

    def share_options(self, noted: dict[str, Any]) -> None:
        self._copied = noted.get("candles")
        self._interval = noted["interval"] = self.interval or noted.get("interval") or self._copied

    def unfiltered(self) -> "Candles":
        return Candles(self.interval, self.history)

    @property
    def _past_candles(self) -> int | None:
        is_in_the_past = self.closed and self.out.once and self.history == 0  # as the current closed candle is
        return 1 if is_in_the_past else self.history

    def _builds_from_trades(self, offer: Offer) -> bool:
        interval = self._interval or DEFAULT_INTERVAL
        if offer.has_records:
            return intervals.can_be_built(interval) and not (self._copied and intervals.divides(self._copied, interval))
        if not socket_interval(offer, interval):
            return not (self.is_swapped and self.name in offer.channels)
        return self.is_swapped and "trades" in offer.channels and intervals.can_be_built(interval)

    def _interrupt(self, session: SessionLike) -> None:
        now = session.driver.now
        for maker in self._supplies.pop(session).makers_of(None):
            maker.lose_page()
            maker.join(now)
            maker.interrupt(session.clock.heard_at, now)

    def _take_trade(self, trade: Trade, session: SessionLike) -> None:
        def add(sized: Trade) -> None:
            more_follows = self._seen.is_superseded(trade, session.events)
            maker = self._maker(trade.market, session)
            if session.driver.is_pasted and not is_repeat and maker.is_too_late(trade):
                self._warn_once("trades that come after later candles are left out; sort them by time, oldest first")
            maker.add(sized, trade.received, is_repeat=is_repeat, more_follows=more_follows)

        is_repeat = not self._seen.is_new(trade)
        if not trade.size.strip("0.") or (self._copiers and trade.market.in_base in self._copiers):
            return  # an empty trade sets nothing, and the input's own candles know better
        if not trade.time and trade.received < EARLIEST:
            self._warn_once(f"{trade.market.label}: trades without a time make no candle")
        elif self.in_base and trade.market.size_unit:
            self._sizes.convert_trade(trade, session.driver, add)
        else:
            add(trade)

    def _copy(self, candle: Candle, session: SessionLike) -> None:
        market = candle.market.in_base
        if self.interval and not intervals.divides(candle.interval, self.interval):
            if ("trades", market.id) not in session.heard:
                self._warn_once(f"{market.label}: {candle.interval} candles make none of {self.interval}")
            return
        if self._volumes.are_converted(candle.market, session.driver.offer):
            volume = self._volumes.converted(candle.market, candle.bar.volume, None)
            candle = replace(candle, market=market, bar=replace(candle.bar, volume=volume))
        if market not in self._copiers:
            self._copiers[market] = CandleCopier(self.interval, self._past_candles, self.publish, once=self.out.once)
            if maker := self._makers.pop(market, None):
                maker.retire()
                self._supplies[session].makers.pop(maker.market, None)
        self._copiers[market].add(candle)

    def _warn_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.out.notice(f"warning: {text}")

    def _take_bars(self, batch: Bars, session: SessionLike) -> None:
        market, offer, supply = batch.market, session.driver.offer, self._supplies[session]
        is_update = len(batch.bars) == 1 and not session.is_answer  # a driver may take it for the history
        if is_update and session.driver.now < supply.stragglers_until and not supply.makers_of(market.id):
            return  # the series would begin with it, and not with its history
        if self._volumes.are_converted(market, offer):
            bars = [replace(e, volume=self._volumes.converted(market, e.volume, e.base_volume)) for e in batch.bars]
            batch = replace(batch, bars=bars)
        maker = self._maker(market, session, DEFAULT_INTERVAL if supply.is_from_trades else batch.interval)
        if maker.market == self._volumes.market(market, offer):  # else it counts another unit than the trades do
            (maker.add_page if session.is_answer else maker.add)(batch, session.driver.now)

    def _maker(self, market: Market, session: SessionLike, unless_asked: str = DEFAULT_INTERVAL) -> CandleMaker:
        supply, offer = self._supplies[session], session.driver.offer
        if self.in_base or not supply.is_from_trades:
            market = self._volumes.market(market, offer)
        maker = self._makers.get(market.in_base)
        if maker is None or maker.market != market or supply.interval not in (None, maker.interval):
            if maker:
                maker.retire()
            interval = supply.interval or unless_asked
            if supply.is_from_trades:  # in pieces that its history can replace
                piece: str | None = intervals.coarsest_within(interval, offer.api.history_intervals) or interval
            else:  # another program's capture has what it has
                piece = supply.interval and socket_interval(offer, interval) if session.driver.subscriptions else None
            series = Series(market, interval, piece, is_from_trades=supply.is_from_trades)
            maker = CandleMaker(series, self, self._past_candles, offer.candle_grace, waits_for_history=self.out.once)
            self._makers[market.in_base] = maker
        supply.makers[market], maker.clock = maker, session.clock
        return maker

    # What its makers call

    def wake_at(self, due: float) -> None:
        self._due = min(self._due, due)

    def begins_with(self, market: Market, starts: list[int]) -> None:
        """Given both a number of candles and a time, reaching either is enough."""
        has_enough = (self.history is not None and len(starts) > self.history) or starts[0] <= (self.since or 0)
        if (self.history or self.since) and not has_enough:
            start = iso(starts[0])[:19]
            self.out.notice(f"warning: {market.label}: less history than asked for; it starts at {start}Z")

    def publish(self, candles: list[Candle]) -> None:
        candles = [each for each in candles if each.bar.closed or not self.closed]
        candles = [each for each in candles if intervals.end(each.bar.start, each.interval) > (self.since or 0)]
        for each in candles[-1:] if self.newest_only else candles:
            self.out.write(each, each is candles[-1])
