"""Bitstamp, WebSocket v2."""

from collections.abc import Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.snapshots import SnapshotDriver
from feedcli.market import intervals
from feedcli.market.control import Acknowledged, Call, Fetch, Pong, Reconnect, Refused
from feedcli.market.events import BookUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from feedcli.market.times import SECOND

TOP_DEPTH = 100
CACHE_AGE = 4 * SECOND  # an HTTP book was seen to be up to 2.6 s old

_TICKER = {key: key for key in ("last", "bid", "ask", "high", "low", "volume")}
_TICKER |= {"open": "open_24", "change_pct": "percent_change_24"}
_SIDES = {0: "buy", 1: "sell", "0": "buy", "1": "sell"}
_STEPS = [60 * minutes for minutes in (1, 3, 5, 15, 30, 60, 120, 240, 360, 720, 1440)]
_BOOK = Route("/api/v2/order_book/{id}/?group=1&fresh={nonce}")
_DAY = Route("/api/v2/ticker/{id}/")


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if text.lower().endswith("-perp"):
            return Instrument(own := text.lower().replace("/", ""), own)
        if text == "usdtusd":  # it splits two ways, but nothing here is quoted in TUSD
            return Instrument(text, "USDT/USD")
        return super().resolve(text)


def _error_in(answer: Any) -> Refused | None:
    reason = answer.get("status") == "error" and answer["reason"]
    return Refused(str(reason or answer["errors"][0]["message"]))


def _listing(entry: Any) -> Listing | None:
    is_open = entry.get("trading", "Enabled") == "Enabled" and entry.get("market_type", "SPOT") == "SPOT"
    return Listing(entry["market_symbol"], entry["base_currency"], entry["counter_currency"]) if is_open else None


