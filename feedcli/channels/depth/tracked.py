"""One book, and how far it can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from feedcli.channels.depth.reach import Reach
from feedcli.channels.depth.states import IN_SYNC, TRANSITIONS, BookState, Cause
from feedcli.drivers.driver import Driver
from feedcli.market.book import Book
from feedcli.market.events import RENEWAL, BookMarks, BookUpdate, Finding, Market
from feedcli.market.numbers import Number
from feedcli.market.times import SECOND

LASTING_CROSS = 3 * SECOND
LASTING_CROSS_UPDATES = 50  # for input that holds no times
BUSY_UPDATES = 10
STALL_FLOOR = 10 * SECOND
BUSY_PAUSE = SECOND // 10  # a book whose mean pause is longer may be silent for longer, in proportion

Report = Callable[[Finding], None]


@dataclass(slots=True, eq=False)
class TrackedBook:
    market: Market
    driver: Driver | None  # of the connection that feeds it; a merged book has none
    depth: int = 0  # the levels that must be known; 0 is all
    members: list["TrackedBook"] | None = None  # of a merged book, as the next two are
    member_names: list[str] | None = None
    edges: tuple[Number | None, Number | None] = (None, None)
    book: Book = field(default_factory=Book)
    state: BookState = BookState.WAITING
    check: str | None = None  # what was last verified on it
    checksums: int = 0
    time: int | None = None
    received: int = 0
    frame: int = 0
    totals: tuple[Number | None, Number | None] | None = None
    crossed: bool = False
    marks: BookMarks | None = None  # of one that is read back from records

    crossed_at: tuple[int, int, int] = (0, 0, 0)  # the time, frame and update count at which the cross began
    updates: int = 0
    first_received: int = 0
    stalled: bool = False
    wants_snapshot: bool = False
    reaches: tuple[Reach, Reach] = field(init=False)  # of the bids and the asks

    def __post_init__(self) -> None:
        self.reaches = Reach(self.book.bids), Reach(self.book.asks)

    @property
    def is_in_sync(self) -> bool:
        return self.state is IN_SYNC

    def known_to(self) -> tuple[Number | None, Number | None]:
        """The last bid and ask price at which every level is whole. None for a side that is known to its end."""
        if self.members:
            return self.edges
        bid, ask = self.marks.known_to if self.marks else (None, None)
        return bid or self.reaches[0].known_to, ask or self.reaches[1].known_to

    def apply(self, update: BookUpdate, driver: Driver, frame: int, report: Report) -> BookUpdate | None:
        """Returns the changes as they were made, or None if the book is not to be shown."""
        book, (bids, asks) = self.book, self.reaches
        is_settled = not update.snapshot and bids.settled_up_to >= 0 <= asks.settled_up_to
        if update.snapshot:
            bids.load(update.bids, update, update.edges[0])
            asks.load(update.asks, update, update.edges[1])
            for each in update.catch_up:  # singly, since each can move the edge of what is known
                bids.apply(each.bids)
                asks.apply(each.asks)
            self.driver, self.check, self.wants_snapshot = driver, None, False
        elif self.state is not IN_SYNC or self.driver is not driver:
            return None
        elif is_settled:
            book.bids.apply(update.bids)
            book.asks.apply(update.asks)
            if len(book.bids.levels) > bids.settled_up_to or len(book.asks.levels) > asks.settled_up_to:
                update = replace(update, bids=update.bids + bids.settle(), asks=update.asks + asks.settle())
        else:
            update = replace(update, bids=bids.apply(update.bids), asks=asks.apply(update.asks))
        if update.in_sequence and not self.check and not update.snapshot:
            self.check = "sequence"
        if (update.checksum is not None or update.totals) and not self._verify(update, driver, report):
            return None
        if not is_settled and not self._reaches_enough(driver, report):
            return None
        if self.state is not IN_SYNC:
            self.state, self.crossed = TRANSITIONS[self.state]["snapshot"], False
            self.updates, self.first_received = 0, driver.now
        self.time, self.received, self.frame = update.time, driver.now, frame
        self.totals, self.marks, self.stalled = update.totals, update.marks, False
        self.updates += 1
        if not book.crossed():
            self.crossed = False
        elif not self.crossed:
            self.crossed, self.crossed_at = True, (driver.now, frame, self.updates)
        elif not driver.now and (finding := self.lasting_cross(0)):
            report(finding)
            return None
        return update

    def lose(self, cause: Cause) -> None:
        self.state, self.check = TRANSITIONS[self.state].get(cause, self.state), None

    def lasting_cross(self, now: int) -> Finding | None:
        since, _, first_update = self.crossed_at
        lasts = now - since >= LASTING_CROSS if now else self.updates - first_update >= LASTING_CROSS_UPDATES
        if not (self.crossed and lasts) or self.driver is None or self.driver.may_cross(self.market):
            return None
        self.driver.forget(self.market.id)
        bid, ask = self.book.bids.top(1)[0][0], self.book.asks.top(1)[0][0]
        return Finding("crossed", f"the book stays crossed: bid {bid}, ask {ask}", self.market, "book", "resync")

    def stall_limit(self, stale: int) -> int | None:
        """For how long it may be silent. None for a book that is not busy, or has already stalled."""
        if self.driver and self.driver.offer.repeats_books and not self.stalled:
            return STALL_FLOOR
        if self.stalled or self.updates < BUSY_UPDATES or not (self.book.bids or self.book.asks):
            return None
        mean_pause = (self.received - self.first_received) // self.updates
        return min(stale, STALL_FLOOR) * max(mean_pause, BUSY_PAUSE) // BUSY_PAUSE

    def _verify(self, update: BookUpdate, driver: Driver, report: Report) -> bool:
        verdict = driver.verify(update, self.book)
        if isinstance(verdict, Finding):
            self.check = None
            if verdict.repair == "resync":
                driver.forget(self.market.id)
            report(verdict)
            return verdict.repair != "resync"
        if verdict:
            self.check = verdict
            self.checksums += 1
        return True

    def _reaches_enough(self, driver: Driver, report: Report) -> bool:
        market, (bids, asks) = self.market, self.reaches
        if bids.is_exhausted != asks.is_exhausted:  # both at once is a market that was cleared
            driver.forget(market.id)
            report(Finding("resync", "the market moved beyond the snapshot's range", market, "book", "resync"))
            return False
        if not self.wants_snapshot and any(each.is_running_short(self.depth) for each in self.reaches):
            self.wants_snapshot = True
            driver.expect_snapshot(market.id)
            report(Finding(RENEWAL, "", market, "book", "refresh"))
        return True
