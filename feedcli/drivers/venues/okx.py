"""OKX v5."""

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from typing import Any
from urllib.parse import urlsplit
from zlib import crc32

from msgspec.structs import replace

from feedcli.drivers import fields
from feedcli.drivers import okx_derivatives as derivatives
from feedcli.drivers.driver import Events, Verb, Verdict
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.market.book import Book, Level
from feedcli.market.control import Acknowledged, Call, Notice, Pong, Reconnect, Refused
from feedcli.market.events import Bar, BookUpdate, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Liquidation, Trade

CHECKSUM_DEPTH = 25
UPGRADE_NOTICE = "64008"

# Unavailable, timed out, too frequent, busy and a system error over HTTP; too frequent and internal on the socket.
_PASSING_CODES = ("50001", "50004", "50011", "50013", "50026", "60014", "64007")
_BOOK_DEPTHS = {"books": 400, "books50-l2-tbt": 50, "books5": 5, "bbo-tbt": 1}
_TICKER = {"last": "last", "bid": "bidPx", "ask": "askPx"}
_TICKER |= {"open": "open24h", "high": "high24h", "low": "low24h", "volume": "vol24h"}
_INTERVALS = {each: each for each in ("1s", "1m", "3m", "5m", "15m", "30m")} | {"1h": "1H", "2h": "2H", "4h": "4H"}
# From six hours up a bar opens on UTC+8 unless asked otherwise.
_INTERVALS |= {each: each.upper() + "utc" for each in ("6h", "12h", "1d", "2d", "3d", "5d", "1w", "1M", "3M")}


def _error_in(answer: Any) -> Refused | None:
    code = str(answer["code"])
    return Refused(f"{answer.get('msg')} (code {code})", passing=code in _PASSING_CODES) if code != "0" else None


def _listing(entry: Any) -> Listing | None:
    is_served = entry.get("state", "live") in ("live", "preopen")
    return Listing(entry["instId"], entry.get("baseCcy"), entry.get("quoteCcy")) if is_served else None


def _bar(row: Any) -> Bar:
    bar = fields.bar(row, fields.millis, closed=fields.rows(row)[8:9] == ["1"])
    return replace(bar, base_volume=fields.optional(row[6])) if len(row) > 6 else bar  # on spot it is not, nor needed


