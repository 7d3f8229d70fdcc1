"""Order books: kept up to date, withheld while they are known to be wrong, and written as tops or as deltas."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from math import inf
from typing import Protocol

from msgspec.structs import replace

from feedcli.channels.channel import Channel, Need, Output, Role, SessionLike
from feedcli.channels.depth.converted import Converter
from feedcli.channels.depth.merge import Merger
from feedcli.channels.depth.states import BookState, Cause
from feedcli.channels.depth.tops import DeltaMaker, Throttle, TopMaker
from feedcli.channels.depth.tracked import LASTING_CROSS, TrackedBook
from feedcli.channels.units import ContractSizes
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.errors import UsageError
from feedcli.market.control import Fetch, SnapshotTaken, SnapshotWanted
from feedcli.market.events import RENEWAL, BookUpdate, Finding, Market, SourceList
from feedcli.market.records import BookTop, Delta, Sources
from feedcli.market.times import span_text

RECORD_DEPTH = 10
SCREEN_DEPTH = 100
WITHHELD = "the book is withheld until a new snapshot arrives"


class BookListener(Protocol):
    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None: ...
    def lost(self, tracked: TrackedBook) -> None: ...


@dataclass(eq=False)
class Books(Channel):
    """Until it is started it writes nothing, and only keeps books for its listeners."""

    name = "book"

    depth: int = RECORD_DEPTH  # 0 is all
    group: Decimal | None = None
    deltas: bool = False
    every: int | None = None
    snapshots: bool = False
    merge: bool = False
    fills_screen: bool = False  # as many levels as fit are wanted, and less will do where the venue has less
    in_base: bool = False

    def __post_init__(self) -> None:
        self.record = Delta if self.deltas else BookTop
        self.books: dict[Market, TrackedBook] = {}
        self.listeners: list[BookListener] = []
        self._levels = 0 if self.group else SCREEN_DEPTH if self.fills_screen else self.depth  # buckets take many each
        self._departed: set[tuple[Driver, Market]] = set()
        self._contested: set[Market] = set()
        self._maker: TopMaker | DeltaMaker | None = None
        self._merger: Merger | None = None
        self._sizes = ContractSizes(self)
        self._converter: Converter | None = None
        self._changed, self._lost = self._show, self._hide
        self._throttle = Throttle(self._write, self.every) if self.every else None

    def start(self, out: Output, others: Sequence[Channel]) -> None:
        self.out = out
        self._maker = DeltaMaker(only_snapshots=out.once) if self.deltas else TopMaker(self.depth, self.group)
        if self.merge:
            self._merger = Merger(self._show, self._hide, out)
            self._changed, self._lost = self._merger.changed, self._merger.lost
        if self.merge or self.in_base:
            self._converter = Converter(self._changed, self._lost, self._sizes)
            self._changed, self._lost = self._converter.changed, self._converter.lost
        self._emit = self._throttle.offer if self._throttle else self._write if self.merge else out.write

    def shown(self) -> list[TrackedBook]:
        """For a view, which draws the books themselves."""
        books = self._merger.books if self._merger else self._as_written(self.books.values())
        return [each for each in books if each.state is not BookState.LEFT]

    def needs(self, offer: Offer) -> list[Need]:
        super().needs(offer)
        return self.needs_as(offer, "own") + self._sizes.needs(offer) * (self.merge or self.in_base)

    def fetches(self, session: SessionLike, id: str, *, is_first: bool) -> Iterable[Fetch]:
        return self._sizes.fetches(session, id, is_first=is_first) if self._converter else ()

    def needs_as(self, offer: Offer, role: Role, *, optional: bool = False) -> list[Need]:
        span = float(self.group or 0) * (SCREEN_DEPTH // 2 if self.fills_screen else self.depth)
        is_shallow = 0 < (min(self._levels, RECORD_DEPTH) if self.fills_screen else self._levels) <= offer.whole_up_to
        terms = {
            "depth": self._levels,
            "span": span,
            "snapshots": self.snapshots or is_shallow,
            "every_source": self.merge,
        }
        need = Need(self.name, self, role, optional, terms, rests_on_snapshot=True)
        return [need, Need(SourceList.channel, self, "passive", by_source=False)]

    def validate(self, offer: Offer) -> None:
        if self.snapshots and not offer.snapshot_depths:
            raise UsageError(f"{offer.name} has no channel of periodic snapshots", "Leave out --snapshots.")
        offered = offer.snapshot_depths if self.snapshots else offer.depths
        if offered and self._levels > offered[-1] and not self.fills_screen:
            cause = f"{offer.name} offers no depth of {self.depth}" + (" with --snapshots" if self.snapshots else "")
            raise UsageError(cause, f"Try --depth {offered[-1]} or less, or 0 for all that it has.")

    def probes(self, offer: Offer) -> list[Need]:
        book, sources = self.needs_as(offer, "own", optional=True)
        return [replace(book, refusal_is_fault=True), sources]

    def take(self, event: BookUpdate | SourceList | Sources, session: SessionLike) -> None:
        if not isinstance(event, BookUpdate):
            self._follow_sources(event, session)
            return
        market, driver = event.market, session.driver
        if event.snapshot and not (market.source and self._withheld(driver, market.id) - {market}):
            session.ask(SnapshotTaken(market.id))
        if (tracked := self.books.get(market)) is None:
            tracked = self.books[market] = TrackedBook(market, driver, self._levels)
            if not event.snapshot:
                session.report(Finding("no_snapshot", "an update came before any snapshot", market, "book", "refresh"))
        elif tracked.driver is not driver and tracked.is_in_sync:
            self._tell_of_rival(market)
        if applied := tracked.apply(event, driver, session.frame, session.report):
            self._changed(tracked, applied)
            for listener in self.listeners:
                listener.changed(tracked, applied)
        elif self.deltas and driver.is_pasted and not (tracked.updates or event.snapshot):
            delta = partial(Delta, market, event.time, driver.now, event.bids, event.asks)
            self.out.write(delta(totals=event.totals, sequence=event.sequence, unapplied=True))

    def advance(self, now: int) -> None:
        if self._converter:
            self._sizes.advance(now)
        if self._throttle:
            self._throttle.advance(now)

    def finish(self, now: int) -> None:
        self._sizes.finish(now)
        if self._throttle:
            self._throttle.advance(inf)

    def on_finding(self, finding: Finding, session: SessionLike) -> None:
        if not finding.repair:
            return
        id, source = (finding.market.id, finding.market.source) if finding.market else (None, None)
        if finding.repair == "resync":
            for tracked in self._drop(session.driver, "fault", id, source):
                if finding.code != "resync":
                    session.status("resync", WITHHELD, tracked.market)
        subscribed = [(each.channel, each.id) for each in session.driver.subscriptions]
        for each in [id] if id else dict.fromkeys(i for name, i in (*subscribed, *session.heard) if name == self.name):
            session.ask(SnapshotWanted(each, finding.code == RENEWAL))

    def on_closing(self, session: SessionLike) -> None:
        if self._throttle and (books := self._fed_by(session.driver)):
            books = self._as_written(books)
            self._throttle.release([each.market for each in (*books, *(self._merger.books if self._merger else ()))])

    def on_close(self, session: SessionLike) -> None:
        self._drop(session.driver, "disconnect", None, None)
        self._departed = {each for each in self._departed if each[0] is not session.driver}

    def check_timeouts(self, session: SessionLike, now: int) -> Iterator[Finding]:
        """A fault is dated when it fell due, and not `now`, which a replay would not repeat."""
        driver = session.driver
        for tracked in self._fed_by(driver):
            if not tracked.is_in_sync:
                continue
            if finding := tracked.lasting_cross(now):
                driver.now = max(driver.now, tracked.crossed_at[0] + LASTING_CROSS)
                session.report(finding, tracked.crossed_at[1])
            elif (limit := tracked.stall_limit(session.stale)) and now - tracked.received >= limit:
                tracked.stalled, driver.now = True, max(driver.now, tracked.received + limit)
                text = f"a busy book has been silent for {span_text(limit)}"
                session.report(Finding("stall", text, tracked.market, "book"), tracked.frame)
                yield Finding("resync", WITHHELD, tracked.market, repair="resync")

    def is_in_sync(self, session: SessionLike, id: str, source: str | None) -> bool:
        return bool(self._in_sync(session.driver, id, source))

    def lacks_snapshot(self, session: SessionLike, id: str) -> bool:
        return not self._in_sync(session.driver, id) or bool(self._withheld(session.driver, id))

    def _tell_of_rival(self, market: Market) -> None:
        if self._maker and market not in self._contested:
            self._contested.add(market)
            text = "comes from two connections; the one with the latest snapshot is followed"
            self.out.notice(f"warning: the book of {market.label} {text}")

    def _show(self, tracked: TrackedBook, update: BookUpdate) -> None:
        if self._maker and tracked.received >= self.out.starts_at and (record := self._maker.record(tracked, update)):
            self._emit(record)

    def _hide(self, tracked: TrackedBook) -> None:
        if self._maker:
            self._maker.forget(tracked.market)
        if self._throttle:
            self._throttle.discard(tracked.market)
        if self._merger:
            self.out.withdraw_joint()

    def _write(self, record: BookTop) -> None:
        if self._merger:
            self.out.write_joint(record, self._merger.markets)
        else:
            self.out.write(record)

    def _as_written(self, books: Iterable[TrackedBook]) -> list[TrackedBook]:
        return list(filter(None, map(self._converter.of, books)) if self._converter else books)

    def _fed_by(self, driver: Driver, id: str | None = None) -> list[TrackedBook]:
        return [each for each in self.books.values() if each.driver is driver and id in (None, each.market.id)]

    def _in_sync(self, driver: Driver, id: str | None = None, source: str | None = None) -> list[TrackedBook]:
        """A connection's: all, one instrument's, or one source's."""
        return [each for each in self._fed_by(driver, id) if each.is_in_sync and source in (None, each.market.source)]

    def _withheld(self, driver: Driver, id: str) -> set[Market]:
        return {each.market for each in self._fed_by(driver, id) if each.state is BookState.RESYNCHRONISING}

    def _drop(self, driver: Driver, cause: Cause, id: str | None, source: str | None) -> list[TrackedBook]:
        dropped = self._in_sync(driver, id, source)
        for tracked in dropped:  # all are marked first, so that no merge is written from some of them
            tracked.lose(cause)
            for each in self._as_written([tracked]):
                each.lose(cause)
        for tracked in dropped:
            self._lost(tracked)
            for listener in self.listeners:
                listener.lost(tracked)
        return dropped

    def _follow_sources(self, listed: SourceList | Sources, session: SessionLike) -> None:
        driver = session.driver
        for market in [each.market for each in self._fed_by(driver, listed.market.id)]:
            if market.source not in listed.sources and not driver.may_cross(market):
                self._drop(driver, "source left", market.id, market.source)
                self._departed.add((driver, market))
            elif (driver, market) in self._departed:
                self._departed.discard((driver, market))
                session.ask(SnapshotWanted(market.id))
