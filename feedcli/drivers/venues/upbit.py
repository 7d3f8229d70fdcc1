"""Upbit spot."""

import re
from collections.abc import Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Rate
from feedcli.drivers.route import Route
from feedcli.errors import UsageError
from feedcli.market.control import Refused
from feedcli.market.events import Bar, BookUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from feedcli.market.times import EARLIEST, MINUTE

_time = fields.millis_or_micros  # it has been seen to send either

_DEPTHS = (1, 5, 15, 30)
_QUOTES = ("KRW", "SGD", "IDR", "THB", "USDT", "BTC")  # its sites'. Where two of them trade, the earlier is the quote.
_MONEY = re.compile("USD|^(EUR|GBP|JPY)$")
_TYPES = {"ticker": "ticker", "trades": "trade", "book": "orderbook"}
_OUR_CHANNELS = {kind: channel for channel, kind in _TYPES.items()} | {"candle": "kline"}
# Its open, high, low and change are of the day since 00:00 UTC, and would pass for those of 24 hours.
_TICKER = {"last": "trade_price", "volume": "acc_trade_volume_24h"}
_LONG_KEYS = {"ty": "type", "cd": "code", "tms": "timestamp", "st": "stream_type", "obu": "orderbook_units"}
_LONG_KEYS |= {"tp": "trade_price", "tv": "trade_volume", "ab": "ask_bid", "ttms": "trade_timestamp"}
_LONG_KEYS |= {"sid": "sequential_id", "atv24h": "acc_trade_volume_24h", "lv": "level"}
_LONG_KEYS |= {"cdttmu": "candle_date_time_utc", "op": "opening_price", "hp": "high_price", "lp": "low_price"}
_LONG_KEYS |= {"catv": "candle_acc_trade_volume"}
_UNIT_KEYS = {False: (("bid_price", "bid_size"), ("ask_price", "ask_size")), True: (("bp", "bs"), ("ap", "as"))}
_BAR_KEYS = ("candle_date_time_utc", "opening_price", "high_price", "low_price", "trade_price")
_SIDES = {"BID": "buy", "ASK": "sell"}
_MINUTES = {f"{n}m": n for n in (1, 3, 5, 10, 15, 30)} | {"1h": 60, "4h": 240}
_INTERVALS = {"1s": "1s"} | {ours: f"{n}m" for ours, n in _MINUTES.items()}
# The day on which its weeks begin is unconfirmed.
_HISTORY_INTERVALS = {ours: f"minutes/{n}" for ours, n in _MINUTES.items()}
_HISTORY_INTERVALS |= {"1s": "seconds", "1d": "days", "1M": "months"}


class _Names(Names, frozen=True):
    """Its ids put the quote first."""

    def resolve(self, text: str) -> Instrument:
        first, dash, second = text.upper().partition("-")
        is_own = dash and first in _QUOTES and second.isalnum() and second not in _QUOTES[: _QUOTES.index(first) + 1]
        is_own = is_own and not (first in ("BTC", "USDT") and _MONEY.search(second))  # nobody means USD/BTC by BTC-USD
        return self.read(text.upper()) if is_own else super().resolve(text)

    def read(self, id: str) -> Instrument:
        quote, dash, base = id.partition("-")
        if not (quote and dash and base):
            raise UsageError(f"'{id}' is no id of Upbit's")
        return Instrument(id, f"{base}/{quote}")

    def spell(self, *codes: str) -> str:
        return super().spell(*reversed(codes))


def _error_in(answer: Any) -> Refused | None:
    error = answer["error"]
    return Refused(f"{error.get('message')} ({error.get('name')})")


def _bar(candle: Any) -> Bar:
    return fields.bar([*(candle[key] for key in _BAR_KEYS), candle.get("candle_acc_trade_volume")], fields.rfc3339)


