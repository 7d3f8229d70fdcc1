"""The consolidated feed, in both its variants. Nothing on the wire tells them apart, so one parser takes both."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

from feedcli import intervals
from feedcli.drivers import fields
from feedcli.drivers.base import Driver, Events, Verb
from feedcli.errors import UsageError
from feedcli.events import (
    Acknowledged,
    Bars,
    BookUpdate,
    Finding,
    Instrument,
    Level,
    Market,
    Quote,
    Refused,
    SourceList,
    Subscription,
    Trade,
)
from feedcli.numbers import number
from feedcli.pairs import AmbiguousPair
from feedcli.times import SECOND

MERGED = "CONSOLIDATED"
DEFAULT_DEPTH = 25
WHOLE_DEPTH = 1000

_THEIR_CHANNELS = {
    "sources": "dataSource",
    "ticker": "ticker",
    "book": "orderBook",
    "trades": "trade",
    "kline": "charts",
}
_OUR_CHANNELS = {theirs: ours for ours, theirs in _THEIR_CHANNELS.items()}
_DAY_FIGURES = {"last": "lastPrice", "high": "24hHigh", "low": "24hLow", "volume": "24hVolume", "change": "24hChange"}
_TICKER = _DAY_FIGURES | {"bid": "bestBid", "ask": "bestAsk"}
_CANDLE_ORDER = "oclhv"
_TIME_UNITS = (
    ("seconds", 10**11, fields.seconds),
    (None, 10**14, fields.millis),
    ("microseconds", 10**17, fields.micros),
)


class Consolidated(Driver):
    name = "consolidated"
    title = "Consolidated feed"
    demo_path = "/consolidated"
    channels = ("ticker", "book", "trades", "kline", "sources")
    ticker_from_if_needed = ("book",)
    intervals: ClassVar = {"1m": "60", "5m": "300", "15m": "900", "1h": "3600", "6h": "21600", "1d": "86400"}
    socket_has_history = True

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._depths: dict[Market, int] = {}
        self._added: list[Subscription] = []  # what the answers showed that we also need
        self._findings: list[Finding] = []
        self._spellings: dict[str, str] = {}  # of the ids that this server knows only as they were typed
        self._respelled: set[Subscription] = set()

    @classmethod
    def resolve(cls, text: str) -> Instrument:
        try:
            pair = super().resolve(text)
        except AmbiguousPair:
            raise
        except UsageError:
            return Instrument(text, text)  # the feed's ids are opaque
        return Instrument(pair.id, pair.symbol, text if text != pair.id else None)

    @classmethod
    def recognises(cls, message: bytes) -> bool:
        return bool(re.search(rb'"(instrumentIds?|errorCode)"\s*:', message))

    def start(self) -> Events:
        yield from super().start()
        for book in self.subscriptions:
            if book.every_source:
                yield from self._also(Subscription("sources", book.id, book.symbol, optional=True))

    def stop(self) -> Events:
        return self.request("unsubscribe", [*self.subscriptions, *self._added])

    def subscribed(self, channel: str, id: str) -> list[Subscription]:
        return super().subscribed(channel, id) + [s for s in self._added if (s.channel, s.id) == (channel, id)]

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # One instrument a request: an error names nothing but the request's id.
        for each in subscriptions:
            message: dict[str, Any] = {"type": verb, "channel": _THEIR_CHANNELS[each.channel]}
            message["instrumentIds"] = [self._spellings.get(each.id, each.id)]
            if each.source and each.channel != "sources":
                message["dataSource"] = each.source
            if each.channel == "book":
                message["depth"] = max(each.depth or WHOLE_DEPTH, DEFAULT_DEPTH)
            if each.interval:
                message["granularity"] = int(self.intervals[each.interval])
            yield self.send(message | {"userMessageId": self.request_id(verb, each)})

    def may_cross(self, market: Market) -> bool:
        return market.source == MERGED

    def parse(self, message: Any) -> Events:
        kind = message["type"]
        # The tables spell a reply's type like the request's, so only its fields tell them apart.
        is_reply = kind == "subscribed" or (kind == "subscribe" and message.keys() & {"instrumentId", "timestamp"})
        if kind == "error":
            yield from self._error(fields.name(message["errorCode"]), message.get("userMessageId"))
        elif is_reply:
            yield Acknowledged()
            if message["channel"] not in ("ticker", "trade"):
                yield from self._data(message["channel"], message, is_reply=True)
        elif kind not in ("subscribe", "unsubscribe", "unsubscribed"):
            yield from self._data(kind, message, is_reply=False)

    def _error(self, code: str, request_id: object) -> Events:
        asked = self._requests.get(str(request_id))
        if asked and asked.other_id and asked not in self._respelled and code.startswith("INVALID_INSTRUMENT"):
            self._spellings[asked.id] = asked.other_id
            self._respelled.add(asked)
            return self.request("subscribe", [asked])
        return [Refused(code, *self.requested(request_id))]

    def _data(self, kind: str, message: Any, *, is_reply: bool) -> Events:
        if (channel := _OUR_CHANNELS.get(kind)) is None:
            yield self.unknown(kind)
            return
        self.reading = (channel, None)
        source = MERGED if channel == "sources" else fields.name(message.get("dataSource") or MERGED).upper()
        market = self.about(channel, self.market(message["instrumentId"], source))
        self._findings = []
        self._expect(message, () if is_reply and channel == "sources" else ("timestamp",))
        time = fields.time_of(message, "timestamp", self._time)
        read = {"ticker": self._ticker, "book": self._book, "trades": self._trade, "kline": self._candles}
        events = list(read.get(channel, self._sources)(market, time, message, is_reply))
        yield from self._findings
        yield from events

    def _sources(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        listed = message["dataSources"] if "dataSources" in message else message["dataSource"]
        sources = list(dict.fromkeys(fields.name(each).upper() for each in fields.rows(listed)))
        yield SourceList(market, time, sources)
        for book in super().subscribed("book", market.id):
            # Variant A has sent every source's book by now. Variant B has to be asked for each.
            for source in sources if book.every_source else ():
                if self.market(market.id, source) not in self._depths:
                    yield from self._also(Subscription("book", book.id, book.symbol, source, None, book.depth))

    def _ticker(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        self._expect(message, tuple(_DAY_FIGURES.values()))
        yield Quote(market, time, fields.quoted(message, _TICKER))
        if "bestBid" not in message and not super().subscribed("book", market.id):
            for ticker in self.subscribed("ticker", market.id):
                yield from self._also(Subscription("book", ticker.id, ticker.symbol, market.source, depth=1))

    def _book(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        if "bids" not in message and "asks" not in message:
            raise KeyError("bids")
        self._expect(message, ("bids", "asks"))
        bids, asks = ([_level(row) for row in fields.rows(message.get(side, []))] for side in ("bids", "asks"))
        if is_reply:
            self._depths[market] = fields.count(message.get("depth", 0))
        # Nothing promises a delete for a level that leaves the depth, nor word of one that enters it.
        depth = self._depths.get(market, 0)
        yield BookUpdate(market, time, is_reply, bids, asks, keep=depth, window=depth, is_refilled=False)

    def _trade(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        self._expect(message, ("tradeId", "side"))
        id = fields.optional(message.get("tradeId"), fields.name)
        side = fields.optional(message.get("side"), fields.side)
        yield Trade(market, time, self.now, id, number(message["price"]), number(message["size"]), side)

    def _candles(self, market: Market, time: int | None, message: Any, is_reply: bool) -> Events:
        interval = intervals.from_length(fields.count(message["granularity"]) * SECOND)
        records = fields.rows(message["records"]) if is_reply else [message["update"]]
        yield Bars(market, time, interval, [fields.bar(row, self._time, _CANDLE_ORDER) for row in records], is_reply)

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


def _level(row: Any) -> Level:
    price, size, *rest = fields.rows(row)
    return [number(price), number(size), *map(fields.count, rest[:1])]
