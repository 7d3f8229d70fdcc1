"""The far end of the pipeline, and the state of the run that it may look at."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from feedcli.book import Book
from feedcli.drivers.base import Driver
from feedcli.events import BookTop, Candle, Delta, Market, Number, Sources, Status, Ticker, Trade, Wire
from feedcli.pipeline.reach import Reach


@dataclass(slots=True, eq=False)
class TrackedBook:
    """A book, and how far it can be trusted."""

    market: Market
    driver: Driver | None  # the connection that feeds it; a merged book has none
    book: Book = field(default_factory=Book)
    fault: str | None = "waiting for a snapshot"  # None while it is in sync
    check: str | None = None  # what was last verified on it
    time: int | None = None
    received: int = 0
    frame: int = 0
    totals: tuple[Number | None, Number | None] | None = None
    crossed: bool = False
    members: list["TrackedBook"] | None = None  # of a merged book

    crossed_at: tuple[int, int, int] = (0, 0, 0)  # the time, frame and update count at which the cross began
    updates: int = 0
    first_received: int = 0
    stalled: bool = False
    wants_snapshot: bool = False
    reaches: tuple[Reach, Reach] = field(init=False)  # of the bids and the asks

    def __post_init__(self) -> None:
        self.reaches = Reach(self.book.bids), Reach(self.book.asks)

    def known_to(self) -> tuple[Number | None, Number | None]:
        """The last bid and ask price at which every level is whole. None for a side that is known to its end."""
        if not self.members:
            return self.reaches[0].known_to, self.reaches[1].known_to
        bids, asks = ([edge for each in self.members if (edge := each.reaches[at].known_to)] for at in (0, 1))
        return max(bids, key=Decimal, default=None), min(asks, key=Decimal, default=None)


@dataclass(slots=True)
class LinkState:
    venue: str
    phase: Literal["connecting", "live", "stale", "reconnecting", "failed"] = "connecting"
    retry_at: int = 0


@dataclass(slots=True)
class RunState:
    now: int = 0  # in a replay, the capture's time
    frames: int = 0
    simulated: bool = False
    is_replay: bool = False
    progress: float | None = None  # through a replay whose size is known
    links: list[LinkState] = field(default_factory=list)
    books: dict[Market, TrackedBook] = field(default_factory=dict)


class Sink:
    """Takes records. Every method may raise Finished or WriteError."""

    def ticker(self, record: Ticker) -> None: ...

    def trade(self, record: Trade) -> None: ...

    def book(self, record: BookTop) -> None: ...

    def delta(self, record: Delta) -> None: ...

    def candle(self, record: Candle) -> None: ...

    def sources(self, record: Sources) -> None: ...

    def status(self, record: Status) -> None:
        if not record.routine:
            self.notice(f"{record.code}: {record.message}")

    def wire(self, record: Wire) -> None: ...

    def notice(self, text: str) -> None:
        """Something for the user that is no record."""

    def idle(self) -> None:
        """The program is about to wait: write out, draw, read keys."""

    def close(self, *, is_complete: bool) -> None:
        """The run is over, for a reason of its own or not."""

    def backlog(self) -> int:
        """Bytes that the reader has not taken yet."""
        return 0

    def take_loss(self, *, is_last: bool = False) -> int:
        """How many records were dropped for a slow reader, once that reader has caught up."""
        return 0