class Upbit(Driver):
    offer = Offer(
        name="upbit",
        title="Upbit",
        url="wss://api.upbit.com/websocket/v1",
        names=_Names("-"),
        api=Api(
            url="https://api.upbit.com",
            listing_routes=(Route("/v1/market/all"),),
            history_route=Route("/v1/candles/{interval}?market={id}&count={count}&to={before_iso}"),
            history_intervals=_HISTORY_INTERVALS,
            history_page=200,
            error_in=_error_in,
            listings=fields.listed(lambda entry: Listing(entry["market"])),
            read_bar=_bar,
        ),
        allowance=Allowance(subscriptions=800, messages=Rate(3, 2), connections=Rate(5, 1), calls=(Rate(8, 1),)),
        caveats={"ticker": "it has no open, high, low or change over 24 hours"},
        ticker_from=("book",),
        depths=_DEPTHS,
        snapshot_depths=_DEPTHS,
        intervals=_INTERVALS,
        acknowledges=False,
        takes_any_name=True,
        replaces_subscriptions=True,
        ping_frames_every=20,
        may_compress=False,
        as_text=fields.json_text,
        signature=(rb'"(stream_type|st)"\s*:\s*"(SNAPSHOT|REALTIME)"',),
    )

    def setup(self) -> None:
        self._book_times: dict[Market, int] = {}
        self._depths = {each.id: self.depth_for(each) for each in self.subscriptions if each.channel == "book"}

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        codes: dict[str, list[str]] = {}
        for each in subscriptions:
            kind = f"candle.{_INTERVALS[each.interval]}" if each.interval else _TYPES[each.channel]
            is_cut = each.channel == "book" and (depth := self.depth_for(each)) < _DEPTHS[-1]
            codes.setdefault(kind, []).append(f"{each.id}.{depth}" if is_cut else each.id)
        ticket = {"ticket": f"feedcli-{self.opened}-{self.requests.new_id(verb)}"}
        yield self.send([ticket, *({"type": kind, "codes": ids} for kind, ids in codes.items()), {"format": "DEFAULT"}])

    def forget(self, id: str | None) -> None:
        self._book_times = {market: time for market, time in self._book_times.items() if id not in (None, market.id)}

    def parse(self, message: Any) -> Events:
        if type(message) is list:  # the formats JSON_LIST and SIMPLE_LIST
            return [event for each in message if "ticket" not in message[0] for event in self.apart(self._one, each)]
        return self._one(message)

    def _one(self, message: Any) -> Events:
        if "error" in message and (refused := _error_in(message)):
            return [refused]
        if message.get("status") == "UP":
            return ()
        if is_short := "ty" in message:
            message = {_LONG_KEYS.get(key, key): value for key, value in message.items()}
        kind, _, interval = message["type"].partition(".")
        if kind not in _OUR_CHANNELS:
            return [self.unknown(message["type"])]
        self.reading = _OUR_CHANNELS[kind], None
        market = self.about(_OUR_CHANNELS[kind], message["code"])
        time, is_old = fields.time_of(message, "timestamp", _time), message.get("stream_type") == "SNAPSHOT"
        if kind == "orderbook":
            return self._book(market, time, message, is_short)
        if kind == "ticker":
            return [Quote(market, time, fields.quoted(message, _TICKER), history=is_old)]
        if kind == "candle":
            return self.utc_bars(market, None if is_old else time, interval, [message], history=is_old)
        time, id = fields.time_of(message, "trade_timestamp", _time), fields.trade_id(message.get("sequential_id"))
        price, size = fields.trade_price(message["trade_price"]), number(message["trade_volume"])
        return [Trade(market, time, self.now, id, price, size, _SIDES.get(message.get("ask_bid")), is_old)]

    def _book(self, market: Market, time: int | None, message: Any, is_short: bool) -> Events:
        if fields.price_or_none(message.get("level")):
            self.skip("books in price steps")
            return ()
        units = fields.rows(message["orderbook_units"])
        sides = ([[number(unit[price]), number(unit[size])] for unit in units] for price, size in _UNIT_KEYS[is_short])
        bids, asks = ([level for level in side if level[0].strip("0.")] for side in sides)  # a short side is padded
        if time and time < self._book_times.get(market, 0):
            self.skip("a book older than the one before")
            return ()
        if time and not EARLIEST <= self.now < time - MINUTE:  # one wrong time must not freeze the book
            self._book_times[market] = time
        return [BookUpdate(market, time, True, bids, asks, window=max(len(units), self._depths.get(market.id, 0)))]