class Bitstamp(SnapshotDriver):
    offer = Offer(
        name="bitstamp",
        title="Bitstamp",
        url="wss://ws.bitstamp.net",
        names=_Names("", lower_case=True),
        api=Api(
            url="https://www.bitstamp.net",
            listing_routes=(Route("/api/v2/markets/"),),
            history_route=Route("/api/v2/ohlc/{id}/?step={interval}&limit={count}&end={before_s}"),
            history_intervals={intervals.from_length(step * SECOND): str(step) for step in _STEPS},
            history_page=1000,
            book_route=_BOOK,
            polls={"ticker": _DAY},
            error_in=_error_in,
            listings=fields.listed(_listing),
            history_rows=lambda answer: (answer["data"] or {}).get("ohlc"),
            read_bar=lambda row: fields.named_bar(row, fields.time_or_none(row["timestamp"], fields.seconds)),
        ),
        allowance=Allowance(subscriptions=1024, request_bytes=511, calls=(Rate(400, 1), Rate(10_000, 600))),
        channels=("book", "trades"),
        ticker_from=("book", "trades"),
        snapshot_depths=(TOP_DEPTH,),
        takes_any_name=True,
        ping=Ping('{"event":"bts:heartbeat"}'),
        signature=(rb'"(bts:|live_trades_|(diff_)?order_book_)',),
    )

    def setup(self) -> None:
        self.prefers_snapshots = any(map(_takes_top, self.subscriptions))
        self.asks_singly = True
        self._whole_since: dict[str, int] = {}  # from when we have read every update
        self._all_whole_since = self.opened
        self._clock_offset: int | None = None  # the venue's less ours, by the promptest update
        self._with_top: set[str] = set()  # whose top 100 has come since it was subscribed

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:
            book = "order_book" if _takes_top(each) else "diff_order_book"
            kind = "live_trades" if each.channel == "trades" else book
            yield self.send({"event": f"bts:{verb}", "data": {"channel": f"{kind}_{each.id}"}})

    def uses_updates(self, id: str) -> bool:
        return not all(map(_takes_top, self.subscribed("book", id)))

    def forget(self, id: str | None) -> None:
        super().forget(id)
        if id:
            self._whole_since[id] = self.now
        else:
            self._whole_since, self._all_whole_since = {}, self.now

    def snapshot_call(self, id: str) -> Call:
        return _BOOK.fill(id=id, nonce=self.now)  # an unknown parameter gets past the cache

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate:
        return _book(market, answer, snapshot=True)

    def too_old(self, snapshot: BookUpdate, first_queued: BookUpdate | None) -> bool:
        taken, since = snapshot.sequence or 0, self._whole_since.get(snapshot.market.id, self._all_whole_since)
        if self._clock_offset is not None and taken >= since + self._clock_offset:
            return False
        if first_queued:
            return taken < (first_queued.sequence or 0)
        return self.now - since < CACHE_AGE

    def parse_answer(self, call: Call, body: bytes) -> Events:
        if asked := _DAY.match(call):
            market, answer = self.about("ticker", asked["id"]), fields.decode(body)
            if type(answer) is list:  # what an unknown pair gets, with status 200
                return [Refused("no such market", market.id, final=True)]
            time = fields.time_of(answer, "timestamp", fields.seconds)
            return [Quote(market, time, fields.quoted(answer, _TICKER), polled=True)]
        if (asked := _BOOK.match(call)) and self._follows_top(asked["id"]):
            market = self.about("book", asked["id"])
            top = _book(market, fields.decode(body), snapshot=True, window=TOP_DEPTH)
            top.keep = TOP_DEPTH
            return [] if top.market.id in self._with_top else [top]
        return super().parse_answer(call, body)

    def parse(self, message: Any) -> Events:
        event = message["event"]
        kind, _, id = (message.get("channel") or "").rpartition("_")
        if event in ("data", "trade"):
            # A lost difference cannot be noticed later, so an empty one is not passed over.
            if message["data"] or kind == "diff_order_book":
                yield from self._data(kind, id, message["data"])
        elif event == "bts:subscription_succeeded":
            yield Acknowledged((id,))
            if kind == "diff_order_book" and self.uses_updates(id):
                self._whole_since[id] = self.now
                yield from self.ask_once(id)
            elif kind == "order_book" and self._follows_top(id):
                self._with_top.discard(id)
                # A quiet book sends nothing.
                yield Fetch(self.snapshot_call(id), "snapshot", id, "book", CACHE_AGE / SECOND, optional=True)
        elif event == "bts:heartbeat":
            yield Pong()
        elif event == "bts:request_reconnect":
            yield Reconnect("the venue asked us to reconnect")
        elif event == "bts:error":
            yield Refused(str(message["data"]["message"]))
        elif not event.startswith("bts:"):
            yield self.unknown(event)

    def _follows_top(self, id: str) -> bool:
        return bool(self.subscribed("book", id)) and not self.uses_updates(id)

    def _data(self, kind: str, id: str, data: Any) -> Events:
        if kind == "live_trades":
            market = self.about("trades", id)
            time, side = fields.time_or_none(data["microtimestamp"], fields.micros), _SIDES.get(data.get("type"))
            price, size = fields.trade_price(data["price_str"]), number(data["amount_str"])
            yield Trade(market, time, self.now, fields.trade_id(data.get("id_str") or data["id"]), price, size, side)
        elif kind == "diff_order_book":
            update = _book(self.about("book", id), data, snapshot=False)
            offset = (update.time or 0) - self.now
            self._clock_offset = offset if self._clock_offset is None else max(offset, self._clock_offset)
            yield from self.follow(update)
        elif kind == "order_book":
            market = self.about("book", id)
            if self.leads(market, TOP_DEPTH, periodic=True):
                self._with_top.add(id)
                yield _book(market, data, snapshot=True, window=TOP_DEPTH)
        else:
            yield self.unknown(kind)


def _takes_top(subscription: Subscription) -> bool:
    """The top-100 channel cannot drift, while a lost update on the other cannot be detected."""
    return subscription.channel == "book" and (subscription.snapshots or 0 < subscription.depth <= TOP_DEPTH)


def _book(market: Market, data: Any, *, snapshot: bool, window: int = 0) -> BookUpdate:
    stamp = data["microtimestamp"]  # beyond the top 100 it orders the changes, and cannot be done without
    time = fields.time_or_none(stamp, fields.micros) if window else fields.micros(stamp)
    bids, asks = fields.sides(data["bids"], data["asks"])
    return BookUpdate(market, time, snapshot, bids, asks, time, window=window)