class Okx(NumberingDriver):
    offer = Offer(
        name="okx",
        title="OKX",
        url="wss://ws.okx.com/ws/v5/public",
        names=derivatives.OkxNames("-", dashed_derivatives=True),
        api=Api(
            url="https://openapi.okx.com",
            listing_routes=tuple(Route(f"/api/v5/public/instruments?instType={kind}") for kind in ("SPOT", "SWAP")),
            contract_call=derivatives.contract_call,
            other_routes=(derivatives.CONTRACT,),
            history_route=Route("/api/v5/market/candles?instId={id}&bar={interval}&limit={count}&after={before_ms}"),
            history_intervals={ours: theirs for ours, theirs in _INTERVALS.items() if ours != "5d"},
            error_in=_error_in,
            listings=fields.listed(_listing, "data"),
            history_rows=lambda answer: answer["data"],
            read_bar=_bar,
        ),
        allowance=Allowance(
            subscriptions=400,
            streamed={"book": 29},
            request_bytes=64_000,
            requests=Rate(480, 3600),
            connections=Rate(3, 1),
            calls=(Rate(20, 2),),
        ),
        channels=("ticker", "book", "trades", "kline", "funding", "liquidations"),
        caveats={"liquidations": "only some, which can come late and out of order"},
        shared_channels=("liquidations",),
        depths=(400,),
        snapshot_depths=(5,),
        book_check="sequence",
        trade_serial="tradeId",
        held_back=("liquidations",),
        intervals=_INTERVALS,
        ping=Ping("ping"),
        decode=lambda message: {"event": "pong"} if message == b"pong" else fields.decode(message),
        signature=(b'"arg"', b'"channel"', b'"inst(Id|Type)"'),
    )

    def setup(self) -> None:
        self._trade_channels: dict[Market, str] = {}
        self._funding = derivatives.FundingParts(self)

    @staticmethod
    def address(url: str, subscription: Subscription | None, token: str) -> str:
        parts = urlsplit(url)
        if subscription and subscription.channel == "kline" and parts.path.endswith("/public"):
            return parts._replace(path=parts.path.removesuffix("public") + "business").geturl()
        return url

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        # One request for all: a connection may make only 480 an hour.
        arguments = {str(argument): argument for each in subscriptions for argument in self._arguments(each)}
        yield self.send({"op": verb, "args": list(arguments.values())})
        # Apart, so that an index that does not exist cancels nothing else.
        if indices := dict.fromkeys(
            derivatives.index_of(each.id) for each in subscriptions if each.channel == "funding"
        ):
            yield self.send({"op": verb, "args": [{"channel": "index-tickers", "instId": id} for id in indices]})

    def parse_answer(self, call: Call, body: bytes) -> Events:
        if derivatives.CONTRACT.match(call) is None:
            return super().parse_answer(call, body)
        ids, listed = {each.id for each in self.subscriptions}, fields.entries(fields.decode(body)["data"])
        wanted = [each for each in listed if each.get("ctVal") and (not ids or each.get("instId") in ids)]
        return self.batch(partial(derivatives.sized, self), wanted)

    def parse(self, message: Any) -> Events:
        if "event" in message or "op" in message:
            yield from self._control(message)
            return
        channel, id = message["arg"]["channel"], message["arg"].get("instId")
        if channel in _BOOK_DEPTHS:
            market = self.about("book", id)
            for entry in fields.entries(message["data"]):
                yield from self._book(market, channel, message.get("action"), entry)
        elif channel in ("trades", "trades-all"):
            market = self.about("trades", id)
            if self.tells_serials:
                yield from self.serials(market, message["data"], channel)
            yield from self._trades(market, channel, message["data"])
        elif channel == "tickers":
            yield from self.batch(partial(_quote, self.about("ticker", id)), message["data"])
        elif channel in (*derivatives.FUNDING_CHANNELS, "index-tickers"):
            self.reading = "funding", None
            for entry in fields.entries(message["data"]):
                yield from self._funding.read(channel, id, entry)
        elif channel == "liquidation-orders":
            self.reading = "liquidations", None
            for entry in fields.entries(message["data"]):
                yield from self.apart(self._liquidations, entry, ("liquidations", None))
        elif str(channel).startswith("candle") and (interval := self.our_intervals.get(channel.removeprefix("candle"))):
            yield from self.bars(self.about("kline", id), None, interval, message["data"])
        elif str(channel).removeprefix("candle") + "utc" in self.our_intervals:
            self.skip(f"{channel}, whose days start at 16:00 UTC")
        else:
            yield self.unknown(channel)

    def read_serials(self, trade: Any) -> tuple[int, int]:
        """Merged fills bear the id of the last."""
        last = fields.count(trade["tradeId"])
        return last + 1 - (fields.count(trade.get("count") or 1) or 1), last

    def read_trade_time(self, trade: Any) -> int | None:
        return _time(trade)

    def verify(self, update: BookUpdate, book: Book) -> Verdict:
        ranks = zip_longest(book.bids.top(CHECKSUM_DEPTH), book.asks.top(CHECKSUM_DEPTH))
        text = ":".join([f"{level[0]}:{level[1]}" for rank in ranks for level in rank if level])
        return self.checked(update, fields.signed32(crc32(text.encode())))

    def _arguments(self, subscription: Subscription) -> list[dict[str, str]]:
        return derivatives.arguments(subscription) or [
            {"channel": self._channel(subscription), "instId": subscription.id}
        ]

    def _channel(self, subscription: Subscription) -> str:
        if subscription.interval:
            return f"candle{self.offer.intervals[subscription.interval]}"
        if subscription.channel == "book":
            return "books5" if subscription.snapshots else "books"
        return {"ticker": "tickers", "trades": "trades"}[subscription.channel]

    def _book(self, market: Market, channel: str, action: str | None, entry: Any) -> Events:
        periodic = channel in ("books5", "bbo-tbt")
        snapshot = periodic or {"snapshot": True, "update": False}[action or ""]
        bids, asks, time = _levels(entry["bids"]), _levels(entry["asks"]), _time(entry)
        if not self.leads(market, depth := _BOOK_DEPTHS[channel], periodic=periodic):
            return
        # Old captures have a checksum and no ids. Today's feed has ids, and a checksum that is always 0.
        sequence = fields.integer(entry["seqId"]) if "seqId" in entry else None
        checksum = fields.integer(entry.get("checksum", 0)) or None
        previous = None if snapshot else self.sequences.get(market.id)
        if previous is not None and fields.integer(entry["prevSeqId"]) != previous:
            yield self.broken_chain(market, previous, entry["prevSeqId"])
            return
        if snapshot or previous is not None:
            self.sequences.pop(market.id, None)
            if sequence is not None:
                self.sequences[market.id] = sequence
        in_sequence = previous is not None
        yield BookUpdate(market, time, snapshot, bids, asks, sequence, in_sequence, checksum=checksum, window=depth)

    def _trades(self, market: Market, channel: str, data: Any) -> Events:
        is_first = market not in self._trade_channels
        if self._trade_channels.setdefault(market, channel) != channel:
            self.skip(f"a second trade stream of {market.symbol}")  # both hold the same fills
            return ()
        return self.batch(lambda each: self._trade(market, each, is_first=is_first), data)

    def _trade(self, market: Market, trade: Any, *, is_first: bool) -> Trade:
        time, side = _time(trade), fields.side(trade.get("side"))
        history = is_first and (time or 0) < self.opened  # the latest trade is sent on subscribing, unmarked
        return fields.trade(market, time, self.now, trade["tradeId"], trade["px"], trade.get("sz"), side, history)

    def _liquidations(self, entry: Any) -> Events:
        def forced(order: Any) -> Liquidation:
            price, size = fields.trade_price(order["bkPx"]), number(order["sz"])
            return Liquidation(market, _time(order), self.now, None, price, size, fields.known_side(order["side"]))

        # Every contract's come at once, and a replay that names no pair is to repeat its run.
        if self.subscriptions and not self.subscribed("liquidations", entry["instId"]):
            self.skip("liquidations of contracts that were not subscribed to")
            return ()
        market = self.about("liquidations", entry["instId"])
        return self.batch(forced, entry["details"])

    def _control(self, message: Any) -> Events:
        event = message.get("event")
        if event == "subscribe":
            id, channel = map(message.get("arg", {}).get, ("instId", "channel"))
            if channel != "index-tickers":
                yield Acknowledged((fields.name(id),) if id else ())
        elif event == "pong":
            yield Pong()
        elif event == "error" and "index-tickers" in str(message.get("msg")):
            self.skip(f"an index: {message['msg']}")
        elif event == "error" and (refused := self.offer.api.error_in(message)):
            yield refused
        elif event == "notice" and message.get("code") == UPGRADE_NOTICE:
            yield Reconnect("the venue announced an upgrade")
        elif event == "notice":
            yield Notice(f"{message['msg']} (code {message['code']})")


def _quote(market: Market, entry: Any) -> Quote:
    base_volume = fields.optional(entry.get("volCcy24h")) if market.contract else None
    return Quote(market, _time(entry), fields.quoted(entry, _TICKER), base_volume=base_volume)


def _time(entry: Any) -> int | None:
    return fields.millis_or_none(entry["ts"])


def _levels(rows: Any) -> list[Level]:
    return [[number(fields.rows(row)[0]), number(row[1]), fields.count(row[3])] for row in fields.rows(rows)]
