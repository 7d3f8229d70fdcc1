"""Kraken spot, WebSocket v2."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from zlib import crc32

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb, Verdict
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.errors import UsageError
from feedcli.market import intervals, pairs
from feedcli.market.book import Book, Level
from feedcli.market.control import Acknowledged, Notice, Pong, Refused
from feedcli.market.events import NO_CHANNEL, Bar, BookUpdate, Event, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import DIGITS, Number, number
from feedcli.market.records import Trade
from feedcli.market.times import MINUTE

CHECKSUM_DEPTH = 10

_THEIR_CHANNELS = {"ticker": "ticker", "book": "book", "trades": "trade", "kline": "ohlc"}
_OUR_CHANNELS = {theirs: ours for ours, theirs in _THEIR_CHANNELS.items()}
_TICKER = {key: key for key in ("last", "bid", "ask", "high", "low", "volume", "change", "change_pct")}
_LEGACY_CODES = {ours: theirs for theirs, ours in pairs.ALIASES.items()}
_SIGNATURE = rb'"channel"\s*:\s*"(book|trade|ticker|ohlc|status)"', rb'"data"\s*:\s*\[\s*\{', rb'"(symbol|api_version)"'
_STOCK_TOKEN = re.compile(r"([A-Z.]{1,8}x)[/_-]?((?<=[/_-])\w+|USD)")
_STOCKS = "tokenized_asset"  # HTTP calls know them only when told their class
# Over HTTP the oldest assets have a letter before their code, as in XETHZUSD.
_LONG_CODE = "X(?:ETC|ETH|LTC|MLN|REP|XBT|XDG|XLM|XMR|XRP|ZEC)|Z(?:AUD|CAD|EUR|GBP|JPY|USD)"
_LONG_ID = re.compile(f"({_LONG_CODE}|USDT)({_LONG_CODE})")
_PASSING = re.compile("EService:|EGeneral:(Temporary|Internal)")
_INTERVALS = {intervals.from_length(each * MINUTE): str(each) for each in (1, 5, 15, 30, 60, 240, 1440, 10080, 21600)}


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if stock := _STOCK_TOKEN.fullmatch(text):
            return Instrument(symbol := f"{stock[1]}/{pairs.require(f'{stock[1]}/{stock[2]}')[1]}", symbol)
        if long := _LONG_ID.fullmatch(text.upper()):
            text = "/".join(code if code == "USDT" else code[1:] for code in long.groups())
        return super().resolve(text)


def _error_in(answer: Any) -> Refused | None:
    reason = ", ".join(answer["error"])
    return Refused(reason, passing=bool(_PASSING.search(reason))) if reason else None


def _history_values(id: str) -> dict[str, object]:
    legacy_id = "".join(_LEGACY_CODES.get(code, code) for code in id.split("/"))
    return {"id": legacy_id, "asset_class": _STOCKS if _STOCK_TOKEN.fullmatch(id) else None}


class Kraken(NumberingDriver):
    offer = Offer(
        name="kraken",
        title="Kraken spot",
        url="wss://ws.kraken.com/v2",
        perpetuals_on="kraken-futures",
        names=_Names(),
        api=Api(
            url="https://api.kraken.com",
            listing_routes=(Route("/0/public/AssetPairs"), Route(f"/0/public/AssetPairs?aclass_base={_STOCKS}")),
            history_route=Route("/0/public/OHLC?pair={id}&interval={interval}&asset_class={asset_class}"),
            history_intervals=_INTERVALS,
            history_page=720,
            error_in=_error_in,
            listings=lambda answer: fields.readable(_listing, answer["result"].values()),
            history_values=_history_values,
            history_rows=lambda answer: next((v for key, v in (answer["result"] or {}).items() if key != "last"), None),
            read_bar=lambda row: fields.bar(row, fields.seconds, "ohlc-v"),
        ),
        allowance=Allowance(
            request_bytes=4000,  # none is published
            messages=Rate(15, 1),  # of about 20
            connections=Rate(150, 600),
            maintenance_pause=5,
            calls=(Rate(5, 5),),
        ),
        depths=(10, 25, 100, 500, 1000),
        book_check="checksum",
        trade_serial="trade_id",
        intervals=_INTERVALS,
        ping=Ping('{"method":"ping"}'),
        signature=_SIGNATURE,
    )

    def setup(self) -> None:
        self._depths = {each.id: self.depth_for(each) for each in self.subscriptions if each.channel == "book"}
        self._precisions: dict[str, tuple[int, int]] = {}
        self._state = "online"

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        alike: dict[tuple[str, int, str | None], list[Subscription]] = {}
        for each in subscriptions:  # many symbols a request, each of which gets its own answer
            alike.setdefault((each.channel, each.depth, each.interval), []).append(each)
        for (channel, _, interval), group in alike.items():
            params: dict[str, Any] = {"channel": _THEIR_CHANNELS[channel], "symbol": [each.id for each in group]}
            if channel == "book":
                params["depth"] = self.depth_for(group[0])
            elif channel == "trades":
                params["snapshot"] = True  # the recent trades also fill the hole after a reconnect
            elif interval:
                params["interval"] = int(self.offer.intervals[interval])
            yield self.send({"method": verb, "params": params, "req_id": self.requests.new_id(verb, *group)})

    def parse(self, message: Any) -> Events:
        if "method" in message:
            yield from self._reply(message)
        elif "Error" in message:
            yield Refused(str(message["Error"]))
        elif channel := _OUR_CHANNELS.get(message["channel"]):
            self.reading = (channel, None)
            snapshot = {"snapshot": True, "update": False}[message["type"]]
            if channel == "kline":
                yield from self.mixed_bars(self._candle, message["data"], _time(message), history=snapshot)
                return
            if self.tells_serials and channel == "trades":
                yield from self.serials(lambda trade: self.market(trade["symbol"]), message["data"])
            read = {"book": self._book, "trades": self._trade, "ticker": self._ticker}[channel]
            for entry in fields.entries(message["data"]):
                yield from self.apart(lambda part: read(part, snapshot), entry, (channel, None))
        elif message["channel"] == "instrument":
            self.reading = (NO_CHANNEL, None)
            faults: list[Event] = []
            self._precisions.update(self.each(self._precision, message["data"].get("pairs"), faults))
            yield from faults
        elif message["channel"] == "status":
            self.reading = (NO_CHANNEL, None)
            for entry in fields.entries(message["data"]):
                yield from self._status(entry)
        elif message["channel"] != "heartbeat":
            yield self.unknown(message["channel"])

    def read_trade_time(self, trade: Any) -> int | None:
        return _time(trade)

    def verify(self, update: BookUpdate, book: Book) -> Verdict:
        levels = book.asks.top(CHECKSUM_DEPTH) + book.bids.top(CHECKSUM_DEPTH)
        # The wire keeps trailing zeros. Frames that passed through floats need the instrument's precision.
        if precision := self._precisions.get(update.market.id):
            levels = [[_padded(price, precision[0]), _padded(size, precision[1])] for price, size in levels]
        digits = "".join([value.replace(".", "").lstrip("0") for level in levels for value in level])
        return self.checked(update, crc32(digits.encode()))

    def _reply(self, message: Any) -> Events:
        if message["method"] == "pong":
            yield Pong()
        elif message["method"] == "subscribe" and message.get("success"):
            result = message.get("result") or {}
            if result.get("channel") == "book" and "depth" in result:
                self._depths[self.market(result["symbol"]).id] = fields.count(result["depth"])
            yield Acknowledged((fields.name(result["symbol"]),) if "symbol" in result else ())
        elif "success" in message and not message["success"]:
            reason = str(message["error"])
            passing = self.is_under_maintenance or "msg rate" in reason or bool(_PASSING.search(reason))
            id, channel = self.requests.subject(message.get("req_id"))
            if passing or (message["method"] == "subscribe" and reason != "Already subscribed"):
                id = fields.optional(message.get("symbol"), fields.name) or id
                yield Refused(reason, id, channel, passing=passing)

    def _status(self, status: Any) -> Events:
        system = fields.name(status.get("system", "online"))
        self.is_under_maintenance = system == "maintenance"
        announced = [key for key in ("upcoming_maintenance", "emergency") if status.get(key) and key != system]
        if (state := ", ".join([system, *announced]).replace("_", " ")) != self._state:
            self._state = state
            yield Notice(f"the venue's status is: {state}")

    def _precision(self, pair: Any) -> tuple[str, tuple[int, int]]:
        price, size = (min(fields.count(pair[key]), DIGITS) for key in ("price_precision", "qty_precision"))
        return self.market(pair["symbol"]).id, (price, size)

    def _book(self, entry: Any, snapshot: bool) -> Events:
        market = self.about("book", entry["symbol"])
        bids, asks = _levels(entry["bids"]), _levels(entry["asks"])
        if snapshot:  # pasted frames may come without the acknowledgement that names the depth
            held = max(len(bids), len(asks))
            self._depths.setdefault(market.id, next((depth for depth in self.offer.depths if depth >= held), held))
        checksum, keep = fields.integer(entry["checksum"]), self._depths.get(market.id, 0)
        yield BookUpdate(market, _time(entry), snapshot, bids, asks, checksum=checksum, keep=keep, window=keep)

    def _trade(self, entry: Any, snapshot: bool) -> Events:
        market = self.about("trades", entry["symbol"])
        id, side = fields.trade_id(entry["trade_id"]), fields.side(entry.get("side"))
        price, size = fields.trade_price(entry["price"]), number(entry["qty"])
        yield Trade(market, _time(entry), self.now, id, price, size, side, snapshot)

    def _ticker(self, entry: Any, snapshot: bool) -> Events:
        market = self.about("ticker", entry["symbol"])
        yield Quote(market, _time(entry), fields.quoted(entry, _TICKER))

    def _candle(self, entry: Any) -> tuple[Market, str, Bar]:
        bar = fields.named_bar(entry, fields.time_or_none(entry["interval_begin"], fields.rfc3339))
        return self.market(entry["symbol"]), intervals.from_length(fields.count(entry["interval"]) * MINUTE), bar


def _listing(pair: Any) -> Listing | None:
    with suppress(UsageError):  # such as XBT/USD:BTNL, which the socket does not serve
        if "wsname" in pair:
            id = _Names().resolve(pair["wsname"]).id
            return Listing(id, *id.split("/"))
    return None


def _time(entry: Any) -> int | None:
    return fields.time_of(entry, "timestamp", fields.rfc3339)


def _levels(entries: Any) -> list[Level]:
    return [[number(entry["price"]), number(entry["qty"])] for entry in fields.rows(entries)]


def _padded(value: Number, places: int) -> str:
    whole, _, fraction = value.partition(".")
    return whole + fraction.rstrip("0").ljust(places, "0")
