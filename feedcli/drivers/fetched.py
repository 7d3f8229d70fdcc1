"""Books whose snapshot comes over HTTP while their updates queue."""

from collections import deque
from collections.abc import Iterable
from typing import Any, ClassVar

from feedcli import limits
from feedcli.book import Book
from feedcli.drivers import fields
from feedcli.drivers.base import WHOLE_BOOK, Driver, Events
from feedcli.drivers.route import Route
from feedcli.events import BookUpdate, Fetch, Finding, Market
from feedcli.times import SECOND

REFETCH_DELAY = 1.0  # seconds
LONGEST_CATCH_UP = 5 * SECOND  # for the socket to reach a snapshot


class FetchedBookDriver(Driver):
    """An update's `sequence` is the position that it brings the book to. Its `proof` is the subclass's own."""

    book_route: ClassVar[Route]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.positions: dict[str, int] = {}
        self._queues: dict[str, deque[BookUpdate]] = {}
        self._early: dict[str, BookUpdate] = {}  # snapshots that no update has vouched for yet
        self._asked: set[str] = set()
        self._updated: set[str] = set()  # the socket has spoken of them since they were last given up
        self._behind_since: dict[str, int] = {}  # since when the updates have been older than the book
        self._doubted: set[str] = set()  # their snapshots are shown only once an update follows

    def snapshot_path(self, id: str) -> str:
        raise NotImplementedError

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate | None:
        """None if it is of no use, and `snapshot_path` now names a better one."""
        raise NotImplementedError

    def too_old(self, snapshot: BookUpdate, first_queued: BookUpdate | None) -> bool:
        """Whether changes may be missing between the snapshot and the stream."""
        raise NotImplementedError

    def step(self, update: BookUpdate, position: int) -> Events:
        """The events for an update that is newer than the book."""
        raise NotImplementedError

    def uses_updates(self, id: str) -> bool:
        return any(not each.snapshots for each in self.subscribed("book", id))

    def resubscribe(self, id: str) -> Events:
        if self.uses_updates(id):
            return [self._fetch(id)]
        return super().resubscribe(id)

    def forget(self, id: str | None) -> None:
        self.positions = fields.without(self.positions, id)
        self._queues = fields.without(self._queues, id)
        self._early = fields.without(self._early, id)
        self._behind_since = fields.without(self._behind_since, id)
        self._updated = self._updated - {id} if id else set()

    def lacks_updates(self, id: str) -> bool:
        return id in self.positions and id not in self._updated

    def expect_snapshot(self, id: str) -> None:
        self._queues.setdefault(id, deque(maxlen=limits.QUEUED_UPDATES))

    def passed_over(self) -> Iterable[str]:
        yield from super().passed_over()
        for id, queue in self._queues.items():
            if queue and id not in self.positions:
                yield f"book updates of {queue[0].market.symbol}, for which no snapshot came over HTTP"

    def verify(self, update: BookUpdate, book: Book) -> None:
        """`step` has judged the proof."""

    def first_fetch(self, id: str) -> Events:
        if id not in self._asked and id not in self.positions:
            yield self._fetch(id)

    def follow(self, update: BookUpdate) -> Events:
        id, sequence = update.market.id, update.sequence or 0
        if not self.leads(update.market, WHOLE_BOOK):
            return
        self._updated.add(id)
        position = self.positions.get(id)
        if position is None or id in self._queues:
            self.expect_snapshot(id)
            self._queues[id].append(update)
        if position is None:
            if not self.now:
                yield update  # among pasted frames no snapshot will come
            yield from self._load_early(id) if id in self._early else self.first_fetch(id)
        elif sequence > position:
            self.positions[id] = sequence
            self._behind_since.pop(id, None)
            yield from self.step(update, position)
            if id not in self.positions:  # a gap: a snapshot that is on its way may be older than this
                self.expect_snapshot(id)
                self._queues[id].append(update)
        elif self.now - self._behind_since.setdefault(id, self.now) >= LONGEST_CATCH_UP:
            self.forget(id)
            self._doubted.add(id)
            text = f"no update follows the snapshot: it is at {position}, and the socket at {sequence}"
            yield Finding("gap", f"{text}; are --url and --rest-url the same site?", update.market, "book", "resync")

    def parse_answer(self, url: str, body: bytes) -> Events:
        if (asked := self.book_route.match(url)) is None:
            yield from super().parse_answer(url, body)
            return
        market = self.about("book", self.market(asked["id"]))
        snapshot = self.read_snapshot(market, fields.decode(body), asked)
        if not self.leads(market, WHOLE_BOOK):
            return
        if snapshot is None:
            yield self._fetch(market.id)
            return
        if market.id in self.positions:
            yield from self._renew(snapshot)
            return
        self._early[market.id] = snapshot
        yield from self._load_early(market.id)
        if market.id not in self.positions:
            yield self._fetch(market.id, REFETCH_DELAY * (30 if market.id in self._doubted else 1))

    def _load_early(self, id: str) -> Events:
        snapshot, queue = self._early[id], self._queues.get(id)
        if self.too_old(snapshot, queue[0] if queue else None):
            if queue:
                del self._early[id]
            return
        if id in self._doubted and not (queue and (queue[-1].sequence or 0) > (snapshot.sequence or 0)):
            return
        self.positions[id] = snapshot.sequence or 0
        self._doubted.discard(id)
        yield self._early.pop(id)
        for update in self._queues.pop(id, ()):
            if id in self.positions:  # a gap among them ends the attempt
                yield from self.follow(update)

    def _renew(self, snapshot: BookUpdate) -> Events:
        """A snapshot for a book that is in sync. It takes in the updates since, or the book would step back."""
        id, taken = snapshot.market.id, snapshot.sequence or 0
        queue = self._queues.get(id)
        if queue is None and not any(snapshot.edges):
            return
        if taken < self.positions[id] and (not queue or self.too_old(snapshot, queue[0])):
            if queue is not None:
                yield self._fetch(id, REFETCH_DELAY)
            return
        for update in self._queues.pop(id, ()):
            if (update.sequence or 0) > taken:
                snapshot.bids += update.bids
                snapshot.asks += update.asks
                snapshot.time, snapshot.sequence = update.time, update.sequence
        self.positions[id] = snapshot.sequence or 0
        yield snapshot

    def _fetch(self, id: str, delay: float = 0) -> Fetch:
        self._asked.add(id)
        return Fetch(self.snapshot_path(id), "book", id, delay)
