"""Keeps the books, and withholds any that is known to be wrong."""

from collections.abc import Callable, Iterator
from typing import Protocol

from msgspec.structs import replace

from feedcli.drivers.base import Driver
from feedcli.events import RENEWAL, BookUpdate, Finding, Market
from feedcli.pipeline.sink import RunState, TrackedBook
from feedcli.times import SECOND, span_text

LASTING_CROSS = 3 * SECOND
LASTING_CROSS_UPDATES = 50  # for input that holds no times
BUSY_UPDATES = 10
STALL_FLOOR = 10 * SECOND
BUSY_PAUSE = SECOND // 10  # a book whose mean pause is longer may be silent for longer, in proportion


class BookListener(Protocol):
    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None: ...

    def lost(self, tracked: TrackedBook) -> None: ...


class BookKeeper:
    def __init__(self, state: RunState, listener: BookListener, stale: int, depth: int) -> None:
        self.books: dict[Market, TrackedBook] = {}
        self.checksums = 0
        self._state = state
        self._listener = listener
        self._stall_floor = min(stale, STALL_FLOOR)
        self._depth = depth

    def apply(self, update: BookUpdate, driver: Driver, report: Callable[[Finding], None]) -> None:
        market = update.market
        tracked = self.books.get(market)
        if tracked is None:
            tracked = self.books[market] = TrackedBook(market, driver)
            if not update.snapshot:
                report(Finding("no_snapshot", "an update came before any snapshot", market, "book", "refresh"))
        book, (bids, asks) = tracked.book, tracked.reaches
        is_settled = not update.snapshot and bids.settled_up_to >= 0 <= asks.settled_up_to
        if update.snapshot:
            bids.load(update.bids, update, update.edges[0])
            asks.load(update.asks, update, update.edges[1])
            tracked.driver, tracked.check, tracked.wants_snapshot = driver, None, False
        elif tracked.fault or tracked.driver is not driver:
            return
        elif is_settled:
            book.bids.apply(update.bids)
            book.asks.apply(update.asks)
            if len(book.bids.levels) > bids.settled_up_to or len(book.asks.levels) > asks.settled_up_to:
                update = replace(update, bids=update.bids + bids.settle(), asks=update.asks + asks.settle())
        else:
            update = replace(update, bids=bids.apply(update.bids), asks=asks.apply(update.asks))
        if update.in_sequence and not tracked.check and not update.snapshot:
            tracked.check = "sequence"
        if update.proof is not None and not self._verified(tracked, update, driver, report):
            return
        if not is_settled and not self._reaches_enough(tracked, driver, report):
            return
        if tracked.fault:
            tracked.fault, tracked.crossed = None, False
            tracked.updates, tracked.first_received = 0, driver.now
        tracked.time, tracked.received, tracked.frame = update.time, driver.now, self._state.frames
        tracked.totals, tracked.stalled = update.totals, False
        tracked.updates += 1
        if not book.crossed():
            tracked.crossed = False
        elif not tracked.crossed:
            tracked.crossed, tracked.crossed_at = True, (driver.now, tracked.frame, tracked.updates)
        elif not driver.now and (finding := self._lasting_cross(tracked, 0)):
            report(finding)
            return
        self._listener.changed(tracked, update)

    def fed_by(self, driver: Driver, id: str | None = None) -> list[TrackedBook]:
        """A connection's books: all, or one instrument's."""
        return [each for each in self.books.values() if each.driver is driver and id in (None, each.market.id)]

    def drop(self, driver: Driver, fault: str, id: str | None = None, source: str | None = None) -> list[TrackedBook]:
        """Give up a connection's books: all, one instrument's, or one source's. Returns those that were in sync."""
        dropped = [each for each in self.fed_by(driver, id) if not each.fault and source in (None, each.market.source)]
        # All are marked first, so that no merge is written from some of them.
        for tracked in dropped:
            tracked.fault, tracked.check = fault, None
        for tracked in dropped:
            self._listener.lost(tracked)
        return dropped

    def patrol(self, driver: Driver, now: int) -> Iterator[tuple[Finding, int, int]]:
        """The faults that only time reveals, each with the frame that it points to and the time that it fell due."""
        for tracked in self.fed_by(driver):
            if tracked.fault:
                continue
            if tracked.crossed and (finding := self._lasting_cross(tracked, now)):
                yield finding, tracked.crossed_at[1], tracked.crossed_at[0] + LASTING_CROSS
            elif (limit := self._stall_limit(tracked)) and now - tracked.received >= limit:
                tracked.stalled = True
                finding = Finding(
                    "stall", f"a busy book has been silent for {span_text(limit)}", tracked.market, "book"
                )
                yield finding, tracked.frame, tracked.received + limit

    def _verified(
        self, tracked: TrackedBook, update: BookUpdate, driver: Driver, report: Callable[[Finding], None]
    ) -> bool:
        verdict = driver.verify(update, tracked.book)
        if isinstance(verdict, Finding):
            tracked.check = None
            if verdict.repair == "resync":
                driver.forget(update.market.id)
            report(verdict)
            return verdict.repair != "resync"
        if verdict:
            tracked.check = verdict
            self.checksums += 1
        return True

    def _reaches_enough(self, tracked: TrackedBook, driver: Driver, report: Callable[[Finding], None]) -> bool:
        market, (bids, asks) = tracked.market, tracked.reaches
        if bids.is_exhausted != asks.is_exhausted:  # both at once is a market that was cleared
            driver.forget(market.id)
            report(Finding("resync", "the market moved beyond the snapshot's range", market, "book", "resync"))
            return False
        if not tracked.wants_snapshot and any(each.is_running_short(self._depth) for each in tracked.reaches):
            tracked.wants_snapshot = True
            driver.expect_snapshot(market.id)
            report(Finding(RENEWAL, "", market, "book", "refresh"))
        return True

    def _lasting_cross(self, tracked: TrackedBook, now: int) -> Finding | None:
        since, _, first_update = tracked.crossed_at
        lasts = now - since >= LASTING_CROSS if now else tracked.updates - first_update >= LASTING_CROSS_UPDATES
        if not lasts or tracked.driver is None or tracked.driver.may_cross(tracked.market):
            return None
        tracked.driver.forget(tracked.market.id)
        bid, ask = tracked.book.bids.top(1)[0][0], tracked.book.asks.top(1)[0][0]
        return Finding("crossed", f"the book stays crossed: bid {bid}, ask {ask}", tracked.market, "book", "resync")

    def _stall_limit(self, tracked: TrackedBook) -> int | None:
        if tracked.stalled or tracked.updates < BUSY_UPDATES or not (tracked.book.bids or tracked.book.asks):
            return None
        mean_pause = (tracked.received - tracked.first_received) // tracked.updates
        return self._stall_floor * max(mean_pause, BUSY_PAUSE) // BUSY_PAUSE
