"""IDAX."""

import re
from collections.abc import Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.idax_position import Position, Role
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Offer, Ping
from feedcli.market.control import Acknowledged, Pong, Refused, Send
from feedcli.market.events import BookUpdate, Event, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade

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
_INTERVALS = {f"{minutes}m": f"{minutes}min" for minutes in (1, 5, 15, 30)}
_INTERVALS |= {f"{hours}h": f"{hours}hour" for hours in (1, 2, 4, 6, 12)} | {"1d": "1day", "1w": "1week"}


class Idax(Driver):
    offer = Offer(
        name="idax",
        title="IDAX",
        demo_path="/ws",
        names=Names("_", lower_case=True),
        ticker_from=("book",),
        depths=(BOOK_DEPTH,),
        snapshot_depths=(5, 10, 20, 50),
        intervals=_INTERVALS,
        socket_has_history=True,
        ping=Ping(PING, every=5, needs_pong=True),
        signature=(b'(?i)"idax_sub_',),
    )

    def setup(self) -> None:
        self._positions: dict[tuple[str, str | None], Position] = {}  # by instrument and fixed depth
        self._has_lost_all = False
        self._pushes_have_code: bool | None = None
        self._pings = self._pongs = 0

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        event = "addChannel" if verb == "subscribe" else "removeChannel"
        requests = [{"event": event, "channel": self._channel(each)} for each in subscriptions]
        yield self.send(requests if len(requests) > 1 else requests[0])

    def stop(self) -> Events:
        if self.subscriptions:
            yield self.send({"event": "clearChannel"})

    def resubscribe(self, id: str) -> Events:
        """The channel is added again by `_add_again`."""
        for book in self.subscribed("book", id):
            if self._position_of(book).barrier is None:
                yield from self.request("unsubscribe", [book])
            yield Send(PING)

    def forget(self, id: str | None) -> None:
        self._has_lost_all |= id is None
        for each in [id] if id else [each for each, _ in self._positions]:
            self._position(each, None).lose()

    def on_sent(self, request: bytes) -> None:
        for text in request.decode(errors="replace").lower().split("}"):
            named = _CHANNEL.search(text)
            if "clearchannel" in text:
                for position in self._positions.values():
                    if position.barrier is None:
                        position.remove(self._pings + 1)
            elif not named:
                self._pings += "ping" in text
            elif named[2] == "depth" and "addchannel" in text:
                self._position(named[1], named[3]).add()
            elif named[2] == "depth" and "removechannel" in text:
                self._position(named[1], named[3]).remove(self._pings + 1)

    def parse(self, message: Any) -> Events:
        if type(message) is not list:
            return self._reply(message)
        return [event for reply in message for event in self.apart(self._reply, reply)]

    def _channel(self, subscription: Subscription) -> str:
        topic = subscription.channel
        if subscription.interval:
            topic = f"kline_{self.offer.intervals[subscription.interval]}"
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
            elif any(data := reply.get("data") or ()):  # with none, it answers `clearChannel`
                if _has_levels(data) or all(each.barrier is None for each in self._positions.values()):
                    raise KeyError("channel")
                self.skip("a message without a channel while a book was being unsubscribed")
            elif reply and not reply.keys() & {"channel", "code", "data"}:  # as from a server of another protocol
                yield self.unknown(fields.encode(reply))
            return
        pair, kind, detail = match.groups()
        channel = _OUR_CHANNELS[kind]
        market = self.about(channel, pair)
        if failure:
            if kind == "depth":
                self._position(pair, detail).refuse()
            yield Refused(failure, market.id, channel)
            return
        if is_first := self.is_first(channel, match[0]):
            yield Acknowledged((market.id,))
        if kind == "depth":
            yield from self._depth(market, reply.get("data") or [], detail, has_code=bool(code))
            return
        data = fields.rows(reply.get("data") or [])
        events: list[Event] = []  # the faults come first
        if kind == "ticker":
            events += filter(None, self.each(lambda each: _quote(market, each), data, events))
        elif kind == "trades":
            events += self.sorted_trades(lambda row: self._trade(market, row, history=is_first), data)
        else:
            rows = [data] if data and type(data[0]) in (str, int) else data
            events += self.bars(market, None, self.our_intervals[detail], rows, history=is_first)
        yield from events

    def _position(self, id: str, fixed: str | None) -> Position:
        if (id, fixed) not in self._positions:
            self._positions[id, fixed] = Position(is_lost=self._has_lost_all and not fixed)
        return self._positions[id, fixed]

    def _position_of(self, book: Subscription) -> Position:
        return self._position(book.id, str(self.depth_for(book)) if book.snapshots else None)

    def _pong(self) -> Events:
        yield Pong()
        self._pongs = min(self._pongs + 1, self._pings)
        for position in self._positions.values():
            position.pong(self._pongs)
        books = (each for each in self.subscriptions if each.channel == "book")
        yield from self._add_again([each for each in books if (self._position_of(each).barrier or 0) <= self._pongs])

    def _add_again(self, books: list[Subscription]) -> Events:
        if removed := [each for each in books if self._position_of(each).is_removed]:
            yield from self.request("subscribe", removed)

    def _depth(self, market: Market, data: Any, fixed: str | None, *, has_code: bool) -> Events:
        position, has_levels = self._position(market.id, fixed), _has_levels(data)
        is_empty = not has_levels and type(data) is list and all(map(_is_blank, data))
        role = position.place(is_empty=is_empty, is_no_push=has_code and self._pushes_have_code is False)
        if role is Role.STRAY and not (fixed and has_levels):  # a fixed depth is whole wherever it stands
            if not is_empty:
                self.skip("a book's messages while it was being unsubscribed")
            elif has_code and not self._pongs:  # for all we know, this server answers no ping
                yield from self._add_again(self.subscribed("book", market.id))
            return
        books = [book for book in fields.entries(data) if book.keys() - {"timestamp"}]
        if any("bids" not in book and "asks" not in book for book in books):
            raise KeyError("bids")
        for book in books or ([{}] if role is Role.ANSWER else []):  # a market with no orders
            bids, asks = fields.sides(book.get("bids") or [], book.get("asks") or [])
            snapshot = bool(fixed) or role is not Role.UPDATE
            if not snapshot:
                self._pushes_have_code = self._pushes_have_code or has_code
            elif book and not fixed:  # after no book at all, the first levels to come are a whole one too
                role = Role.UPDATE
                position.follow()
            depth, periodic = int(fixed or BOOK_DEPTH), bool(fixed)
            if self.leads(market, depth, periodic=periodic):
                # The documents leave open whether their 200 is for each side or for both.
                window = len(bids) if not fixed and len(bids) == len(asks) == depth // 2 else depth
                head = market, _time(book), snapshot
                yield BookUpdate(*head, bids, asks, keep=BOOK_DEPTH, window=window, is_refilled=periodic)

    def _trade(self, market: Market, row: Any, *, history: bool) -> Trade:
        id, price, size, time, side = fields.rows(row)[:5]
        time, id = fields.millis_or_none(time), fields.optional(id, fields.name)
        return Trade(market, time, self.now, id, fields.trade_price(price), number(size), fields.side(side), history)


def _has_levels(data: Any) -> bool:
    for book in data if type(data) is list else (data,):
        if type(book) is dict and (book.get("bids") or book.get("asks")):
            return True
    return False


def _is_blank(book: Any) -> bool:
    return not book or (type(book) is dict and ("bids" in book or "asks" in book or book.keys() == {"timestamp"}))


def _quote(market: Market, entry: Any) -> Quote | None:
    said = fields.quoted(entry, _TICKER)
    return Quote(market, _time(entry), said) if any(said.values()) else None


def _time(data: Any) -> int | None:
    return fields.time_of(data, "timestamp", fields.millis)
