"""Books in the base coin. Each follows one in the venue's own unit, which is what a checksum is over."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from feedcli.channels.depth.states import BookState
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.channels.units import ContractSizes
from feedcli.market.book import Level
from feedcli.market.contracts import ContractSize
from feedcli.market.events import BookUpdate, Market


@dataclass(eq=False)
class Converter:
    """It is told of each book's changes and losses, and tells of the converted ones'."""

    _on_change: Callable[[TrackedBook, BookUpdate], None]
    _on_loss: Callable[[TrackedBook], None]
    _sizes: ContractSizes

    def __post_init__(self) -> None:
        self._books: dict[Market, TrackedBook] = {}

    def of(self, tracked: TrackedBook) -> TrackedBook | None:
        return self._books.get(tracked.market) if tracked.market.size_unit else tracked

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        market = tracked.market
        if not market.size_unit:
            self._on_change(tracked, update)
        elif tracked.driver and not self._sizes.is_awaited(market):
            self._sizes.when_known(market, tracked.driver, partial(self._follow, tracked, update), stays_due=True)
            if self._sizes.is_unfit(market) and (converted := self._books.pop(market, None)):
                converted.state = BookState.LEFT
                self._on_loss(converted)

    def lost(self, tracked: TrackedBook) -> None:
        if converted := self.of(tracked):
            self._on_loss(converted)

    def _follow(self, tracked: TrackedBook, update: BookUpdate, size: ContractSize) -> None:
        if not tracked.is_in_sync:  # it was lost while the size was on its way
            return
        book = self._books.get(tracked.market) or TrackedBook(tracked.market.in_base, tracked.driver)
        is_whole = update.snapshot or not book.is_in_sync
        sides = [each.top(0) for each in tracked.book.sides] if is_whole else [update.bids, update.asks]
        bids, asks = (_in_base(levels, size) for levels in sides)
        for side, levels in zip(book.book.sides, (bids, asks), strict=True):
            (side.load if is_whole else side.apply)(levels)
        book.driver, book.state, book.check, book.reaches = (
            tracked.driver,
            tracked.state,
            tracked.check,
            tracked.reaches,
        )
        book.time, book.received, book.crossed = tracked.time, tracked.received, tracked.crossed
        book.marks = tracked.marks
        self._books[tracked.market] = book
        sequence = update.sequence if update.time == tracked.time else None
        head = {"market": book.market, "time": tracked.time, "sequence": sequence}
        self._on_change(book, replace(update, **head, snapshot=is_whole, bids=bids, asks=asks))


def _in_base(levels: list[Level], size: ContractSize) -> list[Level]:
    return [[level[0], size.in_base(level[1], level[0]), *level[2:]] for level in levels]
