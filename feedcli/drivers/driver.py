"""The driver interface: what is said and heard on one connection, which is as long as an instance lasts.

A venue sets `offer` and writes `request` and `parse`. Every other method has a default that suits most.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.offer import Offer
from feedcli.drivers.toolkit import WHOLE_BOOK, Events, Toolkit, Verb, Verdict
from feedcli.market.book import Book
from feedcli.market.control import Call, Send
from feedcli.market.events import BookUpdate, Market, Subscription

__all__ = ["WHOLE_BOOK", "Driver", "Events", "PlainDriver", "Verb", "Verdict"]


class Driver(Toolkit):
    def __init__(self, venue: str, subscriptions: Sequence[Subscription] = (), *, account: str = "", now: int = 0):
        super().__init__(venue, subscriptions, now)
        self.account = account
        self.ready = True  # past the protocol's own handshake
        self.is_under_maintenance = False
        self.asks_singly = False  # so that a bad pair cancels no request but its own
        self.connection_steps = 0  # verified steps of a counter that runs over the whole connection
        self.setup()

    def setup(self) -> None: ...  # set its own state for a new connection
    def on_sent(self, request: bytes) -> None: ...  # by this driver, or by the program that made a capture
    def expect_snapshot(self, id: str) -> None: ...  # a new one will be asked for, while the book goes on

    @staticmethod
    def address(url: str, subscription: Subscription | None, token: str) -> str:
        """The socket that serves it."""
        return url

    # Talking

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        raise NotImplementedError

    def start(self) -> Events:
        return self.subscribe(self.subscriptions) if self.subscriptions else ()

    def stop(self) -> Events:
        """What to say before closing."""
        return ()

    def subscribe(self, subscriptions: Sequence[Subscription]) -> Events:
        """In as many requests as the venue's limit on their size calls for, or else one instrument at a time."""
        if self.offer.replaces_subscriptions:
            return self.request("subscribe", self.subscriptions)
        ids = list(dict.fromkeys(each.id for each in subscriptions))
        parts = len(ids)
        if parts == 1 or not self.asks_singly:
            requests, most = list(self.request("subscribe", subscriptions)), self.offer.allowance.request_bytes
            longest = max((len(each.text.encode()) for each in requests if isinstance(each, Send)), default=0)
            if not most or longest <= most or parts == 1:
                return requests
            parts = min(parts, longest // most + 1)
        shares = [set(ids[len(ids) * part // parts : len(ids) * (part + 1) // parts]) for part in range(parts)]
        return [each for share in shares for each in self.subscribe([s for s in subscriptions if s.id in share])]

    def unsubscribe(self, subscriptions: Sequence[Subscription]) -> Events:
        """Before they are made again."""
        return () if self.offer.replaces_subscriptions else self.request("unsubscribe", subscriptions)

    def resubscribe(self, id: str) -> Events:
        """Ask for a new snapshot of an instrument's books."""
        if books := self.subscribed("book", id):
            yield from self.unsubscribe(books)
            yield from self.subscribe(books)

    def do_without(self, call: Call) -> Events:
        """A fact that it awaits has failed, or is late."""
        return ()

    def suspect(self) -> str | None:
        """The instrument that it may be over, if the venue hangs up now."""
        return None

    # Listening. Whatever does not fit may raise: the message is then reported as malformed.

    def split(self, frame: bytes) -> Sequence[bytes]:
        """The messages that a frame completes, where the offer names a terminator."""
        return (frame,)

    def parse(self, message: Any) -> Events:
        raise NotImplementedError

    def parse_answer(self, call: Call, body: bytes) -> Events:
        api = self.offer.api
        if asked := api.history_asked(call):
            market = self.about("kline", self.id_in_history(asked))
            known = self.our_intervals | {theirs: ours for ours, theirs in api.history_intervals.items()}
            if interval := known.get(asked["interval"]):
                yield from self.bars(market, None, interval, api.history_rows(fields.decode(body)), history=True)
            else:
                self.skip(f"candle history with the interval {asked['interval']}")

    def id_in_history(self, asked: dict[str, str]) -> str:
        """A call for candles may name its instrument otherwise than the socket does."""
        api = self.offer.api
        return next((id for id in self._symbols if api.history_values(id)["id"] == asked["id"]), asked["id"])

    def passed_over(self) -> Iterable[str]:
        """What came and was not read, for `check` to say."""
        return self._skipped

    # Books

    def verify(self, update: BookUpdate, book: Book) -> Verdict:
        """Judge the book after an update that carries a checksum or totals."""
        raise NotImplementedError

    def may_cross(self, market: Market) -> bool:
        """Whether the book is a merge of others, where a cross is no fault."""
        return False

    def lacks_updates(self, id: str) -> bool:
        """Whether a book rests on a snapshot from HTTP alone, though the socket should bring its changes."""
        return False


class PlainDriver(Driver):
    """For a socket whose protocol we are not told."""

    offer = Offer("raw", "any WebSocket", channels=(), decode=len)

    def parse(self, message: Any) -> Events:
        return ()
