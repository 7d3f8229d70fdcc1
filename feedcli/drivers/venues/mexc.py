"""MEXC spot, v3. Requests and their answers are JSON, and market data is protobuf."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.snapshots import SnapshotDriver, cut_at
from feedcli.market.book import Level
from feedcli.market.control import Acknowledged, Call, Pong, Refused
from feedcli.market.events import NO_CHANNEL, Bar, BookUpdate, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from feedcli.market.times import SECOND

_STREAMS = {"trades": ("aggre.deals",), "book": ("aggre.depth",), "ticker": ("miniTicker", "aggre.bookTicker")}
_OUR_CHANNELS = {"deals": "trades", "depth": "book", "kline": "kline", "miniTicker": "ticker", "bookTicker": "ticker"}
_BODIES = {"aggre.deals": "deals", "aggre.depth": "depth", "limit.depth": "limitDepth", "kline": "kline"}
_BODIES |= {"miniTicker": "miniTicker", "aggre.bookTicker": "bookTicker"}
_CHANNEL = re.compile(r"spot@public\.([\w.]+)\.v3\.api(?:\.pb)?(?:@[0-9]+ms)?@([^@\s,\]]+)(?:@([^\s,\]]+))?")
_DAY = {"last": "price", "change_pct": "zonedRate", "high": "high", "low": "low", "volume": "baseVolume"}
_BEST = {"bid": "bidPrice", "ask": "askPrice"}
_SIDES = {1: "buy", 2: "sell"}
# The hour at which its days begin is unconfirmed. These start alike in UTC and in UTC+8.
_INTERVALS = {f"{n}m": f"Min{n}" for n in (1, 5, 15, 30)} | {"1h": "Min60", "4h": "Hour4"}
_HISTORY_INTERVALS = {each: each for each in _INTERVALS} | {"1h": "60m"}
_BOOK = Route("/api/v3/depth?symbol={id}&limit={count}")
_HISTORY = Route("/api/v3/klines?symbol={id}&interval={interval}&limit=500&startTime={from_ms}&endTime={until_ms}")


def _decode(frame: bytes, *, with_unknown: bool = False) -> Any:
    if not (frame.startswith(b"\n") and b"spot@" in frame[:8]):
        return fields.decode(frame)
    from feedcli.drivers import mexc_protobuf  # slow to import, and listing the venues must not

    return mexc_protobuf.decode(frame, with_unknown=with_unknown)


def _as_text(frame: bytes) -> bytes | None:
    """The driver reads this form too, so what `raw` wrote can be replayed."""
    with suppress(*fields.UNREADABLE):
        return fields.json_text(frame) or fields.encode(_decode(frame, with_unknown=True)).encode()
    return None


def _error_in(answer: Any) -> Refused | None:
    return Refused(f"{answer['msg']} (code {answer['code']})") if answer["code"] not in (0, 200) else None


def _listing(entry: Any) -> Listing | None:
    is_open = str(entry.get("status", 1)) in ("1", "ENABLED")
    return Listing(entry["symbol"], entry["baseAsset"], entry["quoteAsset"]) if is_open else None


class Mexc(SnapshotDriver):
    offer = Offer(
        name="mexc",
        title="MEXC spot",
        url="wss://wbs-api.mexc.com/ws",
        names=Names(""),
        api=Api(
            url="https://api.mexc.com",
            listing_routes=(Route("/api/v3/exchangeInfo"),),
            history_route=_HISTORY,
            history_intervals=_HISTORY_INTERVALS,
            history_page=490,  # of 500, since both ends count
            book_route=_BOOK,
            error_in=_error_in,
            listings=fields.listed(_listing, "symbols"),
        ),
        allowance=Allowance(subscriptions=30, topics={"ticker": 2}, messages=Rate(80, 1), calls=(Rate(500, 10),)),
        ticker_in_parts=True,
        hold=4 * SECOND,  # the last price comes every 3 s
        depths=(1000, 5000),
        snapshot_depths=(5, 10, 20),
        whole_up_to=20,
        book_check="sequence",
        intervals=_INTERVALS,
        takes_any_name=True,
        ping=Ping('{"method":"PING"}'),
        may_compress=False,
        decode=_decode,
        as_text=_as_text,
        signature=(rb"spot@public\.[\w.]+\.v3\.api\.pb@",),
    )

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        method = "SUBSCRIPTION" if verb == "subscribe" else "UNSUBSCRIPTION"
        for each in subscriptions:
            for channel in self._channels(each):
                yield self.send({"method": method, "id": self.requests.new_id(verb, each), "params": [channel]})

    def snapshot_call(self, id: str) -> Call:
        book = next(iter(self.subscribed("book", id)), Subscription("book", id, id))
        shallow, deep = self.offer.depths
        limit = self.depth_for(book) if book.snapshots else shallow if 0 < 2 * book.depth <= shallow else deep
        return _BOOK.fill(id=id, count=limit)

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate:
        bids, asks = fields.sides(answer["bids"], answer["asks"])
        snapshot = BookUpdate(market, None, True, bids, asks, fields.count(answer["lastUpdateId"]))
        return cut_at(snapshot, int(asked.get("count", 100)))

    def parse(self, message: Any) -> Events:
        if "channel" not in message:
            return self._answer(message)
        found = _CHANNEL.fullmatch(message["channel"])
        if not found or (key := _BODIES.get(found[1])) is None:
            self.skip(f"the channel {'@'.join(message['channel'].split('@')[:2])}")
            return ()
        market, body = self.about(_our_channel(found[1]), found[2]), message[key]
        time = fields.millis_or_none(message.get("sendTime") or message.get("createTime"))
        if key == "deals":
            return self.batch(lambda each: self._trade(market, each), body.get("deals"))
        if key == "kline":
            unit, count = re.split(r"(?=[0-9])", body["interval"], maxsplit=1)
            return self.utc_bars(market, time, count + unit.lower(), [body], _bar)
        if key == "bookTicker":  # a side that is empty is left out
            return [Quote(market, time, dict.fromkeys(_BEST) | fields.quoted(body, _BEST))]
        if key == "miniTicker":  # in any other zone its figures are of the day there
            return [Quote(market, time, fields.quoted_fraction(body, _DAY if found[3] == "24H" else {"last": "price"}))]
        bids, asks = _levels(body.get("bids")), _levels(body.get("asks"))
        if key == "limitDepth":
            version = fields.count(body["version"]) if "version" in body else None
            return self.take_whole(BookUpdate(market, time, True, bids, asks, version, window=fields.count(found[3])))
        first, last = fields.count(body["fromVersion"]), fields.count(body["toVersion"])
        return self.follow(BookUpdate(market, time, False, bids, asks, last, True, first))

    def _channels(self, each: Subscription) -> list[str]:
        if each.interval:
            return [f"spot@public.kline.v3.api.pb@{each.id}@{_INTERVALS[each.interval]}"]
        if each.snapshots:
            return [f"spot@public.limit.depth.v3.api.pb@{each.id}@{self.depth_for(each)}"]
        ends = {
            stream: f"100ms@{each.id}" if "aggre" in stream else f"{each.id}@24H" for stream in _STREAMS[each.channel]
        }
        return [f"spot@public.{stream}.v3.api.pb@{end}" for stream, end in ends.items()]

    def _answer(self, message: Any) -> Events:
        """A refusal has the code 0 as well: only its words tell."""
        text = fields.text(message["msg"])
        found = _CHANNEL.search(text)
        id, channel = self.requests.subject(message.get("id"))
        id, channel = (found[2], _our_channel(found[1])) if found else (id, channel)
        if text == "PONG":
            yield Pong()
        elif "Not Subscribed" in text or _error_in(message):
            yield Refused(" ".join(text.split()), id, channel)
        elif id:
            yield Acknowledged((id,))
            yield from self.begin_book(id) if channel == "book" else ()
        else:
            yield self.unknown(text)

    def _trade(self, market: Market, trade: Any) -> Trade:
        time, id = fields.time_of(trade, "time", fields.millis), fields.trade_id(trade.get("tradeId"))
        price, size = fields.trade_price(trade.get("price")), number(trade["quantity"])
        return Trade(market, time, self.now, id, price, size, _SIDES.get(trade.get("tradeType")))


def _our_channel(stream: str) -> str:
    return _OUR_CHANNELS.get(stream.rpartition(".")[2], NO_CHANNEL)


def _levels(levels: Any) -> list[Level]:
    return fields.levels([[each["price"], each.get("quantity", "0")] for each in fields.rows(levels or [])])


def _bar(candle: Any) -> Bar:
    return fields.named_bar(candle, fields.time_of(candle, "start", fields.seconds))
