"""OKX v5."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, ClassVar, Literal
from urllib.parse import urlsplit
from zlib import crc32

from feedcli.book import Book
from feedcli.drivers import fields
from feedcli.drivers.base import Driver, Events, Listing, Verb
from feedcli.drivers.route import Route
from feedcli.events import (
    Acknowledged,
    Bar,
    Bars,
    BookUpdate,
    Event,
    Finding,
    Level,
    Market,
    Pong,
    Quote,
    Reconnect,
    Refused,
    Subscription,
    Trade,
)
from feedcli.numbers import number

CHECKSUM_DEPTH = 25
UPGRADE_NOTICE = "64008"

_BOOK_DEPTHS = {"books": 400, "books50-l2-tbt": 50, "books5": 5, "bbo-tbt": 1}
_TICKER = {
    "last": "last",
    "bid": "bidPx",
    "ask": "askPx",
    "open": "open24h",
    "high": "high24h",
    "low": "low24h",
    "volume": "vol24h",
}


class Okx(Driver):
    name = "okx"
    title = "OKX"
    url = "wss://ws.okx.com/ws/v5/public"
    rest_url = "https://openapi.okx.com"
    dashed_derivatives = True
    depths = (400,)
    snapshot_depths = (5,)
    book_check = "sequence"
    intervals: ClassVar = {
        **{each: each for each in ("1s", "1m", "3m", "5m", "15m", "30m")},
        **{each: each.upper() for each in ("1h", "2h", "4h")},
        # From six hours up a bar opens on UTC+8 unless asked otherwise.
        **{each: each.upper() + "utc" for each in ("6h", "12h", "1d", "2d", "3d", "5d", "1w", "1M", "3M")},
    }
    history_route = Route("/api/v5/market/candles?instId={id}&bar={interval}&limit={count}&after={before_ms}")
    history_intervals = intervals
    listing_route = Route("/api/v5/public/instruments?instType=SPOT")
    max_subscriptions = 400  # keeps a request within 64 KB
    ping = "ping"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sequences: dict[str, int] = {}
        self._trade_channels: dict[Market, str] = {}

    @classmethod
    def spell(cls, base: str, quote: str) -> str:
        return f"{base}-{quote}"

    @classmethod
    def address(cls, url: str, channel: str | None, token: str) -> str:
        parts = urlsplit(url)
        if channel == "kline" and parts.path.endswith("/public"):
            return parts._replace(path=parts.path.removesuffix("public") + "business").geturl()
        return url

    @classmethod
    def recognises(cls, message: bytes) -> bool:
        return b'"arg"' in message and b'"instId"' in message

    @classmethod
    def listings(cls, answer: Any) -> Iterable[Listing]:
        for each in _result(answer):
            if each.get("state", "live") == "live":
                yield Listing(each["instId"], each["baseCcy"], each["quoteCcy"])

    def history_bars(self, answer: Any) -> Iterable[Bar]:
        return map(_bar, _result(answer))

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # One request for all: a connection may make only 480 an hour.
        arguments = [{"channel": self._channel(each), "instId": each.id} for each in subscriptions]
        yield self.send({"op": verb, "args": arguments})

    def forget(self, id: str | None) -> None:
        self._sequences = fields.without(self._sequences, id)

    def read(self, message: bytes) -> list[Event]:
        return [Pong()] if message == b"pong" else super().read(message)

    def parse(self, message: Any) -> Events:
        if "event" in message or "op" in message:
            yield from _control(message)
            return
        channel, id = message["arg"]["channel"], message["arg"].get("instId")
        if channel in _BOOK_DEPTHS:
            market = self.about("book", self.market(id))
            for entry in fields.rows(message["data"]):
                yield from self._book(market, channel, message.get("action"), entry)
        elif channel in ("trades", "trades-all"):
            yield from self._trades(self.about("trades", self.market(id)), channel, message["data"])
        elif channel == "tickers":
            market = self.about("ticker", self.market(id))
            for entry in fields.rows(message["data"]):
                yield Quote(market, fields.millis(entry["ts"]), fields.quoted(entry, _TICKER))
        elif str(channel).startswith("candle") and (interval := self.our_intervals.get(channel.removeprefix("candle"))):
            market = self.about("kline", self.market(id))
            yield Bars(market, None, interval, list(map(_bar, fields.rows(message["data"]))))
        else:
            yield self.unknown(channel)

    def verify(self, update: BookUpdate, book: Book) -> Finding | Literal["checksum"]:
        ranks = zip_longest(book.bids.top(CHECKSUM_DEPTH), book.asks.top(CHECKSUM_DEPTH))
        text = ":".join([f"{level[0]}:{level[1]}" for rank in ranks for level in rank if level])
        return self.checked(update, fields.signed32(crc32(text.encode())))

    def _channel(self, subscription: Subscription) -> str:
        if subscription.interval:
            return f"candle{self.intervals[subscription.interval]}"
        if subscription.channel == "book":
            return "books5" if subscription.snapshots else "books"
        return "tickers" if subscription.channel == "ticker" else "trades"

    def _book(self, market: Market, channel: str, action: str | None, entry: Any) -> Events:
        periodic = channel in ("books5", "bbo-tbt")
        snapshot = periodic or {"snapshot": True, "update": False}[action or ""]
        bids, asks, time = _levels(entry["bids"]), _levels(entry["asks"]), fields.millis(entry["ts"])
        if not self.leads(market, depth := _BOOK_DEPTHS[channel], periodic=periodic):
            return
        # Old captures have a checksum and no ids. Today's feed has ids, and a checksum that is always 0.
        sequence = fields.integer(entry["seqId"]) if "seqId" in entry else None
        checksum = fields.integer(entry.get("checksum", 0)) or None
        previous = None if snapshot else self._sequences.get(market.id)
        if previous is not None and fields.integer(entry["prevSeqId"]) != previous:
            yield self.gap(market, f"the update after {previous}", f"the one after {entry['prevSeqId']}")
            return
        if snapshot or previous is not None:
            self._sequences.pop(market.id, None)
            if sequence is not None:
                self._sequences[market.id] = sequence
        yield BookUpdate(market, time, snapshot, bids, asks, sequence, previous is not None, checksum, window=depth)

    def _trades(self, market: Market, channel: str, data: Any) -> Events:
        is_first = market not in self._trade_channels
        if self._trade_channels.setdefault(market, channel) != channel:  # both hold the same fills
            return
        for each in fields.rows(data):
            time, id, side = fields.millis(each["ts"]), fields.name(each["tradeId"]), fields.side(each["side"])
            history = is_first and time < self.opened  # the latest trade is sent on subscribing, unmarked
            yield Trade(market, time, self.now, id, number(each["px"]), number(each["sz"]), side, history)


def _control(message: Any) -> Events:
    event = message.get("event")
    if event == "subscribe":
        yield Acknowledged()
    elif event == "error":
        yield Refused(f"{message['msg']} (code {message['code']})")
    elif event == "notice" and message.get("code") == UPGRADE_NOTICE:
        yield Reconnect("the venue announced an upgrade")


def _result(answer: Any) -> list[Any]:
    if answer["code"] != "0":
        raise ValueError(str(answer.get("msg")))
    return fields.rows(answer["data"])


def _levels(rows: Any) -> list[Level]:
    return [[number(fields.rows(row)[0]), number(row[1]), fields.count(row[3])] for row in fields.rows(rows)]


def _bar(row: Any) -> Bar:
    return fields.bar(row, fields.millis, closed=row[8:9] == ["1"])
