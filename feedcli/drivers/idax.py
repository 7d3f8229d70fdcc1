"""IDAX."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, ClassVar

from feedcli.drivers import fields
from feedcli.drivers.base import Driver, Events, Verb
from feedcli.events import Acknowledged, Bars, BookUpdate, Market, Pong, Quote, Refused, Subscription, Trade
from feedcli.numbers import number

SUCCESS = "00000"
BOOK_DEPTH = 200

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
    LOST = auto()  # the position is in doubt, until the empty answer to `removeChannel` restores it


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
    ping = '{"event":"ping"}'
    ping_every = 5
    needs_pong = True

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._phases: dict[str, _Phase] = {}
        self._phase_if_unseen = _Phase.AWAITED
        self._answered: set[tuple[Market, str]] = set()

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
        text = request.decode(errors="replace").lower()
        depths = {match[1] for match in _CHANNEL.finditer(text) if match[2] == "depth"}
        for id, phase in self._phases.items():
            if phase is _Phase.FOLLOWED and ("clearchannel" in text or ("removechannel" in text and id in depths)):
                self._phases[id] = _Phase.LOST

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
        if "event" in reply and "data" not in reply and "code" not in reply:
            if reply["event"].strip() == "pong":
                yield Pong()
            return
        code = fields.name(reply.get("code", SUCCESS))
        failure = code.strip("0") and f"code {code}" + (f" ({_REASONS[code]})" if code in _REASONS else "")
        match = _CHANNEL.fullmatch((reply.get("channel") or "" if failure else reply["channel"]).lower())
        if not match:
            yield Refused(failure) if failure else self.unknown(reply["channel"])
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
        if kind == "depth":
            yield from self._depth(market, data, detail)
        elif kind == "ticker":
            yield from (Quote(market, _time(each), fields.quoted(each, _TICKER)) for each in data)
        elif kind == "trades":
            trades = [self._trade(market, row, history=is_first) for row in data]
            yield from fields.oldest_first(trades)
        else:
            interval = self.our_intervals[detail]
            rows = data if not data or type(data[0]) is list else [data]
            yield Bars(market, None, interval, [fields.bar(row, fields.millis) for row in rows], is_first)

    def _depth(self, market: Market, data: list[Any], fixed_depth: str | None) -> Events:
        if not (data or fixed_depth or self._phases.get(market.id) is _Phase.FOLLOWED):
            self._phases[market.id] = _Phase.AWAITED
        for book in data:
            if "bids" not in book and "asks" not in book:
                raise KeyError("bids")
            bids, asks = fields.levels(book.get("bids", [])), fields.levels(book.get("asks", []))
            snapshot = True
            if not fixed_depth:
                snapshot = self._phases.get(market.id, self._phase_if_unseen) is _Phase.AWAITED
                if snapshot:
                    self._phases[market.id] = _Phase.FOLLOWED
            depth, periodic = int(fixed_depth or BOOK_DEPTH), bool(fixed_depth)
            if self.leads(market, depth, periodic=periodic):
                time = _time(book)
                yield BookUpdate(
                    market, time, snapshot, bids, asks, keep=BOOK_DEPTH, window=depth, is_refilled=periodic
                )

    def _trade(self, market: Market, row: Any, *, history: bool) -> Trade:
        id, price, size, time, side = fields.rows(row)[:5]
        return Trade(
            market,
            fields.millis(time),
            self.now,
            fields.name(id),
            number(price),
            number(size),
            fields.side(side),
            history,
        )


def _time(data: Any) -> int | None:
    return fields.time_of(data, "timestamp", fields.millis)
