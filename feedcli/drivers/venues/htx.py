"""HTX spot."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.drivers.snapshots import SnapshotDriver, likely_cut, unpromised
from feedcli.market import pairs
from feedcli.market.control import Acknowledged, Pong, Refused
from feedcli.market.events import Bar, BookUpdate, Event, Instrument, Market, Quote, Subscription
from feedcli.market.records import Trade

STEP0_DEPTH = 150

_OUR_CHANNELS = dict.fromkeys(("ticker", "detail", "bbo"), "ticker") | {"trade": "trades", "kline": "kline"}
_OUR_CHANNELS |= {"depth": "book", "mbp": "book"}
_TICKER = {key: key for key in ("bid", "ask", "open", "high", "low")} | {"last": "close", "volume": "amount"}
_BOOKS = re.compile(r"depth\.step0|mbp\.(refresh\.)?([0-9]+)")
# Its own quote coins, which settle how an id splits: yfihusd is not YFIH/USD.
_ID = re.compile(r"(.+?)(usdt|usdc|usdd|usd1|husd|btc|eth|trx|eur|ht)")
# Its days begin at 16:00 UTC.
_INTERVALS = {f"{n}m": f"{n}min" for n in (1, 5, 15, 30)} | {"1h": "60min", "4h": "4hour"}


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        found = _ID.fullmatch(text)
        is_own = found and found[2].upper() not in pairs.QUOTES and len(found[1]) > 2  # ethusd is no ET/HUSD
        return self.read(text) if is_own and text.isalnum() else super().resolve(text)

    def read(self, id: str) -> Instrument:
        found = id.isalnum() and _ID.fullmatch(id)
        return Instrument(id, "/".join(found.groups()).upper()) if found else super().read(id)


def _error_in(answer: Any) -> Refused | None:
    return Refused(str(answer.get("err-msg") or answer.get("err-code"))) if answer["status"] == "error" else None


def _listing(entry: Any) -> Listing | None:
    is_open = entry.get("state", "online") in ("online", "pre-online")
    return Listing(entry["sc"], entry["bc"].upper(), entry["qc"].upper()) if is_open else None


def _bar(candle: Any) -> Bar:
    """`amount` is the base volume, and `vol` the quote's."""
    start = fields.time_or_none(candle["id"], fields.seconds)
    return fields.named_bar(candle | {"volume": candle.get("amount")}, start)


