"""Kraken spot, WebSocket v2."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal
from zlib import crc32

from feedcli import intervals, pairs
from feedcli.book import Book
from feedcli.drivers import fields
from feedcli.drivers.base import Driver, Events, Listing, Verb
from feedcli.drivers.route import Route
from feedcli.events import (
    Acknowledged,
    Bar,
    Bars,
    BookUpdate,
    Finding,
    Instrument,
    Level,
    Market,
    Number,
    Pong,
    Quote,
    Refused,
    Subscription,
    Trade,
)
from feedcli.numbers import DIGITS, number
from feedcli.times import MINUTE

CHECKSUM_DEPTH = 10

_THEIR_CHANNELS = {"ticker": "ticker", "book": "book", "trades": "trade", "kline": "ohlc"}
_OUR_CHANNELS = {theirs: ours for ours, theirs in _THEIR_CHANNELS.items()}
_TICKER = {key: key for key in ("last", "bid", "ask", "high", "low", "volume", "change", "change_pct")}
_LEGACY_CODES = {ours: theirs for theirs, ours in pairs.ALIASES.items()}
_STOCK_TOKEN = re.compile(r"[A-Z.]{1,8}x(?=[/_-])")


class Kraken(Driver):
    name = "kraken"
    title = "Kraken spot"
    url = "wss://ws.kraken.com/v2"
    rest_url = "https://api.kraken.com"
    depths = (10, 25, 100, 500, 1000)
    book_check = "checksum"
    intervals: ClassVar = {
        intervals.from_length(minutes * MINUTE): str(minutes) for minutes in (1, 5, 15, 30, 60, 240, 1440, 10080, 21600)
    }
    history_route = Route("/0/public/OHLC?pair={id}&interval={interval}")
    history_intervals = intervals
    history_page = 720
    listing_route = Route("/0/public/AssetPairs")
    ping = '{"method":"ping"}'

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._depths = {each.id: self.depth_for(each) for each in self.subscriptions if each.channel == "book"}
        self._precisions: dict[str, tuple[int, int]] = {}

    @classmethod
    def resolve(cls, text: str) -> Instrument:
        if stock := _STOCK_TOKEN.match(text):
            return Instrument(symbol := f"{stock[0]}/{pairs.require(text)[1]}", symbol)
        return super().resolve(text)

    @classmethod
    def rest_id(cls, id: str) -> str:
        return "".join(_LEGACY_CODES.get(code, code) for code in id.split("/"))

    @classmethod
    def recognises(cls, message: bytes) -> bool:
        return bool(re.search(rb'"channel"\s*:\s*"(book|trade|ticker|ohlc|status)"', message)) and bool(
            re.search(rb'"data"\s*:\s*\[\s*\{', message) and re.search(rb'"(symbol|api_version)"', message)
        )

    @classmethod
    def listings(cls, answer: Any) -> Iterable[Listing]:
        for pair in _result(answer).values():
            if "wsname" in pair:
                id = cls.resolve(pair["wsname"]).id
                yield Listing(id, *id.split("/"))

    def history_bars(self, answer: Any) -> Iterable[Bar]:
        (rows,) = (value for key, value in _result(answer).items() if key != "last")
        return (fields.bar(row, fields.seconds, "ohlc-v") for row in rows)

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:
            params: dict[str, Any] = {"channel": _THEIR_CHANNELS[each.channel], "symbol": [each.id]}
            if each.channel == "book":
                params["depth"] = self.depth_for(each)
            elif each.channel == "trades":
                params["snapshot"] = True  # the recent trades also fill the hole after a reconnect
            elif each.interval:
                params["interval"] = int(self.intervals[each.interval])
            yield self.send({"method": verb, "params": params, "req_id": self.request_id(verb, each)})

    def parse(self, message: Any) -> Events:
        if "method" in message:
            yield from self._reply(message)
        elif channel := _OUR_CHANNELS.get(message["channel"]):
            self.reading = (channel, None)
            snapshot = {"snapshot": True, "update": False}[message["type"]]
            if channel == "kline":
                yield from self._candles(message, snapshot)
                return
            read = {"book": self._book, "trades": self._trade, "ticker": self._ticker}[channel]
            for entry in fields.rows(message["data"]):
                yield from self.apart(lambda part: read(part, snapshot), entry, (channel, None))
        elif message["channel"] == "instrument":
            self.reading = ("instrument", None)
            for pair in fields.rows(message["data"].get("pairs", [])):
                price, size = (min(fields.count(pair[key]), DIGITS) for key in ("price_precision", "qty_precision"))
                self._precisions[self.market(pair["symbol"]).id] = price, size
        elif message["channel"] not in ("heartbeat", "status"):
            yield self.unknown(message["channel"])

    def verify(self, update: BookUpdate, book: Book) -> Finding | Literal["checksum"]:
        levels = book.asks.top(CHECKSUM_DEPTH) + book.bids.top(CHECKSUM_DEPTH)
        # The wire keeps trailing zeros. Frames that passed through floats need the instrument's precision.
        if precision := self._precisions.get(update.market.id):
            levels = [[_padded(price, precision[0]), _padded(size, precision[1])] for price, size in levels]
        digits = "".join([value.replace(".", "").lstrip("0") for level in levels for value in level])
        return self.checked(update, crc32(digits.encode()))

    def _reply(self, message: Any) -> Events:
        if message["method"] == "pong":
            yield Pong()
        elif message["method"] == "subscribe" and "success" in message:
            if not message["success"]:
                id, channel = self.requested(message.get("req_id"))
                yield Refused(str(message["error"]), id or fields.optional(message.get("symbol"), fields.name), channel)
                return
            result = message.get("result", {})
            if result.get("channel") == "book" and "depth" in result:
                self._depths[self.market(result["symbol"]).id] = fields.count(result["depth"])
            yield Acknowledged()

    def _book(self, entry: Any, snapshot: bool) -> Events:
        market = self.about("book", self.market(entry["symbol"]))
        bids, asks = _levels(entry["bids"]), _levels(entry["asks"])
        if snapshot:  # pasted frames may come without the acknowledgement that names the depth
            held = max(len(bids), len(asks))
            self._depths.setdefault(market.id, next((depth for depth in self.depths if depth >= held), held))
        checksum, keep = fields.integer(entry["checksum"]), self._depths.get(market.id, 0)
        yield BookUpdate(market, _time(entry), snapshot, bids, asks, proof=checksum, keep=keep, window=keep)

    def _trade(self, entry: Any, snapshot: bool) -> Events:
        market = self.about("trades", self.market(entry["symbol"]))
        id, side = fields.name(entry["trade_id"]), fields.side(entry["side"])
        yield Trade(market, _time(entry), self.now, id, number(entry["price"]), number(entry["qty"]), side, snapshot)

    def _ticker(self, entry: Any, snapshot: bool) -> Events:
        market = self.about("ticker", self.market(entry["symbol"]))
        yield Quote(market, _time(entry), fields.quoted(entry, _TICKER))

    def _candles(self, message: Any, snapshot: bool) -> Events:
        series: dict[tuple[Market, str], list[Bar]] = {}
        for entry in fields.rows(message["data"]):
            key = self.market(entry["symbol"]), intervals.from_length(fields.count(entry["interval"]) * MINUTE)
            series.setdefault(key, []).append(fields.named_bar(entry, fields.rfc3339(entry["interval_begin"])))
        for (market, interval), bars in series.items():
            yield Bars(market, _time(message), interval, bars, snapshot)


def _result(answer: Any) -> Any:
    if answer.get("error"):
        raise ValueError(", ".join(answer["error"]))
    return answer["result"]


def _time(entry: Any) -> int | None:
    return fields.time_of(entry, "timestamp", fields.rfc3339)


def _levels(entries: Any) -> list[Level]:
    return [[number(entry["price"]), number(entry["qty"])] for entry in fields.rows(entries)]


def _padded(value: Number, places: int) -> str:
    whole, _, fraction = value.partition(".")
    return whole + fraction.rstrip("0").ljust(places, "0")
