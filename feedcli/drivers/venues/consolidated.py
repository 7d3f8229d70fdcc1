"""The consolidated feed, in both its variants. Nothing on the wire tells them apart, so one parser takes both."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Offer
from feedcli.drivers.spellings import Spellings
from feedcli.errors import UsageError
from feedcli.market import intervals
from feedcli.market.book import Level
from feedcli.market.control import Acknowledged, Refused
from feedcli.market.events import (
    MERGED,
    BookUpdate,
    Event,
    Finding,
    Instrument,
    Market,
    Quote,
    SourceList,
    Subscription,
)
from feedcli.market.numbers import number
from feedcli.market.pairs import AmbiguousPair
from feedcli.market.records import Trade
from feedcli.market.times import SECOND

DEFAULT_DEPTH = 25
WHOLE_DEPTH = 1000

_THEIR_CHANNELS = {"ticker": "ticker", "book": "orderBook", "trades": "trade", "kline": "charts"}
_THEIR_CHANNELS |= {"sources": "dataSource"}
_OUR_CHANNELS = {theirs: ours for ours, theirs in _THEIR_CHANNELS.items()}
_DAY_FIGURES = {"last": "lastPrice", "high": "24hHigh", "low": "24hLow", "volume": "24hVolume", "change": "24hChange"}
_TICKER = _DAY_FIGURES | {"bid": "bestBid", "ask": "bestAsk"}
_TIME_UNITS = [("seconds", 10**11, fields.seconds), (None, 10**14, fields.millis)]
_TIME_UNITS += [("microseconds", 10**17, fields.micros)]


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        try:
            pair = super().resolve(text)
        except AmbiguousPair:
            raise
        except UsageError:
            return Instrument(text, text)  # the feed's ids are opaque
        return Instrument(pair.id, pair.symbol, text if text != pair.id else None)


class Consolidated(Driver):
    offer = Offer(
        name="consolidated",
        title="Consolidated feed",
        demo_path="/consolidated",
        names=_Names(),
        channels=("ticker", "book", "trades", "kline", "sources"),
        has_sources=True,
        ticker_from_if_needed=("book",),
        intervals={"1m": "60", "5m": "300", "15m": "900", "1h": "3600", "6h": "21600", "1d": "86400"},
        socket_has_history=True,
        signature=(rb'"(instrumentIds?|errorCode)"\s*:',),
    )

    def setup(self) -> None:
        self._depths: dict[Market, int] = {}
        self._asked_depths: dict[Market, int] = {}
        self._added: list[Subscription] = []  # what the answers showed that we also need
        self._refused: set[tuple[str | None, ...]] = set()  # by channel, id and source; these are not renewed
        self._findings: list[Event] = []
        self._spellings = Spellings(self.subscriptions)
        self._spares: dict[tuple[str, str], str] = {}  # the spelling being cancelled, by their channel and our id

    def start(self) -> Events:
        yield from super().start()
        for book in self.subscriptions:
            if book.every_source:
                yield from self._also(Subscription("sources", book.id, book.symbol, optional=True))

    def stop(self) -> Events:
        return self.request("unsubscribe", [*self.subscriptions, *self._added])

    def subscribed(self, channel: str, id: str) -> list[Subscription]:
        asked = super().subscribed(channel, id) + [s for s in self._added if (s.channel, s.id) == (channel, id)]
        return [each for each in asked if (channel, id, each.source) not in self._refused]

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # One instrument a request: an error names nothing but the request's id.
        return [self._request(verb, each, name) for each in subscriptions for name in self._spellings.of(each.id)]

    def on_sent(self, request: bytes) -> None:
        with suppress(*fields.UNREADABLE):  # the user's own message, or another program's
            asked = fields.decode(request)
            for name in fields.rows(asked["instrumentIds"]):
                if (asked["type"], asked["channel"]) == ("subscribe", "orderBook"):
                    depth = fields.count(asked.get("depth", DEFAULT_DEPTH))
                    self._asked_depths[self.market(name, asked.get("dataSource"))] = depth
                self._spellings.sent(_request_id(asked) or 0, name)

    def may_cross(self, market: Market) -> bool:
        return market.source == MERGED

    def parse(self, message: Any) -> Events:
        if message == {}:
            return
        kind = message["type"]
        # The tables spell a reply's type like the request's, so only its fields tell them apart.
        if kind in ("subscribe", "unsubscribe") and message.keys() & {"instrumentId", "timestamp"}:
            kind += "d"
        if kind in ("error", "subscribed"):
            yield from self._answer(kind, message)
        elif kind == "unsubscribed":
            for name in (message.get("instrumentIds") or [message["instrumentId"]]) if self._spares else ():
                self._spares.pop((message["channel"], self.market(name).id), None)
        elif kind not in ("subscribe", "unsubscribe"):
            yield from self._data(kind, message, is_reply=False)

    def _answer(self, kind: str, message: Any) -> Events:
        asked = next(iter(self.requests.subscriptions_in(message.get("userMessageId"))), None)
        id, channel, source = (asked.id, asked.channel, asked.source) if asked else (None, None, None)
        if kind == "error":
            if code := self._spellings.refused(_request_id(message), fields.name(message["errorCode"])):
                self._refused.add((channel, id, source))
                yield Refused(code, id, channel, source=source)
        else:
            self._refused.discard((channel, id, source))
            names = [id] if id else message.get("instrumentIds") or [message.get("instrumentId")]
            yield Acknowledged(tuple(fields.readable(lambda name: self.market(name).id, names)))
            if spare := self._spellings.accepted(_request_id(message)):
                yield from self._cancel(spare, message)
            elif message["channel"] not in ("ticker", "trade"):
                yield from self._data(message["channel"], message, is_reply=True)

    def _request(self, verb: Verb, subscription: Subscription, name: str) -> Event:
        message: dict[str, Any] = {"type": verb, "channel": _THEIR_CHANNELS[subscription.channel]}
        message["instrumentIds"] = [name]
        if subscription.source and subscription.channel != "sources":
            message["dataSource"] = subscription.source
        if subscription.channel == "book":
            message["depth"] = max(subscription.depth or WHOLE_DEPTH, DEFAULT_DEPTH)
        if subscription.interval:
            message["granularity"] = int(self.offer.intervals[subscription.interval])
        return self.send(message | {"userMessageId": self.requests.new_id(verb, subscription)})

    def _cancel(self, spare: str, reply: Any) -> Events:
        """The server took both spellings. It may hold them for one subscription, so the other is made again."""
        self._spares[reply["channel"], self.market(spare).id] = spare
        for subscription in self.requests.subscriptions_in(reply["userMessageId"]):
            yield self._request("unsubscribe", subscription, spare)
            yield from self.request("subscribe", [subscription])

    def _data(self, kind: str, message: Any, *, is_reply: bool) -> Events:
        if (channel := _OUR_CHANNELS.get(kind)) is None:
            yield self.unknown(kind)
            return
        self.reading = (channel, None)
        source = MERGED if channel == "sources" else fields.name(message.get("dataSource") or MERGED).upper()
        market = self.about(channel, message["instrumentId"], source)
        if self._spares and self._spares.get((kind, market.id)) == message["instrumentId"]:
            return  # it comes under the other spelling too
        self._findings = []
        self._expect(message, () if is_reply and channel == "sources" else ("timestamp",))
        time = fields.time_of(message, "timestamp", self._time)
        read = {"ticker": self._ticker, "book": self._book, "trades": self._trade, "kline": self._candles}
        events = list(read.get(channel, self._sources)(market, time, message, is_reply))
        yield from self._findings
        yield from events

    def _sources(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        listed = message["dataSources"] if "dataSources" in message else message["dataSource"]
        if listed is None:
            return
        names = self.each(lambda each: fields.optional(each, fields.name), listed, self._findings)
        sources = list(dict.fromkeys(name.upper() for name in names if name))
        yield SourceList(market, time, sources)
        for book in super().subscribed("book", market.id):
            # Variant A has sent every source's book by now. Variant B has to be asked for each.
            for source in sources if book.every_source else ():
                if self.market(market.id, source) not in self._depths:
                    yield from self._also(Subscription("book", book.id, book.symbol, source, None, book.depth))

    def _ticker(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        self._expect(message, tuple(_DAY_FIGURES.values()))
        if any((said := fields.quoted(message, _TICKER)).values()):
            yield Quote(market, time, said)
        if "bestBid" not in message and not super().subscribed("book", market.id):
            for ticker in self.subscribed("ticker", market.id):
                yield from self._also(Subscription("book", ticker.id, ticker.symbol, market.source, depth=1))

    def _book(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        if not (is_reply or "bids" in message or "asks" in message):  # a snapshot may leave out its empty sides
            raise KeyError("bids")
        self._expect(message, ("bids", "asks"))
        bids, asks = ([_level(row) for row in fields.rows(message.get(side) or [])] for side in ("bids", "asks"))
        if is_reply:
            asked = self._asked_depths.get(market) or self._asked_depths.get(self.market(market.id), 0)
            is_obeyed = max(len(bids), len(asks)) <= asked
            self._depths[market] = fields.count(message.get("depth") or 0) or asked * is_obeyed
        # Nothing promises a delete for a level that leaves the depth, nor word of one that enters it.
        depth = self._depths.get(market, 0)
        yield BookUpdate(market, time, is_reply, bids, asks, keep=depth, window=depth, is_refilled=False)

    def _trade(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        self._expect(message, ("tradeId", "side"))
        id = fields.optional(message.get("tradeId"), fields.name)
        side = fields.side(message.get("side"))
        yield Trade(market, time, self.now, id, fields.trade_price(message["price"]), number(message["size"]), side)

    def _candles(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        interval = intervals.from_length(fields.count(message["granularity"]) * SECOND)
        records = message["records"] or [] if is_reply else [message["update"]]
        return self.bars(market, time, interval, records, lambda row: fields.bar(row, self._time, "oclhv"), is_reply)

    def _also(self, subscription: Subscription) -> Events:
        if subscription not in self._added:
            self._added.append(subscription)
            yield from self.request("subscribe", [subscription])

    def _expect(self, message: Any, keys: tuple[str, ...]) -> None:
        for key in keys:
            if key not in message:
                self._warn("missing_field", f"the mandatory field {key} is missing")

    def _time(self, value: Any) -> int:
        if type(value) is str and ":" in value:
            self._warn("time_unit", "a time is ISO 8601 text, not milliseconds")
            return fields.rfc3339(value)
        size = fields.integer(value)
        unit, read = next(((u, r) for u, below, r in _TIME_UNITS if size < below), ("nanoseconds", fields.nanos))
        if unit:
            self._warn("time_unit", f"a time is in {unit}, not milliseconds")
        return read(size)

    def _warn(self, code: str, message: str) -> None:
        channel, market = self.reading
        if (finding := Finding(code, message, market, channel)) not in self._findings:
            self._findings.append(finding)


def _request_id(message: Any) -> int | None:
    id = message.get("userMessageId")
    return int(id) if str(id).isdecimal() else None


def _level(row: Any) -> Level:
    price, size, *rest = fields.rows(row)
    return [number(price), number(size), *(fields.count(orders) for orders in rest[:1] if orders is not None)]
