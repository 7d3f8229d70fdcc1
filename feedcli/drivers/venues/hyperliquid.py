"""Hyperliquid, perpetuals and spot.

An unknown coin costs the whole socket, without a word. So a coin is looked up before it is subscribed to. Where the
list is not to be had, coins go one at a time, and a hang-up points at the one that was last.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.errors import UsageError
from feedcli.market import intervals, pairs
from feedcli.market.book import Level
from feedcli.market.contracts import Contract
from feedcli.market.control import Acknowledged, Call, Fetch, Pong, Refused
from feedcli.market.events import (
    NO_CHANNEL,
    Bar,
    BookUpdate,
    Event,
    FundingUpdate,
    Instrument,
    Market,
    Quote,
    Subscription,
)
from feedcli.market.numbers import number, signed
from feedcli.market.perpetuals import DOLLARS, Perpetual, implied
from feedcli.market.records import Trade
from feedcli.market.times import EARLIEST, HOUR

FAST_DEPTH, DEPTH = 5, 20
MOST_STREAMS = 1000  # for an address, so further sockets would not help

# Where its weeks and months begin is not documented, so ours are built from days.
_INTERVALS = {each: each for each in ("1m", "3m", "5m", "15m", "30m", "1h", "2h", "4h", "8h", "12h", "1d", "3d")}
_TYPES = {"ticker": ("activeAssetCtx", "bbo"), "funding": ("activeAssetCtx",), "trades": ("trades",)}
_SIDES = {"B": "buy", "A": "sell"}
_WRAPPED = ("BTC", "ETH", "SOL")  # its site writes BTC/USDC for the spot pair of the token UBTC
_OWN_ID = re.compile(r"@[0-9]+|k[A-Z]{2,}|PURR/USDC")
_ON_DEX = re.compile(r"([^\W_]+):([^\W_]+)")
_META, _SPOT_META, _DEXES = (Route("/info", {"type": kind}) for kind in ("meta", "spotMeta", "perpDexs"))
_RANGE = {"coin": "{id}", "interval": "{interval}", "startTime": "{from_ms}", "endTime": "{to_ms}"}
_GREETING = b"Websocket connection established."


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if _OWN_ID.fullmatch(text):
            return Instrument(text, text)
        if on_dex := _ON_DEX.fullmatch(text):
            return Instrument(own := f"{on_dex[1].lower()}:{on_dex[2].upper()}", own)
        if (wanted := implied(text)) is None:
            raise UsageError(f"cannot read '{text}' as a coin or a pair", "Write it as BTC, xyz:NVDA or HYPE/USDC.")
        if wanted.quote in (None, "USD", "USDT") or (text.isalnum() and wanted.quote not in DOLLARS):
            return self.require_perpetual(wanted if wanted.quote in DOLLARS else Perpetual(text.upper()), "hyperliquid")
        if wanted.base in _WRAPPED and wanted.quote == "USDC":
            hint = f"Write {wanted.base}-PERP for the perpetual, or U{wanted} for the spot pair."
            raise UsageError(f"on hyperliquid, {wanted} could be either of two markets", hint)
        return Instrument(str(wanted) if _OWN_ID.fullmatch(str(wanted)) else "", str(wanted))

    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        if wanted.quote not in (None, *DOLLARS) or not wanted.settles_in("USDC", wanted.quote):
            return None
        coin = re.sub("^1000(?=[A-Z])", "k", pairs.ALIASES.get(wanted.base, wanted.base))
        return Instrument(coin, coin)

    def contract(self, id: str) -> Contract | None:
        is_perpetual = id.isalnum() or _ON_DEX.fullmatch(id)
        return Contract(re.sub("^k(?=[A-Z]+$)", "1000", id), "USD", is_perpetual=True) if is_perpetual else None


def _listings(answer: Any) -> Iterator[Listing | Route]:
    if type(answer) is list:
        yield from fields.readable(lambda dex: _meta_of(fields.name(dex["name"])), answer)
        return
    tokens = dict(fields.readable(lambda each: (each["index"], each["name"]), answer.get("tokens", ())))
    for each in fields.readable(lambda each: None if each.get("isDelisted") else each, answer["universe"]):
        if all(index in tokens for index in each.get("tokens", ())):
            yield Listing(each["name"], *(tokens[index] for index in each.get("tokens", ())))


def _meta_of(dex: str) -> Route:
    return Route("/info", {"type": "meta", "dex": dex})


def _list_of(id: str) -> Call:
    """The call that tells whether a coin exists."""
    dex, colon, _ = id.partition(":")
    return (_meta_of(dex) if colon else _META if id.isalnum() else _SPOT_META).fill()


def _weight(call: Call) -> int:
    if asked := fields.decode((call.body or "{}").encode()).get("req"):  # one more for each 60 candles
        return 21 + int((asked["endTime"] - asked["startTime"]) * 1000 // intervals.length(asked["interval"])) // 60
    return 20


def _bar(candle: Any) -> Bar:
    return fields.bar([candle[key] for key in "tohlcv"], fields.millis)


class Hyperliquid(Driver):
    offer = Offer(
        name="hyperliquid",
        title="Hyperliquid",
        url="wss://api.hyperliquid.xyz/ws",
        has_spot=False,
        names=_Names(),
        api=Api(
            url="https://api.hyperliquid.xyz",
            listing_routes=(_META, _SPOT_META, _DEXES),
            listings=_listings,
            history_route=Route("/info", {"type": "candleSnapshot", "req": _RANGE}),
            history_intervals=_INTERVALS,
            history_page=4990,  # of the 5,000 that exist
            read_bar=_bar,
            weight=_weight,
        ),
        allowance=Allowance(
            messages=Rate(1900, 60),  # of 2,000
            messages_are_shared=True,
            connections=Rate(30, 60),
            calls=(Rate(1200, 60),),
        ),
        channels=("ticker", "book", "trades", "kline", "funding"),
        caveats={"liquidations": "It publishes them only by wallet, and its trades carry no mark."},
        ticker_from=("trades",),
        depths=(FAST_DEPTH, DEPTH),
        snapshot_depths=(FAST_DEPTH, DEPTH),
        intervals=_INTERVALS,
        ping=Ping('{"method":"ping"}'),
        decode=lambda message: {"channel": "greeting"} if message == _GREETING else fields.decode(message),
        signature=(
            rb'"channel"\s*:\s*"(l2Book|bbo|trades|candle|active\w*AssetCtx|subscriptionResponse)"',
            b'"coin"|"T"',
        ),
    )

    def setup(self) -> None:
        self._unlisted: dict[str, Call] = {}  # coins whose list is on its way
        self._untried: list[str] = []  # those that no list vouches for; the first has been asked for
        self._newest_tape: Market | None = None  # whose trades were acknowledged last
        self._book_times: dict[Market, int] = {}

    def start(self) -> Events:
        if (streams := len(self._streams(self.subscriptions))) > MOST_STREAMS:
            yield Refused(f"these pairs take {streams:,} subscriptions, and it allows {MOST_STREAMS:,}", final=True)
            return
        self._unlisted = {each.id: _list_of(each.id) for each in self.subscriptions}
        for call in dict.fromkeys(self._unlisted.values()):
            yield Fetch(call, "fact", "", optional=True, what="list of coins", can_change=True, is_awaited=True)

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        return [self.send({"method": verb, "subscription": each}) for each in self._streams(subscriptions)]

    def resubscribe(self, id: str) -> Events:
        return () if id in self._unlisted or id in self._untried else super().resubscribe(id)

    def parse_answer(self, call: Call, body: bytes) -> Events:
        late = [id for id in self._untried[1:] if _list_of(id).body == call.body]
        if not (ids := self._awaiting(call) + late):
            yield from super().parse_answer(call, body)
            return
        answer = fields.decode(body)  # null for a dex that does not exist
        listed = {each["name"]: each for each in ([] if answer is None else fields.rows(answer["universe"]))}
        known = [id for id in ids if id in listed and not listed[id].get("isDelisted")]
        self._untried = [id for id in self._untried if id not in late]
        for id in ids:
            self._unlisted.pop(id, None)
            if id not in known:
                yield Refused(f"{id} is {'delisted' if id in listed else 'not in its list of coins'}", id)
        yield from self.request("subscribe", [each for each in self.subscriptions if each.id in known])

    def do_without(self, call: Call) -> Events:
        is_idle = not self._untried
        for id in self._awaiting(call):
            del self._unlisted[id]
            self._untried.append(id)
        return self._try_next() if is_idle else ()

    def suspect(self) -> str | None:
        return next(iter(self._untried), None)

    def parse(self, message: Any) -> Events:
        channel, data = message["channel"], message.get("data")
        if channel == "l2Book":
            yield from self._book(self.about("book", data["coin"]), data)
        elif channel == "trades":
            self.reading = "trades", None
            if data == [] and self._newest_tape:  # a history that is empty names no coin
                self.is_first("trades", self._newest_tape)
            yield from self.batch(partial(self._trade, {}), data)
        elif channel in ("activeAssetCtx", "activeSpotAssetCtx"):
            market = self.about("ticker", data["coin"])
            yield from self.apart(partial(self._day, market), data["ctx"], self.reading)
            if market.contract:
                yield from self.apart(partial(self._funding, market), data["ctx"], ("funding", market))
        elif channel == "bbo":
            market = self.about("ticker", data["coin"])
            bid, ask = (None if level is None else fields.price_or_none(level["px"]) for level in data["bbo"])
            yield Quote(market, fields.time_of(data, "time", fields.millis), {"bid": bid, "ask": ask})
        elif channel == "candle":
            self.reading = "kline", None
            for candle in data if type(data) is list else [data]:
                yield from self._candle(self.about("kline", candle["s"]), candle)
        else:
            yield from self._control(channel, data)
        if self._untried and (about := self.reading[1]) and about.id == self._untried[0]:
            del self._untried[0]
            yield from self._try_next()

    def _control(self, channel: str, data: Any) -> Events:
        if channel == "pong":
            yield Pong()
        elif channel == "subscriptionResponse":
            if data["method"] == "subscribe" and (coin := data["subscription"].get("coin")):
                market = self.about(NO_CHANNEL, coin)
                self._newest_tape = market if data["subscription"].get("type") == "trades" else self._newest_tape
                yield Acknowledged((market.id,))
        elif channel == "error":
            if not str(data).startswith("Already"):
                yield Refused(str(data))
        elif channel == "l2":
            self.skip("the channel l2, whose changes go by position and cannot be checked")
        elif channel != "greeting":
            yield self.unknown(channel)

    def _streams(self, subscriptions: Sequence[Subscription]) -> list[dict[str, object]]:
        streams: list[dict[str, object]] = []
        for each in subscriptions:
            if each.channel == "book":
                pace = {"fast": True} if self.depth_for(each) == FAST_DEPTH else {}
                streams.append({"type": "l2Book", "coin": each.id, **pace})
            elif each.interval:
                streams.append({"type": "candle", "coin": each.id, "interval": each.interval})
            else:
                streams += [{"type": kind, "coin": each.id} for kind in _TYPES[each.channel]]
        return list({str(each): each for each in streams}.values())

    def _awaiting(self, call: Call) -> list[str]:
        return [id for id, asked in self._unlisted.items() if asked.body == call.body]

    def _try_next(self) -> Events:
        return self.request("subscribe", [each for each in self.subscriptions if each.id in self._untried[:1]])

    def _book(self, market: Market, data: Any) -> Events:
        bids, asks = map(_levels, data["levels"])
        time, depth = fields.millis(data["time"]), FAST_DEPTH if data.get("fast") else DEPTH
        if not self.leads(market, depth, periodic=True):
            return
        if time < self._book_times.get(market, 0):
            self.skip(f"books of {market.symbol} that are older than the one before")
            return
        self._book_times[market] = time
        yield BookUpdate(market, time, True, bids, asks, window=depth)

    def _trade(self, are_past: dict[Market, bool], trade: Any) -> Trade:
        """A coin's first message is its history."""
        market = self.about("trades", trade["coin"])
        history = are_past.setdefault(market, self.is_first("trades", market))
        time, side = fields.millis_or_none(trade["time"]), _SIDES.get(trade.get("side"))
        return fields.trade(market, time, self.now, trade.get("tid"), trade["px"], trade.get("sz"), side, history)

    def _day(self, market: Market, context: Any) -> Events:
        yield Quote(market, None, fields.quoted(context, {"open": "prevDayPx", "volume": "dayBaseVlm"}))

    def _funding(self, market: Market, context: Any) -> Events:
        figures: dict[str, Any] = {"rate": fields.optional(context["funding"], signed), "interval_hours": "1"}
        figures |= {"mark": fields.price_or_none(context["markPx"]), "index": fields.price_or_none(context["oraclePx"])}
        figures["open_interest"] = fields.optional(context["openInterest"])
        figures["next_time"] = self.now - self.now % HOUR + HOUR if self.now >= EARLIEST else None
        yield FundingUpdate(market, None, figures)

    def _candle(self, market: Market, candle: Any) -> list[Event]:
        if interval := self.our_intervals.get(candle["i"]):
            return self.bars(market, None, interval, [candle], history=self.is_first("kline", market, interval))
        self.skip(f"candles with the interval {candle['i']}")
        return []


def _levels(side: Any) -> list[Level]:
    return [[number(each["px"]), number(each["sz"]), fields.count(each["n"])] for each in fields.rows(side)]
