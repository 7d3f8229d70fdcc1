"""Bitget spot, v3."""

from collections.abc import Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.snapshots import likely_cut, unpromised
from feedcli.market.control import Acknowledged, Pong, Refused
from feedcli.market.events import Bar, BookUpdate, Market, Quote, Subscription
from feedcli.market.records import Trade

ARGUMENTS = 10  # a request: the socket was seen to be dropped over 25
DEPTH = 1000  # as seen on its futures

_TOPICS = {"ticker": "ticker", "trades": "publicTrade", "kline": "kline", "book": "books"}
_OUR_CHANNELS = {topic: channel for channel, topic in _TOPICS.items()}
_OUR_CHANNELS |= dict.fromkeys(("books1", "books5", "books50"), "book")
# Its price24hPcnt is left out: in real frames it disagrees with the last and the opening price, even in sign.
_TICKER = {"last": "lastPrice", "bid": "bid1Price", "ask": "ask1Price", "open": "openPrice24h"}
_TICKER |= {"high": "highPrice24h", "low": "lowPrice24h", "volume": "volume24h"}
_IS_SNAPSHOT = {"snapshot": True, "update": False}
# Its days begin at 16:00 UTC, and 6H and 12H with them.
_INTERVALS = {f"{n}m": f"{n}m" for n in (1, 3, 5, 15, 30)} | {"1h": "1H", "4h": "4H"}
_HISTORY = "/api/v3/market/%s?category=SPOT&symbol={id}&interval={interval}&limit={count}&endTime={before_ms}"


def _error_in(answer: Any) -> Refused | None:
    code = str(answer["code"])
    return Refused(f"{answer.get('msg')} (code {code})") if code.strip("0") else None


def _listing(entry: Any) -> Listing | None:
    is_open = entry.get("status", "online") == "online"
    return Listing(entry["symbol"], entry["baseCoin"].upper(), entry["quoteCoin"].upper()) if is_open else None


class Bitget(Driver):
    offer = Offer(
        name="bitget",
        title="Bitget spot",
        url="wss://ws.bitget.com/v3/ws/public",
        names=Names(""),
        api=Api(
            url="https://api.bitget.com",
            listing_routes=(Route("/api/v3/market/instruments?category=SPOT"),),
            history_route=Route(_HISTORY % "candles"),
            older_route=Route(_HISTORY % "history-candles"),  # `candles` may end 30 days back
            history_intervals=_INTERVALS,
            history_page=100,
            error_in=_error_in,
            listings=fields.listed(_listing, "data"),
            history_rows=lambda answer: answer["data"],
        ),
        allowance=Allowance(
            subscriptions=48,  # it advises fewer than 50
            request_bytes=4096,
            requests=Rate(240, 3600),
            messages=Rate(8, 1),
            connections=Rate(300, 300),
            calls=(Rate(10, 1),),
        ),
        depths=(DEPTH,),
        snapshot_depths=(1, 5, 50),
        book_check="sequence",
        intervals=_INTERVALS,
        ping=Ping("ping", every=25, least_pause=0.5),
        decode=lambda message: {"event": "pong"} if message == b"pong" else fields.decode(message),
        signature=(rb'"arg"\s*:\s*\{[^}]*"topic"', rb'"instType"\s*:\s*"(?i:spot)"'),
    )

    def setup(self) -> None:
        self._fresh: set[Market] = set()  # whose snapshot no update has followed yet

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # As few as can be: a connection may make only 240 an hour.
        arguments = [self._argument(each) for each in subscriptions]
        for at in range(0, len(arguments), ARGUMENTS):
            yield self.send({"op": verb, "args": arguments[at : at + ARGUMENTS]})

    def parse(self, message: Any) -> Events:
        event, argument = message.get("event"), message.get("arg") or {}
        if event is None:
            yield from self._data(message["arg"], message)
        elif event == "pong":
            yield Pong()
        elif event == "subscribe":
            yield Acknowledged((fields.name(argument["symbol"]),))
        elif event == "error":  # seen without the argument
            reason = f"{message.get('msg')} (code {message.get('code')})"
            yield Refused(reason, argument.get("symbol"), _OUR_CHANNELS.get(argument.get("topic", "")))
        elif event != "unsubscribe":
            yield self.unknown(event)

    def _argument(self, each: Subscription) -> dict[str, str]:
        topic = f"books{self.depth_for(each)}" if each.snapshots else _TOPICS[each.channel]
        interval = {"interval": _INTERVALS[each.interval]} if each.interval else {}
        return {"instType": "spot", "topic": topic, "symbol": each.id} | interval

    def _data(self, argument: Any, message: Any) -> Events:
        topic, kind = argument.get("topic"), argument["instType"]
        if topic not in _OUR_CHANNELS or kind.lower() != "spot":  # a perpetual has the same id
            self.skip(f"the topic {topic} of {kind}" if topic else "its v2 protocol")
            return ()
        market = self.about(_OUR_CHANNELS[topic], argument["symbol"])
        time, is_snapshot = fields.time_of(message, "ts", fields.millis), _IS_SNAPSHOT[message["action"]]
        if topic == "ticker":
            return self.batch(lambda each: Quote(market, time, fields.quoted(each, _TICKER)), message["data"])
        if topic == "publicTrade":
            return self.sorted_trades(lambda each: self._trade(market, each, is_snapshot), message["data"])
        if topic == "kline":
            return self.utc_bars(market, time, argument["interval"], message["data"], _bar, is_snapshot)
        periodic = int(topic.removeprefix("books") or 0)
        if not self.leads(market, periodic or DEPTH, periodic=bool(periodic)):
            return ()
        return [e for data in fields.entries(message["data"]) for e in self._book(market, data, is_snapshot, periodic)]

    def _trade(self, market: Market, trade: Any, history: bool) -> Trade:
        time, side = fields.time_of(trade, "T", fields.millis), fields.side(trade.get("S"))
        return fields.trade(market, time, self.now, trade.get("i"), trade["p"], trade.get("v"), side, history)

    def _book(self, market: Market, data: Any, is_snapshot: bool, periodic: int) -> Events:
        bids, asks = fields.sides(data.get("b") or [], data.get("a") or [])
        time, sequence = fields.time_of(data, "ts", fields.millis), fields.count(data["seq"])
        if periodic:
            return [BookUpdate(market, time, True, bids, asks, sequence, window=periodic)]
        if is_snapshot:
            self._fresh.add(market)
            book = BookUpdate(market, time, True, bids, asks, sequence)
            return self.chain(unpromised(book, likely_cut(book, DEPTH)), None)
        previous, position = fields.count(data["pseq"]), self.sequences.get(market.id, 0)
        straddles = market in self._fresh and 0 < previous <= position <= sequence  # a pseq of 0 is a restart
        self._fresh.discard(market)
        return self.chain(BookUpdate(market, time, False, bids, asks, sequence), position if straddles else previous)


def _bar(candle: Any) -> Bar:
    return fields.named_bar(candle, fields.millis_or_none(candle["start"]))