class Htx(NumberingDriver, SnapshotDriver):
    offer = Offer(
        name="htx",
        title="HTX spot",
        url="wss://api.huobi.pro/ws",
        names=_Names("", lower_case=True),
        api=Api(
            url="https://api.huobi.pro",
            listing_routes=(Route("/v2/settings/common/symbols"),),
            history_route=Route("/market/history/kline?symbol={id}&period={interval}&size={count}"),
            history_intervals=_INTERVALS,
            history_page=2000,
            error_in=_error_in,
            listings=fields.listed(_listing, "data"),
            history_rows=lambda answer: answer["data"],
            read_bar=_bar,
        ),
        # Only snapshots are limited to one in 100 ms, but they share the queue. Small sockets keep that short.
        allowance=Allowance(subscriptions=50, messages=Rate(1, 0.1), calls=(Rate(10, 1),)),
        depths=(150, 400),
        snapshot_depths=(STEP0_DEPTH,),
        whole_up_to=20,
        repeats_books=True,
        book_check="sequence",
        trade_serial="tradeId",
        intervals=_INTERVALS,
        signature=(rb'"(ch|rep|subbed)"\s*:\s*"market\.[^."A-Z]+\.',),
    )

    def setup(self) -> None:
        self._subscribed_at: dict[str, int] = {}  # by topic and the venue's clock

    @staticmethod
    def address(url: str, subscription: Subscription | None, token: str) -> str:
        parts = urlsplit(url)
        follows_updates = subscription and subscription.channel == "book" and not subscription.snapshots
        if follows_updates and parts.path.endswith("/ws"):
            return parts._replace(path=parts.path.removesuffix("ws") + "feed").geturl()
        return url

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:
            id = str(self.requests.new_id(verb, each))
            yield self.send({"sub" if verb == "subscribe" else "unsub": self._topic(each), "id": id})

    def ask_snapshot(self, id: str) -> Event:
        topic = next(map(self._topic, self.subscribed("book", id)), "")
        return self.send({"req": topic, "id": f"snapshot-{id}"})

    def follow(self, update: BookUpdate) -> Events:
        """An update must start just where the book is: one that overlaps it can lack a change that was undone."""
        position, previous = self.sequences.get(update.market.id), (update.first_sequence or 0) - 1
        if position is not None and previous < position < (update.sequence or 0):
            yield self.broken_chain(update.market, position, previous)
        yield from super().follow(update)

    def parse(self, message: Any) -> Events:
        if "ch" in message:
            yield from self._data(message["ch"], message, message["tick"])
        elif "ping" in message:
            yield self.reply({"pong": message["ping"]})
        elif "pong" in message:
            yield Pong()
        elif refused := _error_in(message):
            refused.id, refused.channel = self.requests.subject(asked := str(message.get("id")))
            if asked.startswith("snapshot-"):
                refused.id, refused.channel = asked.removeprefix("snapshot-"), "book"
            yield refused
        elif "rep" in message:
            yield from self._data(message["rep"], message, message["data"])
        elif topic := message.get("subbed"):
            yield Acknowledged((self.market(topic.split(".")[1]).id,))
            if time := fields.time_of(message, "ts", fields.millis):
                self._subscribed_at[topic] = time
        elif "unsubbed" not in message:
            yield self.unknown("an answer that names no topic")

    def _topic(self, each: Subscription) -> str:
        if each.channel == "book":
            return f"market.{each.id}." + ("depth.step0" if each.snapshots else f"mbp.{self.depth_for(each)}")
        stream = "ticker" if each.channel == "ticker" else "trade.detail"
        return f"market.{each.id}." + (f"kline.{_INTERVALS[each.interval]}" if each.interval else stream)

    def read_trade_time(self, trade: Any) -> int | None:
        return fields.millis(trade["ts"])

    def _data(self, topic: str, message: Any, data: Any) -> Events:
        _, id, stream = topic.split(".", 2)
        kind, _, detail = stream.partition(".")
        channel, book, is_answer = _OUR_CHANNELS.get(kind), _BOOKS.fullmatch(stream), "rep" in message
        if channel is None or (channel == "book" and not book) or (is_answer and channel in ("ticker", "trades")):
            self.skip(f"the topic {stream}")  # such as a book in price steps
            return ()
        market, time = self.about(channel, id), fields.time_of(message, "ts", fields.millis)
        # A topic starts with its latest state, which only its time marks. That may even precede the acknowledgement.
        began = self._subscribed_at.get(topic, self.opened if self.subscriptions else 0) * self.is_first(channel, topic)
        is_old = is_answer or 0 < (time or 0) < began
        if book:
            return self._book(market, time, data, int(book[2] or STEP0_DEPTH), bool(book[1] or not book[2]), is_answer)
        if channel == "trades":
            trades = self.sorted_trades(lambda each: self._trade(market, each, began), data["data"])
            return [*self.serials(market, data["data"]), *trades] if self.tells_serials else trades
        if channel == "kline":
            return self.utc_bars(market, None if is_old else time, detail, data if is_answer else [data], None, is_old)
        return [Quote(market, time, fields.quoted(data, _TICKER), history=is_old)]

    def _trade(self, market: Market, trade: Any, began: int) -> Trade:
        time, side = fields.time_of(trade, "ts", fields.millis), fields.side(trade.get("direction"))
        id, history = trade.get("tradeId"), 0 < (time or 0) < began
        return fields.trade(market, time, self.now, id, trade["price"], trade.get("amount"), side, history)

    def _book(self, market: Market, time: int | None, data: Any, depth: int, periodic: bool, is_answer: bool) -> Events:
        bids, asks = fields.sides(data.get("bids") or [], data.get("asks") or [])
        if periodic:
            if "bids" not in data and "asks" not in data:
                raise KeyError("bids")
            return self.take_whole(BookUpdate(market, time, True, bids, asks, window=depth))
        if not self.is_deepest(market, depth):
            return ()
        update = BookUpdate(market, time, is_answer, bids, asks, fields.count(data["seqNum"]))
        if is_answer:
            return self.take_snapshot(unpromised(update, likely_cut(update, depth)))
        update.first_sequence = fields.count(data["prevSeqNum"]) + 1
        return self.follow(update)
