"""Bitfinex v2."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import Any, NamedTuple
from zlib import crc32

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb, Verdict
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.market import intervals, pairs
from feedcli.market.book import Book, Level
from feedcli.market.control import Acknowledged, Call, Notice, Pong, Reconnect, Refused
from feedcli.market.events import Bars, BookUpdate, Event, Finding, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import EXACT, Number, number, percent, signed
from feedcli.market.records import Trade

CHECKSUM_DEPTH = 25
SEQUENCE_FLAG, CHECKSUM_FLAG = 65536, 131072
RECONNECT, MAINTENANCE_BEGAN, MAINTENANCE_ENDED = 20051, 20060, 20061
ALREADY_SUBSCRIBED, UNSUBSCRIBE_FAILED, NOT_SUBSCRIBED = 10301, 10400, 10401
RATE_LIMITED = 11010

_OUR_CODES = {"UST": "USDT", "UDC": "USDC", "DSH": "DASH", "IOT": "IOTA", "ALG": "ALGO", "ATO": "ATOM", "BCHN": "BCH"}
_THEIR_CODES = {ours: theirs for theirs, ours in _OUR_CODES.items()}
_OUR_CHANNELS = {"ticker": "ticker", "book": "book", "trades": "trades", "candles": "kline"}
_OWN_ID = re.compile(r"t(?:([A-Z0-9]+):([A-Z0-9]+)|([A-Z0-9]{3})([A-Z0-9]{3}))")
_TICKER_PLACES = ("bid", "-", "ask", "-", "change", "change_pct", "last", "volume", "high", "low")
_INTERVALS = {each: each for each in ("1m", "5m", "15m", "30m", "1h", "3h", "6h", "12h", "1M")}
_INTERVALS |= {"1d": "1D", "2w": "14D"}


class _Channel(NamedTuple):
    name: str
    market: Market
    detail: str  # a book's length, or a candle's interval


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if own := _OWN_ID.fullmatch(text):
            base, quote = filter(None, own.groups())
        else:
            base, quote = (_THEIR_CODES.get(code, code) for code in pairs.require(text.replace(":", "/")))
        id = f"t{base}{quote}" if len(base) == len(quote) == 3 else f"t{base}:{quote}"
        if base.endswith("F0"):
            return Instrument(id, id)
        return Instrument(id, f"{_OUR_CODES.get(base, base)}/{_OUR_CODES.get(quote, quote)}")


def _error_in(answer: Any) -> Refused | None:
    if type(answer) is dict:
        return Refused(str(answer["error"]))
    kind, code, text = answer[:3]
    passing = code in (RATE_LIMITED, MAINTENANCE_BEGAN)
    return Refused(f"{text} (code {code})", passing=passing) if kind == "error" else None


class Bitfinex(Driver):
    offer = Offer(
        name="bitfinex",
        title="Bitfinex",
        url="wss://api-pub.bitfinex.com/ws/2",
        names=_Names(),
        api=Api(
            url="https://api-pub.bitfinex.com",
            listing_routes=(Route("/v2/conf/pub:list:pair:exchange"),),
            history_route=Route("/v2/candles/trade:{interval}:{id}/hist?limit={count}&end={before_ms}"),
            history_intervals=_INTERVALS,
            history_page=10_000,
            error_in=_error_in,
            listings=fields.listed(lambda pair: Listing(f"t{fields.name(pair)}"), 0),
            read_bar=lambda row: fields.bar(row, fields.millis, "ochlv"),
        ),
        allowance=Allowance(subscriptions=25, connections=Rate(20, 60), calls=(Rate(90, 60),)),
        depths=(25, 100, 250),
        book_check="sequence and checksum",
        intervals=_INTERVALS,
        socket_has_history=True,
        ping=Ping('{"event":"ping","cid":1}'),
        signature=(b'"chanId"|"serverId"',),
    )

    def setup(self) -> None:
        self._channels: dict[int, _Channel | str] = {}  # a text says what an unread one holds
        self._is_numbered = True
        self.our_intervals |= {"4h": "4h", "7D": "1w", "1W": "1w"}  # unconfirmed, but other programs ask for them
        self._sequence: int | None = None

    def start(self) -> Events:
        yield self.send({"event": "conf", "flags": SEQUENCE_FLAG | CHECKSUM_FLAG})
        yield from super().start()

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:
            if verb == "unsubscribe":
                for id, channel in self._channels.items():
                    if isinstance(channel, _Channel) and (channel.name, channel.market.id) == (each.channel, each.id):
                        yield self.send({"event": verb, "chanId": id})
            elif each.interval:
                key = f"trade:{self.offer.intervals[each.interval]}:{each.id}"
                yield self.send({"event": verb, "channel": "candles", "key": key})
            else:
                book = {"prec": "P0", "freq": "F0", "len": str(self.depth_for(each))} if each.channel == "book" else {}
                yield self.send({"event": verb, "channel": each.channel, "symbol": each.id, **book})

    def resubscribe(self, id: str) -> Events:
        return () if self.is_under_maintenance else super().resubscribe(id)

    def forget(self, id: str | None) -> None:
        if id is None:
            self._sequence = None

    def parse(self, message: Any) -> Events:
        if type(message) is dict:
            yield from self._control(message)
            return
        channel_id, *rest = fields.rows(message)
        tag = rest.pop(0) if type(rest[0]) is str else None
        payload = None if tag == "hb" else rest.pop(0)
        if rest and self._is_numbered:
            yield from self._count(fields.count(rest[0]))
        if tag in ("hb", "tu"):  # `tu` repeats a `te`
            return
        if fields.integer(channel_id) not in self._channels:
            yield self.unknown(f"data for channel {channel_id}")
        elif isinstance(channel := self._channels[channel_id], str):
            self.skip(channel)
        else:
            self.reading = channel.name, channel.market
            yield from self._data(channel, tag, payload)

    def parse_answer(self, call: Call, body: bytes) -> Events:
        return self._aligned(list(super().parse_answer(call, body)))

    def verify(self, update: BookUpdate, book: Book) -> Verdict:
        parts = []
        for bid, ask in zip_longest(book.bids.top(CHECKSUM_DEPTH), book.asks.top(CHECKSUM_DEPTH)):
            if bid:
                parts.append(f"{_as_javascript(bid[0])}:{_as_javascript(bid[1])}")
            if ask:
                parts.append(f"{_as_javascript(ask[0])}:-{_as_javascript(ask[1])}")
        return self.checked(update, fields.signed32(crc32(":".join(parts).encode())))

    def _aligned(self, events: list[Event]) -> Events:
        weeks = (bar for event in events if isinstance(event, Bars) and event.interval == "1w" for bar in event.bars)
        if any(bar.start != intervals.floor(bar.start, "1w") for bar in weeks):
            self.skip("candles of weeks that do not start on Monday")
            return ()
        return events

    def _count(self, sequence: int) -> Events:
        if self._sequence is not None:
            if sequence == self._sequence + 1:
                self.connection_steps += 1
            else:
                yield self.gap(None, f"message {self._sequence + 1}", sequence)
        self._sequence = sequence

    def _control(self, message: Any) -> Events:
        event, code = message["event"], message.get("code")
        if event == "subscribed":
            channel = self._channels[fields.integer(message["chanId"])] = self._channel(message)
            yield Acknowledged(() if isinstance(channel, str) else (channel.market.id,))
        elif event == "unsubscribed":
            self._channels.pop(message["chanId"], None)
        elif event == "conf":
            self._is_numbered = bool(fields.integer(message.get("flags", 0)) & SEQUENCE_FLAG)
        elif event == "pong":
            yield Pong()
        elif event == "error" and code not in (ALREADY_SUBSCRIBED, UNSUBSCRIBE_FAILED, NOT_SUBSCRIBED):
            id = fields.optional(message.get("symbol") or message.get("key", "").split(":", 2)[-1], fields.name)
            reason = f"{message['msg']} (code {code})" + " during maintenance" * self.is_under_maintenance
            yield Refused(reason, id, _OUR_CHANNELS.get(message.get("channel")), passing=code == RATE_LIMITED)
        elif event == "info" and (code == MAINTENANCE_BEGAN or message.get("platform", {}).get("status") == 0):
            self.is_under_maintenance = True
            yield Notice("the venue is under maintenance")
            yield Finding("resync", "books are withheld until the maintenance ends", channel="book", repair="resync")
        elif event == "info" and code in (RECONNECT, MAINTENANCE_ENDED):
            yield Reconnect("the venue asked us to reconnect" if code == RECONNECT else "maintenance has ended")

    def _channel(self, ack: Any) -> _Channel | str:
        """The rows of funding, of raw and coarse books and of other channels mean something else."""
        if (name := _OUR_CHANNELS.get(ack["channel"])) is None:
            return f"the channel {ack['channel']}"
        _, detail, id = ack["key"].split(":", 2) if "key" in ack else (None, str(ack.get("len", 25)), ack["symbol"])
        if not id.startswith("t"):
            return f"the funding {ack['channel']} of {id}"
        if ack.get("prec", "P0") != "P0":
            return f"the book of {id} with the precision {ack['prec']}"
        return _Channel(name, self.market(id), detail)

    def _data(self, channel: _Channel, tag: str | None, payload: Any) -> Events:
        market = channel.market
        if tag == "cs":
            if self.leads(market, int(channel.detail)):
                yield BookUpdate(market, None, False, [], [], self._sequence, checksum=fields.integer(payload))
            return
        if not payload and channel.name != "book":
            payload = []
        snapshot = not fields.rows(payload) or type(payload[0]) is list
        snapshot |= channel.name != "book" and any(type(row) is list for row in payload)
        rows = payload if snapshot else [payload]
        if channel.name == "book":
            bids, asks = _sides(rows)
            if self.leads(market, depth := int(channel.detail)):
                in_sequence = not snapshot and self._sequence is not None
                yield BookUpdate(market, None, snapshot, bids, asks, self._sequence, in_sequence, window=depth)
        elif channel.name == "trades":
            yield from self.sorted_trades(lambda row: self._trade(market, row, history=snapshot), rows)
        elif channel.name == "kline":
            interval = self.our_intervals[channel.detail]
            yield from self._aligned(self.bars(market, None, interval, rows, history=snapshot))
        elif payload:
            values = dict(zip(_TICKER_PLACES, payload[: len(_TICKER_PLACES)], strict=True))
            said = fields.quoted(values, {key: key for key in _TICKER_PLACES if key != "-"})
            yield Quote(market, None, said | {"change_pct": fields.optional(said["change_pct"], percent)})

    def _trade(self, market: Market, row: Any, *, history: bool) -> Trade:
        id, time, amount, price = fields.rows(row)[:4]
        price, size = fields.trade_price(price), signed(amount)
        side = "sell" if size[0] == "-" else "buy" if size.strip("0.") else None
        time = fields.millis_or_none(time)
        return Trade(market, time, self.now, fields.trade_id(id), price, size.lstrip("-"), side, history)


def _sides(rows: list[Any]) -> tuple[list[Level], list[Level]]:
    bids: list[Level] = []
    asks: list[Level] = []
    for row in rows:
        price, orders, amount = number(fields.rows(row)[0]), fields.count(row[1]), signed(row[2])
        # With no orders the amount is only a sign that names the side.
        (asks if amount[0] == "-" else bids).append([price, amount.lstrip("-") if orders else "0", orders])
    return bids, asks


def _as_javascript(value: Number) -> str:
    """The checksum is over numbers as JavaScript prints them: with an exponent below 1e-6 and from 1e21."""
    exact = Decimal(value).normalize(EXACT)
    return format(exact, "f" if -7 < exact.adjusted() < 21 else "e")
