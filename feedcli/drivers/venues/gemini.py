"""Gemini: its current API, and the archived v2. They share names and HTTP calls, and little else."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from msgspec.structs import replace

from feedcli.drivers import fields
from feedcli.drivers.driver import WHOLE_BOOK, Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.market.book import Level
from feedcli.market.control import Acknowledged, Pong, Refused
from feedcli.market.events import BookUpdate, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from feedcli.market.times import SECOND

_TICKER = {"bid": "b", "ask": "a", "last": "c"}
_PING_ID = "ping"
_RATE_LIMITED = -1003
_LOWER_CASE, _UPPER_CASE = Names("", lower_case=True), Names("")


def _listings(spelling: Names, answer: Any) -> Iterable[Listing]:
    names = {each.upper() for each in fields.readable(fields.name, fields.rows(answer))}
    for name in names:
        # BTCGUSD is in GUSD and MOODENGUSD in USD: whatever trades in a longer quote also trades in USD.
        longer = (each for each in ("GUSD", "RLUSD") if name.endswith(each) and f"{name[: -len(each)]}USD" in names)
        quote = next(longer, "USD") if name.endswith("USD") else None
        yield Listing(spelling.spell(name), quote and name.removesuffix(quote), quote)


def _error_in(answer: Any) -> Refused | None:
    if answer["result"] != "error":
        return None
    return Refused(": ".join(map(str, filter(None, [answer["reason"], answer.get("message")]))))


_API = Api(
    url="https://api.gemini.com",
    listing_routes=(Route("/v1/symbols"),),
    history_route=Route("/v2/candles/{id}/{interval}"),
    history_intervals={each: each for each in ("1m", "5m", "15m", "30m")} | {"1h": "1hr", "6h": "6hr", "1d": "1day"},
    error_in=_error_in,
    listings=partial(_listings, _LOWER_CASE),
    history_values=lambda id: {"id": id.lower()},
)


class Gemini(Driver):
    offer = Offer(
        name="gemini",
        title="Gemini",
        url="wss://ws.gemini.com",
        names=_LOWER_CASE,
        api=_API,
        allowance=Allowance(messages=Rate(6000, 10), connections=Rate(300, 300), calls=(Rate(120, 60),)),
        channels=("ticker", "book", "trades"),
        snapshot_depths=(5, 10, 20),
        book_check="sequence",
        ping=Ping(f'{{"id":"{_PING_ID}","method":"ping"}}'),
        signature=(rb'"E"\s*:\s*\d{19}|"lastUpdateId"', rb'"E"\s*:\s*\d{19}|"symbol"'),
    )

    @staticmethod
    def address(url: str, subscription: Subscription | None, token: str) -> str:
        parts = urlsplit(url)
        if "snapshot=" in parts.query:
            return url
        return parts._replace(query=f"{parts.query}&snapshot=-1".lstrip("&")).geturl()  # or no snapshot is sent

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:  # one at a time: a bad name rejects its whole request
            stream = "bookTicker" if each.channel == "ticker" else "trade"
            if each.channel == "book":
                stream = f"depth{self.depth_for(each) if each.snapshots else ''}@100ms"
            id = self.requests.new_id(verb, each)
            yield self.send({"id": id, "method": verb.upper(), "params": [f"{each.id}@{stream}"]})

    def parse(self, message: Any) -> Events:
        if "status" in message:
            yield from self._reply(message)
        elif message.get("e") == "depthUpdate":
            yield from self._depth(self.about("book", message["s"]), message)
        elif "lastUpdateId" in message:
            market = self.about("book", message["symbol"])
            bids, asks = fields.sides(message["bids"], message["asks"])
            if self.leads(market, 0, periodic=True):
                held = max(len(bids), len(asks))  # the message does not name its depth
                window = held if held in self.offer.snapshot_depths else 0
                yield BookUpdate(market, None, True, bids, asks, fields.count(message["lastUpdateId"]), window=window)
        elif "t" in message:
            market = self.about("trades", message["s"])
            id, side = fields.trade_id(message["t"]), fields.taker(message.get("m"))
            time, price = _time(message), fields.trade_price(message["p"])
            yield Trade(market, time, self.now, id, price, number(message["q"]), side)
        elif "B" in message:
            market = self.about("ticker", message["s"])
            yield Quote(market, _time(message), fields.quoted(message, _TICKER))
        elif message and "method" not in message:
            yield self.unknown(message.get("e", "no event type"))

    def _reply(self, message: Any) -> Events:
        if message.get("id") == _PING_ID:
            yield Pong()
        elif "error" in message:
            error = message["error"]
            passing = error["code"] == _RATE_LIMITED or message["status"] in (429, 500, 502, 503, 504)
            id, channel = self.requests.subject(message.get("id"))
            yield Refused(f"{error['msg']} (code {error['code']})", id, channel, passing=passing)
        else:
            yield self.requests.accepted(message.get("id"))

    def _depth(self, market: Market, message: Any) -> Events:
        first_id, last_id = fields.count(message["U"]), fields.count(message["u"])
        time, bids, asks = _time(message), fields.levels(message["b"]), fields.levels(message["a"])
        position = self.sequences.get(market.id)
        if not self.leads(market, WHOLE_BOOK):
            return
        if position is None:
            # A snapshot has no marker but that its two ids are equal; a leftover update may come before it.
            if first_id == last_id:
                self.sequences[market.id] = last_id
            yield BookUpdate(market, time, first_id == last_id, bids, asks, last_id)
        elif last_id > position:
            if first_id > position:
                yield self.broken_chain(market, position, first_id)
                return
            self.sequences[market.id] = last_id
            yield BookUpdate(market, time, False, bids, asks, last_id, True)


class GeminiV2(Driver):
    offer = Offer(
        name="gemini-v2",
        is_archived=True,
        title="Gemini, archived v2",
        url="wss://api.gemini.com/v2/marketdata",
        names=_UPPER_CASE,
        api=replace(_API, listings=partial(_listings, _UPPER_CASE)),
        allowance=Gemini.offer.allowance,
        channels=("book", "trades", "kline"),
        ticker_from=("book", "trades"),
        intervals={each: each for each in ("1m", "5m", "15m", "30m", "1h", "6h", "1d")},
        socket_has_history=True,
        candle_grace=15 * SECOND,  # it is said to send a candle only once that has ended
        takes_any_name=True,  # it is known to complain only where a request holds no valid name
        signature=(rb'"(l2|candles_\w+)_updates"|"event_id"',),
    )

    def setup(self) -> None:
        self._first_is_snapshot = True  # until a message is lost that may have been that first one

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        symbols: dict[str, dict[str, None]] = {}
        for each in subscriptions:  # `l2` carries both the book and the trades
            symbols.setdefault(f"candles_{each.interval}" if each.interval else "l2", {})[each.id] = None
        listed = [{"name": name, "symbols": list(ids)} for name, ids in symbols.items()]
        yield self.send({"type": verb, "subscriptions": listed})

    def forget(self, id: str | None) -> None:
        if id is None:
            self._first_is_snapshot = False

    def parse(self, message: Any) -> Events:
        if "result" in message and (refused := self.offer.api.error_in(message)):
            yield refused
            return
        kind = message["type"]
        if kind == "l2_updates":
            yield from self._changes(self.about("book", message["symbol"]), message)
        elif kind == "trade":
            yield self._trade(self.about("trades", message["symbol"]), message, history=False)
        elif candles := re.fullmatch(r"candles_(\w+)_updates", kind):
            market = self.about("kline", message["symbol"])
            interval = self.offer.intervals[candles[1]]
            yield from self.bars(
                market, None, interval, message["changes"], history=self.is_first("kline", market, kind)
            )
        elif kind.startswith("auction"):
            self.skip("auctions")
        elif kind not in ("heartbeat", "subscribe", "unsubscribe"):
            yield self.unknown(kind)

    def _changes(self, market: Market, message: Any) -> Events:
        is_first = self.is_first("book", market)
        sides: dict[str, list[Level]] = {"buy": [], "sell": []}
        for change in fields.rows(message["changes"]):
            sides[fields.rows(change)[0]].append(change[1:3])
        # A log may begin anywhere, and most updates are of one side.
        may_be_whole = is_first and self._first_is_snapshot and (all(sides.values()) or not self.is_pasted)
        snapshot = "trades" in message or "auction_events" in message or may_be_whole
        if is_first:
            yield Acknowledged((market.id,))  # there is no other
        yield BookUpdate(market, None, snapshot, fields.levels(sides["buy"]), fields.levels(sides["sell"]))
        self.reading = "trades", market
        yield from self.sorted_trades(lambda each: self._trade(market, each, history=True), message.get("trades"))

    def _trade(self, market: Market, trade: Any, *, history: bool) -> Trade:
        id = fields.trade_id(trade.get("tid") or trade["event_id"])  # one event can hold several fills
        time, side = fields.millis_or_none(trade["timestamp"]), fields.side(trade.get("side"))
        price, size = fields.trade_price(trade["price"]), number(trade["quantity"])
        return Trade(market, time, self.now, id, price, size, side, history)


def _time(message: Any) -> int | None:
    return fields.time_or_none(message["E"], fields.nanos)
