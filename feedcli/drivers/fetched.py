"""Books whose snapshot comes over HTTP while their updates queue."""

from collections import deque
from typing import Any, ClassVar

from feedcli import limits
from feedcli.drivers import fields
from feedcli.drivers.base import WHOLE_BOOK, Driver, Events
from feedcli.drivers.route import Route
from feedcli.events import BookUpdate, Fetch, Market

REFETCH_DELAY = 1.0  # seconds


class FetchedBookDriver(Driver):
    """An update's `sequence` is the position that it brings the book to. Its `proof` is the subclass's own."""

    book_route: ClassVar[Route]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.positions: dict[str, int] = {}
        self._queues: dict[str, deque[BookUpdate]] = {}
        self._early: dict[str, BookUpdate] = {}  # snapshots that no update has vouched for yet
        self._asked: set[str] = set()

    def snapshot_path(self, id: str) -> str:
        raise NotImplementedError

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate:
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

    def first_fetch(self, id: str) -> Events:
        if id not in self._asked and id not in self.positions:
            yield self._fetch(id)

    def follow(self, update: BookUpdate) -> Events:
        id = update.market.id
        if not self.leads(update.market, WHOLE_BOOK):
            return
        if (position := self.positions.get(id)) is None:
            self._queues.setdefault(id, deque(maxlen=limits.QUEUED_UPDATES)).append(update)
            if (early := self._early.pop(id, None)) and not self.too_old(early, update):
                yield from self.load(early)
            else:
                yield from self.first_fetch(id)
        elif (update.sequence or 0) > position:
            self.positions[id] = update.sequence or 0
            yield from self.step(update, position)

    def parse_answer(self, url: str, body: bytes) -> Events:
        if (asked := self.book_route.match(url)) is None:
            yield from super().parse_answer(url, body)
            return
        market = self.about("book", self.market(asked["id"]))
        snapshot = self.read_snapshot(market, fields.decode(body), asked)
        if market.id in self.positions or not self.leads(market, WHOLE_BOOK):
            return
        queue = self._queues.get(market.id)
        if not self.too_old(snapshot, queue[0] if queue else None):
            yield from self.load(snapshot)
            return
        if not queue:
            self._early[market.id] = snapshot
        yield self._fetch(market.id, REFETCH_DELAY)

    def load(self, snapshot: BookUpdate) -> Events:
        id = snapshot.market.id
        self.positions[id] = snapshot.sequence or 0
        self._early.pop(id, None)
        yield snapshot
        for update in self._queues.pop(id, ()):
            if id in self.positions:  # a gap among them ends the attempt
                yield from self.follow(update)

    def _fetch(self, id: str, delay: float = 0) -> Fetch:
        self._asked.add(id)
        return Fetch(self.snapshot_path(id), "book", id, delay)
