"""One book from several: exact sums at each price."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from feedcli.book import Side, summed
from feedcli.events import BookUpdate, Level, Market
from feedcli.pipeline.books import BookListener
from feedcli.pipeline.sink import TrackedBook

VENUE = "merged"


def member_names(members: list[TrackedBook]) -> list[str]:
    """The source or the venue, and the symbol too where that alone does not tell two apart."""
    names = [each.market.source or each.market.venue for each in members]
    return [name if names.count(name) == 1 else each.market.label for name, each in zip(names, members, strict=True)]


class Merger:
    def __init__(self, listener: BookListener, warn: Callable[[str], None]) -> None:
        self.books: dict[Market, TrackedBook] = {}
        self._listener = listener
        self._warn = warn
        self._known: dict[Market, TrackedBook] = {}
        self._symbols: list[str] = []
        self._merged: TrackedBook | None = None

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        if update.snapshot:
            self._known[tracked.market] = tracked
            self._note_symbol(tracked.market.symbol)
            self._rebuild(tracked, update.time)
        elif (merged := self._merged) and merged.members and tracked in merged.members:
            bids = _resummed(update.bids, merged.book.bids, [each.book.bids for each in merged.members])
            asks = _resummed(update.asks, merged.book.asks, [each.book.asks for each in merged.members])
            merged.book.bids.apply(bids)
            merged.book.asks.apply(asks)
            self._publish(merged, tracked, BookUpdate(merged.market, update.time, False, bids, asks))

    def lost(self, tracked: TrackedBook) -> None:
        if self._merged and tracked in (self._merged.members or ()):
            self._listener.lost(self._merged)
            self._rebuild(tracked, None)

    def _note_symbol(self, symbol: str) -> None:
        if symbol in self._symbols:
            return
        self._symbols.append(symbol)
        if len(self._symbols) > 1:
            same_base = symbol.partition("/")[0] == self._symbols[0].partition("/")[0]
            what = "quote currencies" if same_base else "instruments"
            self._warn(f"warning: merging different {what}: {self._symbols[0]} and {symbol}; prices are not converted")

    def _members(self) -> list[TrackedBook]:
        synced = sorted((each for each in self._known.values() if not each.fault), key=lambda each: each.market.label)
        with_parts = {(each.market.venue, each.market.id) for each in synced if not _is_itself_a_merge(each)}
        return [e for e in synced if not (_is_itself_a_merge(e) and (e.market.venue, e.market.id) in with_parts)]

    def _rebuild(self, cause: TrackedBook, time: int | None) -> None:
        symbol = "+".join(sorted(self._symbols))
        market = Market(VENUE, symbol, symbol)
        if self._merged is None or self._merged.market != market:
            if self._merged:
                self._listener.lost(self._merged)
            self._merged = TrackedBook(market, None)
            self.books.clear()
            self.books[market] = self._merged
        merged = self._merged
        merged.members = self._members()
        merged.fault = None if merged.members else cause.fault
        if merged.members:
            bids = _summed_sides(each.book.bids for each in merged.members)
            asks = _summed_sides(each.book.asks for each in merged.members)
            merged.book.bids.load(bids)
            merged.book.asks.load(asks)
            self._publish(merged, cause, BookUpdate(market, time, True, bids, asks))

    def _publish(self, merged: TrackedBook, cause: TrackedBook, update: BookUpdate) -> None:
        merged.time, merged.crossed = update.time, merged.book.crossed()
        merged.received = cause.driver.now if cause.driver else 0
        self._listener.changed(merged, update)


def _is_itself_a_merge(tracked: TrackedBook) -> bool:
    return tracked.driver is not None and tracked.driver.may_cross(tracked.market)


def _summed_sides(sides: Iterable[Side]) -> list[Level]:
    by_price: dict[Decimal, list[Level]] = {}
    for side in sides:
        for level in side:
            by_price.setdefault(Decimal(level[0]), []).append(level)
    return [summed(levels[0][0], levels) for levels in by_price.values()]


def _resummed(changes: list[Level], merged: Side, sides: list[Side]) -> list[Level]:
    levels = []
    for price, *_ in changes:
        held = [level for side in sides if (level := side.at(price))]
        if held or merged.at(price):
            levels.append(summed(held[0][0] if held else price, held))
    return levels
