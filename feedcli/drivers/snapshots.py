"""Books whose snapshot is asked for, over HTTP or over the socket, while their updates queue."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from math import inf
from typing import Any

from feedcli import limits
from feedcli.drivers import fields
from feedcli.drivers.driver import WHOLE_BOOK, Driver, Events
from feedcli.market.control import Call, Fetch, Reconnect, SnapshotTaken, SnapshotWanted
from feedcli.market.events import BookUpdate, Event, Finding, Market, Subscription
from feedcli.market.times import SECOND

REFETCH_DELAY = 1.0  # seconds
OUTDATED_SNAPSHOTS = 5
QUIET_WAIT = 2.0  # seconds, for a first periodic book
LONGEST_CATCH_UP = 5 * SECOND  # for the socket to reach a snapshot


def cut_at(snapshot: BookUpdate, limit: int) -> BookUpdate:
    """A side that has all the levels that were asked for is known as far as the last."""
    bids, asks = ([level[0] for level in side] for side in (snapshot.bids, snapshot.asks))
    last_bid = min(bids, key=Decimal) if 0 < limit <= len(bids) else None
    snapshot.edges = last_bid, max(asks, key=Decimal) if 0 < limit <= len(asks) else None
    return snapshot


def likely_cut(snapshot: BookUpdate, depth: int) -> int:
    """Where it is unconfirmed that a snapshot has this depth: the less that its lengths suggest, if they do."""
    shorter, longer = sorted((len(snapshot.bids), len(snapshot.asks)))
    return min(longer, depth) if longer >= 100 and (longer % 50 == 0 or shorter == longer) else depth


def unpromised(snapshot: BookUpdate, window: int) -> BookUpdate:
    """Where nothing promises word of the levels that move into the window."""
    snapshot.keep, snapshot.window, snapshot.is_refilled = window, window, False
    return snapshot


class SnapshotDriver(Driver):
    """Updates go to `follow`. Their `sequence` is where they bring the book, and `first_sequence` where they start.
    Periodic books go to `take_whole`. `begin_book` on the acknowledgement gets a quiet book its snapshot.

    For HTTP, write `snapshot_call` and `read_snapshot`. For the socket, write `ask_snapshot` to send the request, and
    give its answer to `take_snapshot`.
    """

    def __init__(self, venue: str, subscriptions: Sequence[Subscription] = (), *, account: str = "", now: int = 0):
        self._queues: dict[str, deque[BookUpdate]] = {}
        self._early: dict[str, BookUpdate] = {}  # snapshots that no update has vouched for yet
        self._asked: set[str] = set()
        self._updated: dict[str, None] = {}  # the socket has spoken of them since they were last given up
        self._behind_since: dict[str, int] = {}  # since when the updates have been older than the book
        self._doubted: set[str] = set()  # their snapshots are shown only once an update follows
        self._last_heard: dict[str, int] = {}  # the sequence of the latest update, even of a book that was given up
        self._outdated: Counter[str] = Counter()  # snapshots in a row from before that
        self._deferred: dict[str, float] = {}  # until when a first snapshot waits for an update
        self._update_depths: dict[str, int] = {}
        self._whole_depths: dict[str, int] = {}  # of the periodic books that have come
        super().__init__(venue, subscriptions, account=account, now=now)

    def snapshot_call(self, id: str) -> Call:
        raise NotImplementedError

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate | None:
        """None if it is of no use, and `snapshot_call` now names a better one."""
        raise NotImplementedError

    def ask_snapshot(self, id: str) -> Event:
        return Fetch(self.snapshot_call(id), "snapshot", id, "book")

    def too_old(self, snapshot: BookUpdate, first_queued: BookUpdate | None) -> bool:
        """Whether changes may be missing between the snapshot and the stream."""
        return first_queued is not None and (first_queued.first_sequence or 0) > (snapshot.sequence or 0) + 1

    def uses_updates(self, id: str) -> bool:
        return any(not each.snapshots for each in self.subscribed("book", id))

    def resubscribe(self, id: str) -> Events:
        self._whole_depths.pop(id, None)
        return self._ask(id) if self.uses_updates(id) else super().resubscribe(id)

    def forget(self, id: str | None) -> None:
        super().forget(id)
        for state in (self._queues, self._early, self._behind_since, self._updated):
            for each in [id] if id else list(state):
                state.pop(each, None)

    def lacks_updates(self, id: str) -> bool:
        return id in self.sequences and id not in self._updated

    def expect_snapshot(self, id: str) -> None:
        self._queues.setdefault(id, deque(maxlen=limits.QUEUED_UPDATES))

    def awaits_snapshot(self, id: str) -> bool:
        return id in self._queues

    def is_deepest(self, market: Market, depth: int) -> bool:
        """Of the feeds of updates that a capture holds for one pair."""
        deepest = self._update_depths.setdefault(market.id, depth)
        if depth > deepest:
            self._update_depths[market.id] = depth
            self.forget(market.id)
        elif depth < deepest:
            self.skip(f"a second book feed of {market.symbol}")
        return depth >= deepest

    def passed_over(self) -> Iterable[str]:
        yield from super().passed_over()
        way = " over HTTP" if self.offer.api.book_route else ""
        for id, queue in self._queues.items():
            if queue and id not in self.sequences:
                yield f"book updates of {queue[0].market.symbol}, for which no snapshot came{way}"

    def ask_once(self, id: str) -> Events:
        if id not in self._asked and id not in self.sequences and self.now < self._deferred.get(id, inf):
            yield from [SnapshotTaken(id)] if id in self._deferred else ()  # in place of the call that waits
            yield from self._ask(id)

    def begin_book(self, id: str) -> Events:
        """A snapshot lags, so one that is fetched at once can be from before the stream began."""
        if self.uses_updates(id):
            if id not in self._asked and id not in self.sequences:
                self._deferred[id] = self.now + REFETCH_DELAY * SECOND
                yield Fetch(self.snapshot_call(id), "snapshot", id, "book", REFETCH_DELAY)
        elif self._awaits_whole(id):
            yield Fetch(self.snapshot_call(id), "snapshot", id, "book", QUIET_WAIT, optional=True)

    def take_whole(self, book: BookUpdate) -> Events:
        """In a capture that has updates as well, it stands in for as long as they lack a snapshot."""
        id, depth = book.market.id, book.window
        stands_in = id not in self.sequences and depth >= self._whole_depths.get(id, 0) and not self.prefers_snapshots
        if stands_in or self.leads(book.market, depth, periodic=True):
            self._whole_depths[id] = depth
            yield book

    def follow(self, update: BookUpdate) -> Events:
        id, sequence = update.market.id, update.sequence or 0
        if not self.leads(update.market, WHOLE_BOOK):
            return
        self._updated[id], self._last_heard[id] = None, sequence
        position = self.sequences.get(id)
        if position is None or id in self._queues:
            self.expect_snapshot(id)
            queue = self._queues[id]
            if position is None and queue and update.first_sequence and sequence < (queue[0].sequence or 0):
                queue.clear()  # the counter has started over, and no snapshot would ever reach these
            queue.append(update)
        if position is None:
            if self.is_pasted and id not in self._whole_depths:
                yield update  # among pasted frames no snapshot may ever come
            yield from self._load_early(id) if id in self._early else self.ask_once(id)
        elif sequence > position or update.first_sequence == position + 1:  # an empty one may stay in place
            self.sequences[id] = sequence
            self._behind_since.pop(id, None)
            if (update.first_sequence or 0) <= position + 1:
                update.in_sequence = update.first_sequence is not None
                yield update
            else:
                yield self.gap(update.market, f"update {position + 1}", update.first_sequence)
                self.expect_snapshot(id)  # one that is on its way may be older than this
                self._queues[id].append(update)
        elif self.now - self._behind_since.setdefault(id, self.now) >= LONGEST_CATCH_UP:
            self.forget(id)
            self._doubted.add(id)
            text = f"no update follows the snapshot: it is at {position}, and the socket at {sequence}"
            yield Finding("gap", f"{text}; are --url and --rest-url the same site?", update.market, "book", "resync")

    def parse_answer(self, call: Call, body: bytes) -> Events:
        route = self.offer.api.book_route
        if route is None or (asked := route.match(call)) is None:
            return super().parse_answer(call, body)
        market = self.about("book", asked["id"])
        snapshot = self.read_snapshot(market, fields.decode(body), asked)
        if snapshot and (periodic := [each for each in self.subscribed("book", market.id) if each.snapshots]):
            snapshot.keep = snapshot.window = self.depth_for(periodic[0])
            snapshot.edges, snapshot.is_refilled = (None, None), True
            return [snapshot] if self._awaits_whole(market.id) else []
        if snapshot:
            return self.take_snapshot(snapshot)
        return self._ask(market.id) if self.leads(market, WHOLE_BOOK) else ()

    def take_snapshot(self, snapshot: BookUpdate, *, is_in_stream: bool = False) -> Events:
        """One that came among the updates outdates all before it."""
        if not self.leads(market := snapshot.market, WHOLE_BOOK):
            return
        if is_in_stream:
            self.forget(market.id)
            self._doubted.discard(market.id)
            self._updated[market.id], self._last_heard[market.id] = None, snapshot.sequence or 0
        if market.id in self.sequences:
            yield from self._renew(snapshot)
            return
        self._early[market.id] = snapshot
        yield from self._load_early(market.id)
        if market.id not in self.sequences:
            yield from self._ask(market.id, REFETCH_DELAY * (30 if market.id in self._doubted else 1))

    def take_logged(self, id: str | None, read: Callable[[Market], BookUpdate]) -> Events:
        """A snapshot that a recorder fetched and put among the frames. It may name neither its pair nor its depth."""
        if id is None and len(self._last_heard) != 1:
            self.skip("a snapshot that does not name its pair")
            return
        market = self.about("book", id or next(iter(self._last_heard)))
        if id is None and market.id in self.sequences:
            return
        if id is None:  # only an update that follows it shows whose it is
            self._doubted.add(market.id)
        yield from self.take_snapshot(cut_at(read(market), 1))

    def _awaits_whole(self, id: str) -> bool:
        return id not in self._whole_depths and any(each.snapshots for each in self.subscribed("book", id))

    def _load_early(self, id: str) -> Events:
        snapshot, queue = self._early[id], self._queues.get(id)
        is_outdated = not queue and (snapshot.sequence or 0) < self._last_heard.get(id, 0)
        if is_outdated or self.too_old(snapshot, queue[0] if queue else None):
            if queue:
                del self._early[id]
            self._outdated[id] += is_outdated
            if self._outdated[id] >= OUTDATED_SNAPSHOTS:  # the counter may have started over in a quiet market
                yield Reconnect(f"the snapshots of {snapshot.market.symbol} stay older than its last update")
            return
        if id in self._doubted and not (queue and (queue[-1].sequence or 0) > (snapshot.sequence or 0)):
            return
        self.sequences[id] = snapshot.sequence or 0
        self._doubted.discard(id)
        del self._outdated[id]
        yield self._early.pop(id)
        for update in self._queues.pop(id, ()):
            if id in self.sequences:  # a gap among them ends the attempt
                yield from self.follow(update)

    def _renew(self, snapshot: BookUpdate) -> Events:
        """A snapshot for a book that is in sync. It takes in the updates since, or the book would step back."""
        id, taken = snapshot.market.id, snapshot.sequence or 0
        queue = self._queues.get(id)
        if queue is None and not any(snapshot.edges):
            return
        is_too_old = bool(queue and self.too_old(snapshot, queue[0]))
        catch_up = []
        for update in queue or ():
            if (update.sequence or 0) > (snapshot.sequence or 0):
                catch_up.append(update)
                snapshot.time, snapshot.sequence = update.time, update.sequence
        if (snapshot.sequence or 0) < self.sequences[id] or (taken < self.sequences[id] and is_too_old):
            if queue is not None:
                yield from self._ask(id, REFETCH_DELAY)
            return
        self._queues.pop(id, None)
        self.sequences[id], snapshot.catch_up = snapshot.sequence or 0, tuple(catch_up)
        yield snapshot

    def _ask(self, id: str, delay: float = 0) -> list[Event]:
        """A delay means that the last answer was of no use. On the socket, the session then picks the time."""
        self._asked.add(id)
        if isinstance(request := self.ask_snapshot(id), Fetch):
            request.delay = delay
        return [SnapshotTaken(id), SnapshotWanted(id)] if delay and not isinstance(request, Fetch) else [request]
