"""What every driver can call: markets, batches, findings and messages. None of it needs overriding."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, ClassVar, Literal, TypeAlias

from feedcli import limits
from feedcli.drivers.fields import UNREADABLE, Blank, Part, cause_of, encode, oldest_first, rows
from feedcli.drivers.offer import Offer
from feedcli.errors import UsageError
from feedcli.market import intervals
from feedcli.market.control import Acknowledged, Send
from feedcli.market.events import Bar, Bars, BookUpdate, Event, Finding, Instrument, Market, Subscription
from feedcli.market.records import Trade
from feedcli.text import clip

Verb: TypeAlias = Literal["subscribe", "unsubscribe"]
Events: TypeAlias = Iterable[Event]
Verdict: TypeAlias = Finding | Literal["checksum"] | None  # a fault, a checksum that matched, or neither
Subject: TypeAlias = tuple[str | None, Market | None]  # a message's channel and market, as far as they are known
ReadBar: TypeAlias = Callable[[Any], Bar] | None
PlaceBar: TypeAlias = Callable[[Any], tuple[Market, str, Bar]]

WHOLE_BOOK = 1_000_000


class Requests:
    """Ids for requests, remembered so that an answer can be traced to its subscriptions."""

    def __init__(self) -> None:
        self._subscriptions: dict[str, Sequence[Subscription]] = {}
        self._count = 0

    def new_id(self, verb: Verb, *subscriptions: Subscription) -> int:
        self._count += 1
        if verb == "subscribe":
            self._subscriptions[str(self._count)] = subscriptions
            if len(self._subscriptions) > limits.UNSENT_MESSAGES:
                del self._subscriptions[next(iter(self._subscriptions))]
        return self._count

    def subscriptions_in(self, request_id: object) -> Sequence[Subscription]:
        return self._subscriptions.get(str(request_id), ())

    def subject(self, request_id: object) -> tuple[str | None, str | None]:
        """The instrument and the channel of a subscribe request, where it named only one."""
        batch = self.subscriptions_in(request_id)
        ids, channels = {each.id for each in batch}, {each.channel for each in batch}
        return ids.pop() if len(ids) == 1 else None, channels.pop() if len(channels) == 1 else None

    def accepted(self, request_id: object) -> Acknowledged:
        return Acknowledged(tuple(each.id for each in self.subscriptions_in(request_id)))


class Toolkit:
    offer: ClassVar[Offer]

    def __init__(self, venue: str, subscriptions: Sequence[Subscription], now: int) -> None:
        self.venue = venue
        self.subscriptions = subscriptions
        self.now = self.opened = now  # when the message being read came, and when the connection opened
        self.is_pasted = not now  # its frames come from a paste or a log, which may begin anywhere
        self.tells_lag = True  # its time is not just the venue's own
        self.reading: Subject = (None, None)  # of that message: it decides which books a fault can have hit
        self.requests = Requests()
        self.sequences: dict[str, int] = {}  # where each book stands that is in sync
        self.our_intervals = {theirs: ours for ours, theirs in self.offer.intervals.items()}
        self.prefers_snapshots = any(each.snapshots for each in subscriptions)
        self._symbols = {each.id: each.symbol for each in subscriptions}
        self._markets: dict[object, Market] = {}
        self._feed_ranks: dict[Market, int] = {}
        self._skipped: dict[str, None] = {}
        self._begun: dict[str, set[object]] = {}

    # Markets

    def market(self, id: Any, source: str | None = None) -> Market:
        key = (id, source) if source else id
        return self._markets.get(key) or self._new_market(key, id, source)

    def about(self, channel: str, id: Any, source: str | None = None) -> Market:
        """The market of the message being read. Call it early, so that a fault costs only what it concerns."""
        self.reading = channel, (market := self.market(id, source))
        return market

    def subscribed(self, channel: str, id: str) -> list[Subscription]:
        return [each for each in self.subscriptions if each.channel == channel and each.id == id]

    def is_first(self, channel: str, *subject: object) -> bool:
        """Whether nothing was said of this yet: many venues start with the past, unmarked."""
        begun = self._begun.setdefault(channel, set())
        is_new = subject not in begun
        begun.add(subject)
        return is_new

    def begin_anew(self, channel: str) -> None:
        """It is subscribed to again."""
        self._begun.pop(channel, None)

    # Batches

    def apart(self, parse: Callable[[Any], Events], part: Any, reading: Subject = (None, None)) -> list[Event]:
        """Read one part of a message, so that a fault in it leaves the other parts whole."""
        self.reading = reading
        events: list[Event] = []
        try:
            events += parse(part)
        except UNREADABLE as error:
            events += self.unreadable(error)
        return events

    def each(self, parse: Callable[[Any], Part], batch: Any, faults: list[Event]) -> list[Part]:
        """Read the entries of a batch. One that is unreadable goes to `faults`, and costs no neighbour."""
        parts = []
        for entry in batch if type(batch) is list else rows(batch or []):
            try:
                if entry:
                    parts.append(parse(entry))
            except UNREADABLE as error:
                faults += self.unreadable(error)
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
        self, market: Market, time: int | None, interval: str, batch: Any, read: ReadBar = None, history: bool = False
    ) -> list[Event]:
        """Each is read as over HTTP, unless `read` is given."""
        faults: list[Event] = []
        bars = self.each(read or self.offer.api.read_bar, batch, faults)
        return [*faults, Bars(market, time, interval, bars, history, has_holes=bool(faults))]

    def utc_bars(
        self, market: Market, time: int | None, name: str, batch: Any, read: ReadBar = None, history: bool = False
    ) -> list[Event]:
        """Of any interval that the venue has a `name` for, unless its days or weeks start elsewhere than ours."""
        with suppress(UsageError):
            interval = self.our_intervals.get(name) or intervals.parse(name)
            events = self.bars(market, time, interval, batch, read, history)
            starts = (bar.start for each in events if isinstance(each, Bars) for bar in each.bars)
            if intervals.can_be_built(interval) and all(intervals.floor(at, interval) == at for at in starts):
                return events
        self.skip(f"{name} candles, which are not aligned to UTC")
        return []

    def mixed_bars(self, read: PlaceBar, batch: Any, time: int | None, history: bool, holes: bool = False) -> Events:
        """Where each entry names its own market and interval."""
        faults: list[Event] = []
        series: dict[tuple[Market, str], list[Bar]] = {}
        for market, interval, bar in self.each(read, batch, faults):
            series.setdefault((market, interval), []).append(bar)
        yield from faults
        for (market, interval), bars in series.items():
            yield Bars(market, time, interval, bars, history, holes or bool(faults))

    # Books

    def depth_for(self, subscription: Subscription) -> int:
        """The smallest depth on offer that covers the subscription."""
        offered = self.offer.snapshot_depths if subscription.snapshots else self.offer.depths
        return next((depth for depth in offered if 0 < subscription.depth <= depth), offered[-1])

    def leads(self, market: Market, depth: int, *, periodic: bool = False) -> bool:
        """Whether this is the feed that the book follows: a capture can hold several for one pair."""
        rank = depth + 2 * WHOLE_BOOK * (periodic == self.prefers_snapshots)
        if rank < (leading := self._feed_ranks.get(market, 0)):
            self.skip(f"a second book feed of {market.symbol}")
            return False
        if rank > leading:
            self._feed_ranks[market] = rank
        return True

    def chain(self, update: BookUpdate, previous: int | None) -> Events:
        """Where the socket brings the snapshot, and each update names the `sequence` that it follows."""
        position = self.sequences.get(id := update.market.id)
        if update.snapshot or (position is not None and position == previous):
            self.sequences[id], update.in_sequence = update.sequence or 0, not update.snapshot
        elif position is not None:
            return (self.broken_chain(update.market, position, previous),)
        return (update,)

    def forget(self, id: str | None) -> None:
        """An instrument's book, or every book, was given up. A driver with more state than `sequences` extends this."""
        self.sequences = {each: at for each, at in self.sequences.items() if id not in (None, each)}

    # Findings

    def gap(self, market: Market | None, expected: object, got: object) -> Finding:
        self.forget(market.id if market else None)
        message = f"a message was lost: expected {expected}, got {got}"
        return Finding("gap", message, market, "book" if market else None, "resync")

    def broken_chain(self, market: Market, position: object, previous: object) -> Finding:
        """A gap where an update names the one that it follows."""
        return self.gap(market, f"the update after {position}", f"the one after {previous}")

    def checked(self, update: BookUpdate, ours: int) -> Verdict:
        if ours == update.checksum:
            return "checksum"
        message = f"checksum mismatch: the venue says {update.checksum}, our book gives {ours}"
        return Finding("checksum", message, update.market, "book", "resync")

    def unknown(self, what: object) -> Finding:
        return Finding("unknown_message", f"unknown message: {clip(str(what), 60)}")

    def unreadable(self, error: Exception) -> list[Event]:
        """What one of UNREADABLE means for the message being read."""
        if isinstance(error, Blank):
            self.skip(str(error))
            return []
        channel, market = self.reading
        finding = Finding("malformed", f"unreadable message: {cause_of(error)}", market, channel)
        if channel in (None, "book"):
            self.forget(market.id if market else None)
            finding.repair = "resync"
        return [finding]

    def skip(self, what: str) -> None:
        """Data that is left unread on purpose."""
        if len(self._skipped) < limits.NOTES_ON_SKIPPED:
            self._skipped[clip(what, 100)] = None

    # Messages

    def send(self, message: object) -> Send:
        return Send(encode(message) + self.offer.terminator)

    def reply(self, message: object) -> Send:
        """To the server's ping: it goes ahead of whatever waits to be sent."""
        return Send(encode(message) + self.offer.terminator, is_urgent=True)

    def _new_market(self, key: object, id: Any, source: str | None) -> Market:
        if type(id) is not str or not 0 < len(id) <= limits.ID_LENGTH:
            raise ValueError(f"not an instrument: {clip(repr(id), 40)}")
        if len(self._markets) >= limits.MARKETS_PER_CONNECTION:
            raise ValueError(f"more than {limits.MARKETS_PER_CONNECTION} markets on one connection")
        try:
            instrument = Instrument(id, id) if id in self._symbols else self.offer.names.read(id)
        except UsageError:
            instrument = Instrument(id, id)
        instrument = instrument if instrument.id else Instrument(id, id)
        symbol = self._symbols.get(instrument.id, instrument.symbol)
        contract = self.offer.names.contract(instrument.id)
        unit = contract.size_unit if contract else None
        market = self._markets[key] = Market(self.venue, instrument.id, symbol, source, contract, unit)
        return market
