"""Binance spot, global and US."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any

from msgspec.structs import replace

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.drivers.snapshots import SnapshotDriver, cut_at
from feedcli.market.control import Call, Reconnect, Refused
from feedcli.market.events import Bar, BookUpdate, Market, Quote, Subscription

SPAN_MARGIN = 1.5  # room for the market to move

_time = fields.millis_or_micros  # the latter where the address has `timeUnit=MICROSECOND`
_TOP = {"bid": "b", "ask": "a"}
_TICKER = _TOP | {"last": "c", "open": "o", "high": "h", "low": "l", "volume": "v", "change": "p", "change_pct": "P"}
_OUR_CHANNELS = {"depthUpdate": "book", "24hrTicker": "ticker", "kline": "kline"}
_OUR_CHANNELS |= {"trade": "trades", "aggTrade": "trades"}
_WRAPPED = rb'"stream"\s*:\s*"[^"]+@'
_PERIODIC = re.compile(r"(.+)@depth(\d+)(?:@\d+ms)?")
_DEFAULT_LIMIT = 100
_WEIGHED_DEPTHS = (100, 500, 1000, 5000)
_PASSING_CODES = (-1000, -1001, -1003, -1007, -1008)  # unknown, internal, too many requests, timeout, busy
_INTERVALS = {each: each for each in "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w 1M".split()}  # noqa: SIM905
_US_INTERVALS = {each: each for each in _INTERVALS if each != "1s"}
_BOOK = Route("/api/v3/depth?symbol={id}&limit={count}")


def _error_in(answer: Any) -> Refused | None:
    error = answer.get("error", answer)
    return Refused(f"{error['msg']} (code {error['code']})", passing=error["code"] in _PASSING_CODES)


def _weight(of_depths: tuple[int, ...], call: Call) -> int:
    if asked := _BOOK.match(call):
        return of_depths[bisect_left(_WEIGHED_DEPTHS, int(asked["count"]))]
    return 20 if "exchangeInfo" in call.url else 2


def _listing(entry: Any) -> Listing | None:
    is_open = entry.get("status", "TRADING") == "TRADING"
    return Listing(entry["symbol"], entry["baseAsset"], entry["quoteAsset"]) if is_open else None


_US_WEIGHT = partial(_weight, (1, 5, 10, 50))
_API = Api(
    url="https://api.binance.com",
    listing_routes=(Route("/api/v3/exchangeInfo"),),
    history_route=Route("/api/v3/klines?symbol={id}&interval={interval}&limit={count}&endTime={before_ms}"),
    history_intervals=_INTERVALS,
    history_page=1000,
    book_route=_BOOK,
    error_in=_error_in,
    weight=partial(_weight, (5, 25, 50, 250)),
    listings=fields.listed(_listing, "symbols"),
    read_bar=lambda row: fields.bar(row, _time),
)


class Binance(NumberingDriver, SnapshotDriver):
    offer = Offer(
        name="binance",
        title="Binance spot",
        url="wss://stream.binance.com:9443/stream",
        perpetuals_on="binance-futures",
        names=Names(""),
        api=_API,
        allowance=Allowance(
            subscriptions=1024,
            request_bytes=4000,
            messages=Rate(3, 1),  # of five
            connections=Rate(300, 300),
            calls=(Rate(6000, 60),),
            ban=0,
        ),
        depths=(1000, 5000),
        snapshot_depths=(5, 10, 20),
        book_check="sequence",
        trade_serial="t",
        intervals=_INTERVALS,
        takes_any_name=True,
        signature=(_WRAPPED + rb'|"E"\s*:\s*\d{13}(\d{3})?\s*[,}]', _WRAPPED + b'|"e"'),
    )

    def setup(self) -> None:
        self._trade_streams: dict[Market, str] = {}
        self._deep: set[str] = set()  # whose buckets reach beyond a shallow snapshot

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        streams = [f"{each.id.lower()}@{self._stream(each)}" for each in subscriptions]
        yield self.send({"method": verb.upper(), "params": streams, "id": self.requests.new_id(verb, *subscriptions)})

    def snapshot_call(self, id: str) -> Call:
        depth, offered = self._depth(id), self.offer.depths
        limit = next((each for each in offered if 0 < 2 * depth <= each), offered[-1])  # with room to move
        # For buckets the deepest may not be needed, and it weighs five times as much.
        return _BOOK.fill(id=id, count=offered[0] if self._span(id) else limit)

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate | None:
        snapshot, limit = _whole_book(market, answer), int(asked.get("count", _DEFAULT_LIMIT))
        sides = zip((snapshot.bids, snapshot.asks), cut_at(snapshot, limit).edges, strict=True)
        ranges = (abs(float(side[0][0]) - float(edge)) for side, edge in sides if edge)
        if limit < self.offer.depths[-1] and min(ranges, default=inf) < SPAN_MARGIN * self._span(market.id):
            self._deep.add(market.id)
            return None
        return snapshot

    def parse(self, message: Any) -> Events:
        if ("code" in message or "error" in message) and (refused := self.offer.api.error_in(message)):
            refused.id = self.requests.subject(message.get("id"))[0]
            yield refused
        elif "result" in message:
            yield (accepted := self.requests.accepted(message.get("id")))
            # A snapshot that is taken before its stream begins would be too old.
            ids = set(accepted.ids)
            for each in self.subscriptions:
                if each.channel == "book" and not each.snapshots and (each.id in ids or not ids):
                    yield from self.ask_once(each.id)
        elif "method" not in message and (data := message.get("data", message)):
            yield from self._payload(data, message.get("stream", ""))

    def read_serials(self, trade: Any) -> tuple[int, int]:
        """Merged trades are numbered apart. The fills that they name, `f` to `l`, can skip those made off the book."""
        serial = fields.count(trade["t" if trade["e"] == "trade" else "a"])
        return serial, serial

    def read_trade_time(self, trade: Any) -> int | None:
        return _time(trade["T"])

    def _depth(self, id: str) -> int:
        return max((each.depth for each in self.subscribed("book", id)), default=0)

    def _span(self, id: str) -> float:
        return 0 if id in self._deep else max((each.span for each in self.subscribed("book", id)), default=0)

    def _stream(self, subscription: Subscription) -> str:
        if subscription.channel == "book":
            return f"depth{self.depth_for(subscription) if subscription.snapshots else ''}@100ms"
        if subscription.interval:
            return f"kline_{subscription.interval}"
        return "ticker" if subscription.channel == "ticker" else "trade"

    def _payload(self, data: Any, stream: str) -> Events:
        kind = data.get("e")
        if kind in _OUR_CHANNELS:
            self.reading = (_OUR_CHANNELS[kind], None)
            market = self.about(_OUR_CHANNELS[kind], data["s"])
            if self.tells_serials and kind in ("trade", "aggTrade"):
                yield from self.serials(market, [data], kind)
            yield from self._event(kind, market, fields.time_or_none(data["E"], _time), data)
        elif kind == "serverShutdown":
            yield Reconnect("the server is shutting down")
        elif periodic := _PERIODIC.fullmatch(stream):
            market = self.about("book", periodic[1].upper())
            if self.leads(market, int(periodic[2]), periodic=True):
                yield _whole_book(market, data, int(periodic[2]))
        elif self.is_pasted and "lastUpdateId" in data and (not stream or stream.endswith("@depthSnapshot")):
            yield from self.take_logged(stream.partition("@")[0].upper() or None, lambda each: _whole_book(each, data))
        elif kind is None and "B" in data:
            market = self.about("ticker", data["s"])
            yield Quote(market, None, fields.quoted(data, _TOP))
        else:
            yield self.unknown(kind or stream or "no event type")

    def _event(self, kind: str, market: Market, time: int | None, data: Any) -> Events:
        if kind == "depthUpdate":
            bids, asks = fields.sides(data["b"], data["a"])
            first_id, last_id = fields.count(data["U"]), fields.count(data["u"])
            yield from self.follow(BookUpdate(market, time, False, bids, asks, last_id, True, first_id))
        elif kind == "24hrTicker":
            yield Quote(market, time, fields.quoted(data, _TICKER))
        elif kind == "kline":
            if candle := data["k"]:
                yield from self.bars(market, time, _INTERVALS[candle["i"]], [candle], _bar)
        elif self._trade_streams.setdefault(market, kind) == kind:
            time, id = fields.time_or_none(data["T"], _time), data["t" if kind == "trade" else "a"]
            yield fields.trade(market, time, self.now, id, data["p"], data.get("q"), fields.taker(data.get("m")))
        else:
            self.skip(f"a second trade stream of {market.symbol}")  # both hold the same fills


class BinanceUs(Binance):
    offer = replace(
        Binance.offer,
        name="binance-us",
        title="Binance.US",
        url="wss://stream.binance.us:9443/stream",
        perpetuals_on=None,
        api=replace(_API, url="https://api.binance.us", history_intervals=_US_INTERVALS, weight=_US_WEIGHT),
        # Unconfirmed: a fifth, as its weights are.
        allowance=replace(Binance.offer.allowance, calls=(Rate(1200, 60),)),
        intervals=_US_INTERVALS,
    )


def _bar(candle: Any) -> Bar:
    return fields.bar([candle[key] for key in "tohlcv"], _time, closed=fields.flag(candle["x"]))


def _whole_book(market: Market, data: Any, window: int = 0) -> BookUpdate:
    bids, asks = fields.sides(data["bids"], data["asks"])
    return BookUpdate(market, None, True, bids, asks, fields.count(data["lastUpdateId"]), window=window)
