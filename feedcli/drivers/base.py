"""The driver interface: what is said and heard on one connection, which is as long as an instance lasts."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias

from feedcli import limits
from feedcli.book import Book
from feedcli.drivers.fields import UNREADABLE, Blank, Part, cause_of, decode, encode, oldest_first, rows
from feedcli.drivers.offer import Offer
from feedcli.errors import UsageError
from feedcli.events import (
    Acknowledged,
    Bar,
    Bars,
    BookUpdate,
    Event,
    Finding,
    Instrument,
    Market,
    Send,
    Subscription,
    Trade,
)
from feedcli.text import clip

Verb: TypeAlias = Literal["subscribe", "unsubscribe"]
Events: TypeAlias = Iterable[Event]

WHOLE_BOOK = 1_000_000


class Driver(Offer):
    def __init__(self, venue: str, subscriptions: Sequence[Subscription] = (), *, account: str = "", now: int = 0):
        self.venue = venue
        self.subscriptions = subscriptions
        self.account = account
        self.now = self.opened = now
        self.ready = True  # past the protocol's own handshake
        self.is_under_maintenance = False
        self.asks_singly = False  # so that a bad pair cancels no request but its own
        self.prefers_snapshots = any(each.snapshots for each in subscriptions)
        self.connection_steps = 0  # verified steps of a counter that runs over the whole connection
        # What the message being read is about, as far as is known: it decides which books a fault can have hit.
        self.reading: tuple[str | None, Market | None] = (None, None)
        self.our_intervals = {theirs: ours for ours, theirs in self.intervals.items()}
        self._symbols = {each.id: each.symbol for each in subscriptions}
        self._markets: dict[object, Market] = {}
        self._feed_ranks: dict[Market, int] = {}
        self._requests: dict[str, Sequence[Subscription]] = {}
        self._request_count = 0
        self._skipped: dict[str, None] = {}

    # Talking

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        raise NotImplementedError

    def start(self) -> Events:
        return self.subscribe(self.subscriptions) if self.subscriptions else ()

    def subscribe(self, subscriptions: Sequence[Subscription]) -> Events:
        """In as many requests as the venue's limit on their size calls for, or else one instrument at a time."""
        ids = list(dict.fromkeys(each.id for each in subscriptions))
        parts = len(ids)
        if parts == 1 or not self.asks_singly:
            requests, most = list(self.request("subscribe", subscriptions)), self.allowance.request_bytes
            longest = max((len(each.text.encode()) for each in requests if isinstance(each, Send)), default=0)
            if not most or longest <= most or parts == 1:
                return requests
            parts = min(parts, longest // most + 1)
        shares = [set(ids[len(ids) * part // parts : len(ids) * (part + 1) // parts]) for part in range(parts)]
        return [each for share in shares for each in self.subscribe([s for s in subscriptions if s.id in share])]

    def stop(self) -> Events:
        """What to say before closing."""
        return ()

    def resubscribe(self, id: str) -> Events:
        """Ask for a new snapshot of an instrument's books."""
        if books := self.subscribed("book", id):
            yield from self.request("unsubscribe", books)
            yield from self.request("subscribe", books)

    # Listening

    def overhear(self, request: bytes) -> None:
        """A message was sent, by this driver or by the program that made a capture."""

    def split(self, frame: bytes) -> Sequence[bytes]:
        """The messages that a frame completes."""
        return (frame,)

    def parse(self, message: Any) -> Events:
        raise NotImplementedError

    def read(self, message: bytes) -> list[Event]:
        self.reading = (None, None)
        events: list[Event] = []
        try:
            events += self.parse(decode(message))
        except UNREADABLE as error:
            events += self._faults(error)
        return events

    def read_answer(self, url: str, body: bytes) -> list[Event]:
        return self.apart(lambda address: self.parse_answer(address, body), url, ("http", None))

    def parse_answer(self, url: str, body: bytes) -> Events:
        if self.history_route and (asked := self.history_route.match(url)):
            market = self.about("kline", self.market(self._id_from_rest(asked["id"])))
            known = self.our_intervals | {theirs: ours for ours, theirs in self.history_intervals.items()}
            if interval := known.get(asked["interval"]):
                yield from self.bars(market, None, interval, self.history_rows(decode(body)), history=True)
            else:
                self.skip(f"candle history with the interval {asked['interval']}")

    def history_rows(self, answer: Any) -> Any:
        return answer

    def read_bar(self, row: Any) -> Bar:
        raise NotImplementedError

    def verify(self, update: BookUpdate, book: Book) -> Finding | Literal["checksum"] | None:
        """Judge the book after an update that carries a proof: a fault, a checksum matched, or neither."""
        raise NotImplementedError

    def forget(self, id: str | None) -> None:
        """An instrument's book, or every book, was given up: wait for a snapshot."""

    def expect_snapshot(self, id: str) -> None:
        """A new snapshot will be asked for, while the book goes on."""

    def lacks_updates(self, id: str) -> bool:
        """Whether a book rests on a snapshot from HTTP alone, though the socket should bring its changes."""
        return False

    def passed_over(self) -> Iterable[str]:
        """What came and was not read, for `check` to say."""
        return self._skipped

    def may_cross(self, market: Market) -> bool:
        """Whether the book is a merge of others, where a cross is no fault."""
        return False

    # Helpers for drivers

    def apart(
        self, parse: Callable[[Any], Events], part: Any, reading: tuple[str | None, Market | None] = (None, None)
    ) -> list[Event]:
        """Read one part of a message, so that a fault in it leaves the other parts whole."""
        self.reading = reading
        events: list[Event] = []
        try:
            events += parse(part)
        except UNREADABLE as error:
            events += self._faults(error)
        return events

    def each(self, parse: Callable[[Any], Part], batch: Any, faults: list[Event]) -> list[Part]:
        """Read the entries of a batch. One that is unreadable goes to `faults`, and costs no neighbour."""
        parts = []
        for entry in batch if type(batch) is list else rows(batch or []):
            try:
                if entry:
                    parts.append(parse(entry))
            except UNREADABLE as error:
                faults += self._faults(error)
        return parts

    def batch(self, parse: Callable[[Any], Event], batch: Any) -> list[Event]:
        faults: list[Event] = []
        parts = self.each(parse, batch, faults)
        return faults + parts if faults else parts

    def sorted_trades(self, parse: Callable[[Any], Trade], batch: Any) -> list[Event]:
        faults: list[Event] = []
        trades = oldest_first(self.each(parse, batch, faults))
        return [*faults, *trades]

    def bars(
        self,
        market: Market,
        time: int | None,
        interval: str,
        batch: Any,
        *,
        history: bool = False,
        read: Callable[[Any], Bar] | None = None,
    ) -> list[Event]:
        faults: list[Event] = []
        bars = self.each(read or self.read_bar, batch, faults)
        return [*faults, Bars(market, time, interval, bars, history, has_holes=bool(faults))]

    def market(self, id: Any, source: str | None = None) -> Market:
        key = (id, source) if source else id
        return self._markets.get(key) or self._new_market(key, id, source)

    def about(self, channel: str, market: Market) -> Market:
        self.reading = (channel, market)
        return market

    def subscribed(self, channel: str, id: str) -> list[Subscription]:
        return [each for each in self.subscriptions if each.channel == channel and each.id == id]

    def depth_for(self, subscription: Subscription) -> int:
        """The smallest depth on offer that covers the subscription."""
        offered = self.snapshot_depths if subscription.snapshots else self.depths
        return next((depth for depth in offered if 0 < subscription.depth <= depth), offered[-1])

    def leads(self, market: Market, depth: int, *, periodic: bool = False) -> bool:
        """Whether this is the feed that the book follows: a capture can hold several for one pair."""
        rank = depth + 2 * WHOLE_BOOK * (periodic == self.prefers_snapshots)
        if rank < self._feed_ranks.get(market, 0):
            self.skip(f"a second book feed of {market.symbol}")
            return False
        self._feed_ranks[market] = rank
        return True

    def skip(self, what: str) -> None:
        """Data that is left unread on purpose."""
        if len(self._skipped) < limits.NOTES_ON_SKIPPED:
            self._skipped[clip(what, 100)] = None

    def request_id(self, verb: Verb, *subscriptions: Subscription) -> int:
        """A new id, remembered so that an answer can be traced to its subscriptions."""
        self._request_count += 1
        if verb == "subscribe":
            self._requests[str(self._request_count)] = subscriptions
            if len(self._requests) > limits.UNSENT_MESSAGES:
                del self._requests[next(iter(self._requests))]
        return self._request_count

    def subscriptions_in(self, request_id: object) -> Sequence[Subscription]:
        return self._requests.get(str(request_id), ())

    def requested(self, request_id: object) -> tuple[str | None, str | None]:
        """The instrument and the channel of one of our subscribe requests, where it named only one."""
        batch = self.subscriptions_in(request_id)
        ids, channels = {each.id for each in batch}, {each.channel for each in batch}
        return ids.pop() if len(ids) == 1 else None, channels.pop() if len(channels) == 1 else None

    def accepted(self, request_id: object) -> Acknowledged:
        return Acknowledged(tuple(each.id for each in self.subscriptions_in(request_id)))

    def send(self, message: object) -> Send:
        return Send(encode(message) + self.terminator)

    def gap(self, market: Market | None, expected: object, got: object) -> Finding:
        self.forget(market.id if market else None)
        message = f"a message was lost: expected {expected}, got {got}"
        return Finding("gap", message, market, "book" if market else None, "resync")

    def checked(self, update: BookUpdate, ours: int) -> Finding | Literal["checksum"]:
        if ours == update.proof:
            return "checksum"
        message = f"checksum mismatch: the venue says {update.proof}, our book gives {ours}"
        return Finding("checksum", message, update.market, "book", "resync")

    def unknown(self, what: object) -> Finding:
        return Finding("unknown_message", f"unknown message: {clip(str(what), 60)}")

    def _new_market(self, key: object, id: Any, source: str | None) -> Market:
        if type(id) is not str or not 0 < len(id) <= 100:
            raise ValueError(f"not an instrument: {clip(repr(id), 40)}")
        if len(self._markets) >= limits.MARKETS_PER_CONNECTION:
            raise ValueError(f"more than {limits.MARKETS_PER_CONNECTION} markets on one connection")
        try:
            instrument = Instrument(id, id) if id in self._symbols else self.resolve(id)
        except UsageError:
            instrument = Instrument(id, id)
        symbol = self._symbols.get(instrument.id, instrument.symbol)
        market = self._markets[key] = Market(self.venue, instrument.id, symbol, source)
        return market

    def _id_from_rest(self, rest_id: str) -> str:
        return next((id for id in self._symbols if self.rest_id(id) == rest_id), rest_id)

    def _faults(self, error: Exception) -> list[Event]:
        if isinstance(error, Blank):
            self.skip(str(error))
            return []
        channel, market = self.reading
        finding = Finding("malformed", f"unreadable message: {cause_of(error)}", market, channel)
        if channel in (None, "book"):
            self.forget(market.id if market else None)
            finding.repair = "resync"
        return [finding]


class PlainDriver(Driver):
    """For a socket whose protocol we are not told."""

    name = "raw"
    title = "any WebSocket"
    channels = ()

    def read(self, message: bytes) -> list[Event]:
        return []
