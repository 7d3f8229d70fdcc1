"""One book from several: who is in it, and how far it is known. A change costs little more for many members."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from operator import itemgetter

from feedcli.channels.channel import Output
from feedcli.channels.depth.states import BookState
from feedcli.channels.depth.sums import SummedSide
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.market.events import BookUpdate, Market
from feedcli.market.numbers import Number

VENUE = "merged"

Edge = tuple[Decimal, Number]


def member_names(members: list[TrackedBook]) -> list[str]:
    """The source or the venue, and the symbol too where that alone does not tell two apart."""
    names = [each.market.source or each.market.venue for each in members]
    return [name if names.count(name) == 1 else each.market.label for name, each in zip(names, members, strict=True)]


@dataclass(eq=False)
class Merger:
    """It is told of each member's changes and losses, and tells of the merged book's."""

    _on_change: Callable[[TrackedBook, BookUpdate], None]
    _on_loss: Callable[[TrackedBook], None]
    _out: Output

    def __post_init__(self) -> None:
        self.books: list[TrackedBook] = []  # the merged one, from when it first had a member
        self.members: list[TrackedBook] = []
        self.markets: list[Market] = []  # of the members
        self._edges: tuple[dict[TrackedBook, Edge | None], ...] = ({}, {})  # of their bids, and their asks
        self._known: dict[Market, TrackedBook] = {}
        self._merged = TrackedBook(Market(VENUE, "", ""), None, members=[])
        self._sides = SummedSide(self._merged.book.bids), SummedSide(self._merged.book.asks)

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        if tracked in self.members:
            self._note_edges(tracked)
            self._publish(tracked, update.time, snapshot=False)
        elif update.snapshot:
            if tracked.market not in self._known:
                self._admit(tracked)
            self._regroup(tracked, update.time)

    def lost(self, tracked: TrackedBook) -> None:
        if tracked in self.members:
            self._on_loss(self._merged)
            self._regroup(tracked, None)

    def _admit(self, new: TrackedBook) -> None:
        first = next(iter(self._known), None)
        if first and all(market.pair != new.market.pair for market in self._known):
            same_base = first.pair.partition("/")[0] == new.market.pair.partition("/")[0]
            what, pairs = "quote currencies" if same_base else "instruments", f"{first.pair} and {new.market.pair}"
            self._out.notice(f"warning: merging different {what}: {pairs}; prices are not converted")
        self._known[new.market] = new

    def _current(self) -> list[TrackedBook]:
        synced = sorted((each for each in self._known.values() if each.is_in_sync), key=lambda each: each.market.label)
        with_parts = {(each.market.venue, each.market.id) for each in synced if not _is_itself_a_merge(each)}
        return [e for e in synced if not (_is_itself_a_merge(e) and (e.market.venue, e.market.id) in with_parts)]

    def _regroup(self, cause: TrackedBook, time: int | None) -> None:
        merged, members = self._merged, self._current()
        symbol = "+".join(sorted({market.symbol for market in self._known}))
        if symbol != merged.market.symbol:
            self._on_loss(merged)
            merged.market, self.books = Market(VENUE, symbol, symbol), [merged]
        elif members == self.members:
            return
        self.members = merged.members = members
        self.markets, merged.member_names = [each.market for each in members], member_names(members) or None
        self._edges = ({}, {})
        for each in members:
            self._note_edges(each)
        merged.state = BookState.IN_SYNC if members else cause.state  # that of the last to go
        self._sides[0].set_members([each.book.bids for each in members])
        self._sides[1].set_members([each.book.asks for each in members])
        self._publish(cause, time, snapshot=True)

    def _note_edges(self, member: TrackedBook) -> None:
        """The merge is known as far as its shallowest member."""
        merged = list(self._merged.edges)
        for at, (edges, edge) in enumerate(zip(self._edges, member.known_to(), strict=True)):
            if member not in edges or edge != ((before := edges[member]) and before[1]):
                edges[member] = (Decimal(edge), edge) if edge else None
                nearest = (min if at else max)(filter(None, edges.values()), key=itemgetter(0), default=None)
                merged[at] = nearest and nearest[1]
        self._merged.edges = merged[0], merged[1]

    def _publish(self, cause: TrackedBook, time: int | None, *, snapshot: bool) -> None:
        merged = self._merged
        update = BookUpdate(merged.market, time, snapshot, self._sides[0].update(), self._sides[1].update())
        merged.time, merged.crossed = time, merged.book.crossed()
        merged.received = cause.driver.now if cause.driver else 0
        if merged.members:
            self._on_change(merged, update)


def _is_itself_a_merge(tracked: TrackedBook) -> bool:
    return tracked.driver is not None and tracked.driver.may_cross(tracked.market)
