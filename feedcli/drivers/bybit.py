"""Bybit v5, spot and linear perpetuals."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from feedcli.drivers import fields
from feedcli.drivers.base import Driver, Events, Listing, Verb
from feedcli.drivers.route import Route
from feedcli.events import (
    Acknowledged,
    Bar,
    Bars,
    BookUpdate,
    Channel,
    Instrument,
    Market,
    Pong,
    Quote,
    Refused,
    Subscription,
    Trade,
)
from feedcli.numbers import number, percent

_OUR_CHANNELS = {"orderbook": "book", "publicTrade": "trades", "tickers": "ticker", "kline": "kline"}
_TICKER = {
    "last": "lastPrice",
    "bid": "bid1Price",
    "ask": "ask1Price",
    "open": "prevPrice24h",
    "high": "highPrice24h",
    "low": "lowPrice24h",
    "volume": "volume24h",
    "change_pct": "price24hPcnt",
}
_IS_SNAPSHOT = {"snapshot": True, "delta": False}
_HISTORY = "/v5/market/kline?category=%s&symbol={id}&interval={interval}&limit={count}&end={before_ms}"


class Bybit(Driver):
    name = "bybit"
    title = "Bybit spot"
    url = "wss://stream.bybit.com/v5/public/spot"
    rest_url = "https://api.bybit.com"
    joins_pairs = True
    ticker_from: ClassVar[tuple[Channel, ...]] = ("book",)
    depths = (1, 50, 200, 1000)
    book_check = "sequence"
    intervals: ClassVar = {
        **{f"{minutes}m": str(minutes) for minutes in (1, 3, 5, 15, 30)},
        **{f"{hours}h": str(60 * hours) for hours in (1, 2, 4, 6, 12)},
        "1d": "D",
        "1w": "W",
        "1M": "M",
    }
    history_route = Route(_HISTORY % "spot")
    history_intervals = intervals
    history_page = 1000
    listing_route = Route("/v5/market/instruments-info?category=spot")
    max_subscriptions = 500  # keeps within 21,000 characters of topics
    ping = '{"op":"ping"}'

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._topics: dict[str, tuple[tuple[str, Market], str]] = {}
        self._update_ids: dict[str, int] = {}

    @classmethod
    def recognises(cls, message: bytes) -> bool:
        return b'"topic"' in message and any(f'"{topic}.'.encode() in message for topic in _OUR_CHANNELS)

    @classmethod
    def listings(cls, answer: Any) -> Iterable[Listing]:
        for each in _result(answer):
            if each.get("status", "Trading") == "Trading":
                is_plain = each["symbol"] == each["baseCoin"] + each["quoteCoin"]
                yield (
                    Listing(each["symbol"], each["baseCoin"], each["quoteCoin"])
                    if is_plain
                    else Listing(each["symbol"])
                )

    def history_bars(self, answer: Any) -> Iterable[Bar]:
        return (fields.bar(row, fields.millis) for row in _result(answer))

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # One topic a request: whether a bad one cancels its neighbours is not documented.
        for each in subscriptions:
            if each.channel == "book":
                topic = f"orderbook.{self.depth_for(each)}"
            elif each.interval:
                topic = f"kline.{self.intervals[each.interval]}"
            else:
                topic = "tickers" if each.channel == "ticker" else "publicTrade"
            yield self.send({"op": verb, "req_id": str(self.request_id(verb, each)), "args": [f"{topic}.{each.id}"]})

    def forget(self, id: str | None) -> None:
        self._update_ids = fields.without(self._update_ids, id)

    def parse(self, message: Any) -> Events:
        if (topic := message.get("topic")) is None:
            return self._reply(message)
        if (known := self._topics.get(topic) or self._learn(topic)) is None:
            return ()
        self.reading, detail = known
        channel, market = known[0]
        if channel == "book":
            return self._book(market, int(detail), message)
        if channel == "trades":
            return [self._trade(market, each) for each in fields.rows(message["data"])]
        time = fields.time_of(message, "ts", fields.millis)
        if channel == "ticker":
            said = fields.quoted(message["data"], _TICKER)
            if fraction := said.get("change_pct"):
                said["change_pct"] = percent(fraction)
            return [Quote(market, time, said)] if said else ()
        interval = self.our_intervals[detail]
        bars = [
            fields.named_bar(each, fields.millis(each["start"]), closed=fields.flag(each["confirm"]))
            for each in fields.rows(message["data"])
        ]
        return [Bars(market, time, interval, bars)]

    def _learn(self, topic: str) -> tuple[tuple[str, Market], str] | None:
        kind, *details, id = topic.split(".")
        if kind not in _OUR_CHANNELS or details == ["full"]:
            return None
        self._topics[topic] = (_OUR_CHANNELS[kind], self.market(id)), "".join(details)
        return self._topics[topic]

    def _reply(self, message: Any) -> Events:
        operation = message["op"]
        if operation == "pong" or message.get("ret_msg") == "pong":
            yield Pong()
        elif operation == "subscribe" and message.get("success") is False:
            yield Refused(str(message["ret_msg"]), *self.requested(message.get("req_id")))
        elif operation == "subscribe" and "success" in message:
            yield Acknowledged()

    def _book(self, market: Market, depth: int, message: Any) -> Events:
        data = message["data"]
        bids, asks, update_id = fields.levels(data["b"]), fields.levels(data["a"]), fields.integer(data["u"])
        time = fields.millis(message["ts"])
        snapshot = _IS_SNAPSHOT[message["type"]] or update_id == 1  # 1 marks a restart of the service
        if not self.leads(market, depth):
            return ()
        previous = self._update_ids.get(market.id)
        if snapshot or previous == update_id - 1:
            self._update_ids[market.id] = update_id
        elif previous is not None:
            return (self.gap(market, f"update {previous + 1}", update_id),)
        return (BookUpdate(market, time, snapshot, bids, asks, update_id, not snapshot, window=depth),)

    def _trade(self, market: Market, trade: Any) -> Trade:
        time, id, side = fields.millis(trade["T"]), fields.name(trade["i"]), fields.side(trade["S"])
        return Trade(market, time, self.now, id, number(trade["p"]), number(trade["v"]), side)


class BybitLinear(Bybit):
    name = "bybit-linear"
    title = "Bybit linear perpetuals"
    url = "wss://stream.bybit.com/v5/public/linear"
    ticker_from = ()
    history_route = Route(_HISTORY % "linear")
    listing_route = Route("/v5/market/instruments-info?category=linear&limit=1000")

    @classmethod
    def resolve(cls, text: str) -> Instrument:
        if text.partition("-")[2][:1].isdigit():  # a dated future, such as BTCUSDT-26DEC26
            return Instrument(text.upper(), text.upper())
        return super().resolve(text)


def _result(answer: Any) -> list[Any]:
    if answer["retCode"] != 0:
        raise ValueError(str(answer.get("retMsg")))
    return fields.rows(answer["result"]["list"])
