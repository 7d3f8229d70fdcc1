"""IDAX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar

from feedcli.drivers import fields
from feedcli.drivers.base import Driver, Events, Verb
from feedcli.events import (
    Acknowledged,
    Bar,
    BookUpdate,
    Event,
    Market,
    Pong,
    Quote,
    Refused,
    Send,
    Subscription,
    Trade,
)
from feedcli.numbers import number

BOOK_DEPTH = 200
PING = '{"event":"ping"}'

_CHANNEL = re.compile(r"idax_sub_(.+?_.+?)_(ticker|trades|depth|depth(?=_\d)|kline)(?:_(\w+))?")
_OUR_CHANNELS = {"ticker": "ticker", "trades": "trades", "depth": "book", "kline": "kline"}
_TICKER = {"last": "last", "open": "open", "high": "high", "low": "low", "volume": "vol"}
# Borrowed from the REST list: no failure on the socket is on record.
_REASONS = {
    "10001": "server busy",
    "10002": "a parameter is empty",
    "10003": "a parameter is not allowed",
    "10004": "pair not supported",
    "10016": "too many requests",
    "10022": "interface suspended",
    "10030": "unknown pair",
}


class _Phase(Enum):
    """Only its position marks a snapshot: it is the first message after a subscription."""

    AWAITED = auto()  # the next message is the snapshot
    FOLLOWED = auto()  # the snapshot has come, and an empty message means nothing
    LOST = auto()  # the position is in doubt, until the answer to `removeChannel` restores it


@dataclass
class _Removal:
    """A book's `removeChannel` whose answer has not been made out.

    The answer is known by being empty, or by its code where pushes have none. Else it looks like any push. When a pong
    shows that it must have passed, the channel is removed again, and added only after a further pong.
    """

    pong: int  # the number of the first that must come after the answer
    is_added_again: bool = False
    messages: int = 0


class Idax(Driver):
    name = "idax"
    title = "IDAX"
    demo_path = "/ws"
    ticker_from = ("book",)
    depths = (BOOK_DEPTH,)
    snapshot_depths = (5, 10, 20, 50)
    intervals: ClassVar = {
        **{f"{minutes}m": f"{minutes}min" for minutes in (1, 5, 15, 30)},
        **{f"{hours}h": f"{hours}hour" for hours in (1, 2, 4, 6, 12)},
        "1d": "1day",
        "1w": "1week",
    }
    socket_has_history = True
    ping = PING
    ping_every = 5
    needs_pong = True

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._phases: dict[str, _Phase] = {}
        self._phase_if_unseen = _Phase.AWAITED
        self._answered: set[tuple[Market, str]] = set()
        self._added: set[str] = set()  # channels whose first message is still to come
        self._removals: dict[str, _Removal] = {}  # by channel
        self._pushes_have_code: bool | None = None
        self._pings = self._pongs = 0

    @classmethod
    def spell(cls, base: str, quote: str) -> str:
        return f"{base}_{quote}".lower()

    @classmethod
    def recognises(cls, message: bytes) -> bool:
        return b'"idax_sub_' in message.lower()

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        event = "addChannel" if verb == "subscribe" else "removeChannel"
        requests = [{"event": event, "channel": self._channel(each)} for each in subscriptions]
        yield self.send(requests if len(requests) > 1 else requests[0])

    def stop(self) -> Events:
        if self.subscriptions:
            yield self.send({"event": "clearChannel"})

    def forget(self, id: str | None) -> None:
        if id is None:
            self._phases.clear()
            self._phase_if_unseen = _Phase.LOST
        else:
            self._phases[id] = _Phase.LOST

    def overhear(self, request: bytes) -> None:
        for text in request.decode(errors="replace").lower().split("}"):
            named = _CHANNEL.search(text)
            if "clearchannel" in text:
                self._removals |= {each: _Removal(self._pings + 1) for _, each in self._answered if "_depth" in each}
            elif named and "addchannel" in text:
                self._added.add(named[0])
                if removal := self._removals.get(named[0]):
                    removal.is_added_again = True
            elif named and "removechannel" in text and named[2] == "depth":
                self._removals[named[0]] = _Removal(self._pings + 1)
            elif not named and "ping" in text:
                self._pings += 1

    def parse(self, message: Any) -> Events:
        if type(message) is not list:
            return self._reply(message)
        return [event for reply in message for event in self.apart(self._reply, reply)]

    def _channel(self, subscription: Subscription) -> str:
        topic = subscription.channel
        if subscription.interval:
            topic = f"kline_{self.intervals[subscription.interval]}"
        elif topic == "book":
            topic = f"depth_{self.depth_for(subscription)}" if subscription.snapshots else "depth"
        return f"idax_sub_{subscription.id}_{topic}"

    def _reply(self, reply: Any) -> Events:
        if "event" in reply or "channel" not in reply:
            reply = {key.strip(): value for key, value in reply.items()}  # the pong is printed with spaces
            if "event" in reply and "data" not in reply and "code" not in reply:
                yield from self._pong() if reply["event"].strip() == "pong" else ()
                return
        code = fields.optional(reply.get("code"), fields.name) or ""
        failure = code.strip("0") and f"code {code}" + (f" ({_REASONS[code]})" if code in _REASONS else "")
        if not (match := _CHANNEL.fullmatch((reply.get("channel") or "").lower())):
            if failure:
                yield Refused(failure)
            elif reply.get("channel"):
                yield self.unknown(reply["channel"])
            elif any(reply.get("data") or ()):  # with none, it answers `clearChannel`
                raise KeyError("channel")
            return
        pair, kind, detail = match.groups()
        channel = _OUR_CHANNELS[kind]
        market = self.about(channel, self.market(pair))
        if failure:
            yield Refused(failure, market.id, channel)
            return
        data = fields.rows(reply.get("data") or [])
        if is_first := (market, match[0]) not in self._answered:
            self._answered.add((market, match[0]))
            yield Acknowledged()
        events: list[Event] = []  # the faults come first
        if kind == "depth":
            events += self._depth(market, match[0], data, detail, has_code=bool(code))
        elif kind == "ticker":
            events += filter(None, self.each(lambda each: _quote(market, each), data, events))
        elif kind == "trades":
            trades = self.each(lambda row: self._trade(market, row, history=is_first), data, events)
            events += fields.oldest_first(trades)
        else:
            rows = [data] if data and type(data[0]) in (str, int) else data
            events += self.bars(market, None, self.our_intervals[detail], rows, history=is_first)
        yield from events

    def read_bar(self, row: Any) -> Bar:
        return fields.bar(row, fields.millis)

    def _pong(self) -> Events:
        yield Pong()
        self._pongs = min(self._pongs + 1, self._pings)
        for market, channel in self._answered if self._removals else ():
            if (removal := self._removals.get(channel)) and removal.pong <= self._pongs and channel.endswith("depth"):
                if not removal.is_added_again:
                    yield from self._removed(market, channel)
                elif books := self.subscribed("book", market.id):
                    yield from self.request("unsubscribe", books)
                    yield Send(PING)

    def _removed(self, market: Market, channel: str) -> Events:
        self._phases[market.id] = _Phase.AWAITED
        if not self._removals.pop(channel).is_added_again and (books := self.subscribed("book", market.id)):
            yield from self.request("subscribe", books)

    def _depth(self, market: Market, channel: str, data: list[Any], fixed: str | None, *, has_code: bool) -> Events:
        books = [book for book in data if book and book.keys() - {"timestamp"}]
        if any("bids" not in book and "asks" not in book for book in books):
            raise KeyError("bids")
        phase = self._phases.get(market.id, self._phase_if_unseen)
        is_empty = not any(book.get("bids") or book.get("asks") for book in books)
        if fixed and self._removals.pop(channel, None):
            return  # the answer, or a book that the next one replaces
        if removal := self._removals.get(channel):
            if is_empty or (has_code and self._pushes_have_code is False):
                yield from self._removed(market, channel)
                return
            self.skip("a book's messages while it was being unsubscribed")
            removal.messages += 1
            # Two could be the answer and the new snapshot: ask now, not with the next heartbeat.
            if removal.messages == 2 and removal.is_added_again and self.subscriptions:
                yield Send(PING)
            return
        if is_empty and not fixed and phase is _Phase.LOST:
            self._phases[market.id] = _Phase.AWAITED
            return
        if channel in self._added and (fixed or phase is _Phase.AWAITED):
            self._added.remove(channel)
            books = books or [{}]  # a market with no orders
        for book in books:
            bids, asks = fields.levels(book.get("bids") or []), fields.levels(book.get("asks") or [])
            snapshot = bool(fixed) or phase is _Phase.AWAITED
            if not snapshot:
                self._pushes_have_code = self._pushes_have_code or has_code
            elif book and not fixed:  # after no book at all, the first levels to come are a whole one too
                phase = self._phases[market.id] = _Phase.FOLLOWED
            depth, periodic = int(fixed or BOOK_DEPTH), bool(fixed)
            if self.leads(market, depth, periodic=periodic):
                # The documents leave open whether their 200 is for each side or for both.
                window = len(bids) if not fixed and len(bids) == len(asks) == depth // 2 else depth
                time = _time(book)
                yield BookUpdate(
                    market, time, snapshot, bids, asks, keep=BOOK_DEPTH, window=window, is_refilled=periodic
                )

    def _trade(self, market: Market, row: Any, *, history: bool) -> Trade:
        id, price, size, time, side = fields.rows(row)[:5]
        time, id = fields.time_or_none(time, fields.millis), fields.optional(id, fields.name)
        return Trade(market, time, self.now, id, fields.trade_price(price), number(size), fields.side(side), history)


def _quote(market: Market, entry: Any) -> Quote | None:
    said = fields.quoted(entry or {}, _TICKER)
    return Quote(market, _time(entry), said) if any(said.values()) else None


def _time(data: Any) -> int | None:
    return fields.time_of(data, "timestamp", fields.millis)
