"""Bybit v5, spot and linear perpetuals."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any
from urllib.parse import unquote

from msgspec.structs import replace

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.market.contracts import Contract
from feedcli.market.control import Pong, Refused
from feedcli.market.events import Bar, BookUpdate, FundingUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import EXACT, number, plain, signed
from feedcli.market.perpetuals import Perpetual
from feedcli.market.records import Liquidation, Trade
from feedcli.market.times import HOUR

_OUR_CHANNELS = {"orderbook": "book", "publicTrade": "trades", "tickers": "ticker", "kline": "kline"}
_OUR_CHANNELS["allLiquidation"] = "liquidations"
_TOPICS = {"ticker": "tickers", "funding": "tickers", "trades": "publicTrade", "liquidations": "allLiquidation"}
_FORCED_SIDES = {"Buy": "sell", "Sell": "buy"}  # it names the position, where others name the order
_CONTRACT = re.compile(r"([^\W_]+?)(USDT|PERP|(?=-))(-[0-9]{1,2}[A-Z]{3}[0-9]{2})?")
_TICKER = {"last": "lastPrice", "bid": "bid1Price", "ask": "ask1Price", "open": "prevPrice24h"}
_TICKER |= {"high": "highPrice24h", "low": "lowPrice24h", "volume": "volume24h", "change_pct": "price24hPcnt"}
_IS_SNAPSHOT = {"snapshot": True, "delta": False}
_PASSING_CODES = (10000, 10006, 10016, 10018)  # timeout, too many visits, server error, the address's rate limit
_LINEAR_LIST = "/v5/market/instruments-info?category=linear&limit=1000&cursor={cursor}"
_HISTORY = "/v5/market/kline?category=%s&symbol={id}&interval={interval}&limit={count}&end={before_ms}"
_INTERVALS = {f"{minutes}m": str(minutes) for minutes in (1, 3, 5, 15, 30)}
_INTERVALS |= {f"{hours}h": str(60 * hours) for hours in (1, 2, 4, 6, 12)} | {"1d": "D", "1w": "W", "1M": "M"}
_FUNDING: tuple[tuple[str, str, Callable[[Any], Any]], ...] = (
    ("rate", "fundingRate", signed),
    (
        "interval_hours",
        "fundingIntervalHour",
        lambda hours: fields.hours(n * HOUR) if (n := fields.count(hours)) else None,
    ),
    ("next_time", "nextFundingTime", fields.millis_or_none),
    ("mark", "markPrice", fields.price_or_none),
    ("index", "indexPrice", fields.price_or_none),
    ("open_interest", "singleOpenInterest", number),
)


def _error_in(answer: Any) -> Refused | None:
    code = answer["retCode"]
    return Refused(f"{answer.get('retMsg')} (code {code})", passing=code in _PASSING_CODES) if code else None


def _listing(entry: Any) -> Listing | None:
    if entry.get("status", "Trading") not in ("Trading", "PreLaunch"):
        return None
    id, base, quote = entry["symbol"], entry["baseCoin"], entry["quoteCoin"]
    return Listing(id, base, quote) if id == base + quote else Listing(id)


class Bybit(Driver):
    offer = Offer(
        name="bybit",
        title="Bybit spot",
        url="wss://stream.bybit.com/v5/public/spot",
        perpetuals_on="bybit-linear",
        names=Names(""),
        api=Api(
            url="https://api.bybit.com",
            listing_routes=(Route("/v5/market/instruments-info?category=spot"),),
            history_route=Route(_HISTORY % "spot"),
            history_intervals=_INTERVALS,
            history_page=1000,
            error_in=_error_in,
            listings=fields.listed(_listing, "result", "list"),
            next_cursor=lambda answer: unquote(answer["result"].get("nextPageCursor") or ""),  # it comes URL-encoded
            history_rows=lambda answer: (answer["result"] or {}).get("list"),
        ),
        # 500 subscriptions keep within 21,000 characters of topics.
        allowance=Allowance(subscriptions=500, connections=Rate(500, 300), calls=(Rate(600, 5),), ban=600),
        ticker_from=("book",),
        depths=(1, 50, 200, 1000),
        book_check="sequence",
        intervals=_INTERVALS,
        ping=Ping('{"op":"ping"}'),
        signature=(b'"topic"', rb'"(orderbook|publicTrade|tickers|kline|allLiquidation)\.'),
    )

    def setup(self) -> None:
        self._topics: dict[str, tuple[tuple[str, Market], Any]] = {}  # with a book's depth, or an interval

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # One topic a request: a bad one cancels its neighbours.
        topics: dict[str, list[Subscription]] = {}
        for each in subscriptions:
            if each.channel == "book":
                topic = f"orderbook.{self.depth_for(each)}"
            else:
                topic = f"kline.{self.offer.intervals[each.interval]}" if each.interval else _TOPICS[each.channel]
            topics.setdefault(f"{topic}.{each.id}", []).append(each)
        for topic, served in topics.items():
            yield self.send({"op": verb, "req_id": str(self.requests.new_id(verb, *served)), "args": [topic]})

    def parse(self, message: Any) -> Events:
        if (topic := message.get("topic")) is None:
            return self._reply(message)
        if (known := self._topics.get(topic) or self._learn(topic)) is None:
            return ()
        self.reading, detail = known
        channel, market = known[0]
        if channel == "book":
            return self._book(market, detail, message)
        self._market = market  # of the batch
        if channel == "trades":
            return self.batch(self._trade, message["data"])
        if channel == "liquidations":
            return self.batch(self._liquidation, message["data"])
        if channel == "ticker":
            events = self.apart(partial(_ticker, market), message, self.reading)
            return (
                events + self.apart(partial(_funding, market), message, ("funding", market))
                if market.contract
                else events
            )
        time = fields.time_of(message, "ts", fields.millis)
        return self.bars(market, time, self.our_intervals[detail], message["data"], read=_bar)

    def _learn(self, topic: str) -> tuple[tuple[str, Market], Any] | None:
        kind, *details, id = topic.split(".")
        if kind not in _OUR_CHANNELS or details == ["full"]:
            self.skip(f"the topic {'.'.join([kind, *details])}")
            return None
        market, detail = self.about(channel := _OUR_CHANNELS[kind], id), "".join(details)
        self._topics[topic] = (channel, market), int(detail) if channel == "book" else detail
        return self._topics[topic]

    def _reply(self, message: Any) -> Events:
        operation = message["op"]
        if operation == "pong" or message.get("ret_msg") == "pong":
            yield Pong()
        elif operation == "subscribe" and "success" in message:
            if message["success"] is False and "already subscribed" not in (reason := str(message["ret_msg"])).lower():
                yield Refused(reason, *self.requests.subject(message.get("req_id")))
            else:
                yield self.requests.accepted(message.get("req_id"))

    def _book(self, market: Market, depth: int, message: Any) -> Events:
        data = message["data"]
        bids, asks = fields.sides(data["b"], data["a"])
        update_id, time = fields.integer(data["u"]), fields.millis_or_none(message["ts"])
        snapshot = _IS_SNAPSHOT[message["type"]] or update_id == 1  # 1 marks a restart of the service
        if not self.leads(market, depth):
            return ()
        previous = self.sequences.get(market.id)
        if snapshot or previous == update_id - 1:
            self.sequences[market.id] = update_id
        elif previous is not None:
            return (self.gap(market, f"update {previous + 1}", update_id),)
        return (BookUpdate(market, time, snapshot, bids, asks, update_id, not snapshot, window=depth),)

    def _trade(self, trade: Any) -> Trade:
        time, side = fields.millis_or_none(trade["T"]), fields.side(trade.get("S"))
        return fields.trade(self._market, time, self.now, trade["i"], trade["p"], trade.get("v"), side)

    def _liquidation(self, entry: Any) -> Liquidation:
        time, side = fields.millis_or_none(entry["T"]), _FORCED_SIDES[entry["S"]]
        price, size = fields.trade_price(entry["p"]), number(entry["v"])
        return Liquidation(self._market, time, self.now, None, price, size, side)


class _LinearNames(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if text.partition("-")[2][:1].isdigit():  # a dated future, such as BTCUSDT-26DEC26
            return Instrument(text.upper(), text.upper())
        instrument = super().resolve(text)
        base, _, quote = instrument.symbol.partition("/")
        return Instrument(f"{base}PERP", instrument.symbol) if quote == "USDC" and not text.isalnum() else instrument

    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        quote = wanted.quote or "USDT"
        return (
            self.resolve(f"{wanted.base}/{quote}") if quote in ("USDT", "USDC") and wanted.settles_in(quote) else None
        )

    def contract(self, id: str) -> Contract | None:
        found = _CONTRACT.fullmatch(id)
        return found and Contract(found[1], "USDT" if found[2] == "USDT" else "USDC", is_perpetual=not found[3])


class BybitLinear(Bybit):
    offer = replace(
        Bybit.offer,
        name="bybit-linear",
        title="Bybit linear perpetuals",
        url="wss://stream.bybit.com/v5/public/linear",
        has_spot=False,
        perpetuals_on=None,
        names=_LinearNames(""),
        api=replace(
            Bybit.offer.api,
            listing_routes=(Route(_LINEAR_LIST), Route(_LINEAR_LIST + "&status=PreLaunch")),
            history_route=Route(_HISTORY % "linear"),
        ),
        channels=(*Bybit.offer.channels, "funding", "liquidations"),
        ticker_from=(),
        telltale=rb'"markPrice"|"openInterest|"allLiquidation\.',
    )


def _ticker(market: Market, message: Any) -> Events:
    said = fields.quoted_fraction(message["data"] or {}, _TICKER)
    if said and market.contract and message.get("type") == "snapshot":  # it starts afresh; spot's never has a bid
        said = dict.fromkeys(_TICKER) | said
    return [Quote(market, fields.time_of(message, "ts", fields.millis), said)] if said else ()


def _funding(market: Market, message: Any) -> Events:
    """A delta has only the fields that changed."""
    data, is_whole = message["data"] or {}, message["type"] == "snapshot"
    figures = {
        ours: None if data.get(key) in (None, "") else read(data[key])
        for ours, key, read in _FUNDING
        if is_whole or key in data
    }
    if figures.get("open_interest") is None and (both_sides := fields.optional(data.get("openInterest"))):
        figures["open_interest"] = plain(EXACT.divide(Decimal(both_sides), 2))
    return [FundingUpdate(market, fields.time_of(message, "ts", fields.millis), figures)] if figures else ()


def _bar(candle: Any) -> Bar:
    start = fields.millis_or_none(candle["start"])
    return fields.named_bar(candle, start, closed=fields.flag(candle["confirm"]))
