"""Gate spot, API v4."""

from collections.abc import Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.drivers.snapshots import SnapshotDriver, cut_at, unpromised
from feedcli.market.control import Call, Pong, Refused
from feedcli.market.events import Bar, BookUpdate, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from feedcli.market.times import SECOND

PROVEN_DEPTH = 100  # of spot.order_book_update, which a recording proves; spot.obu goes deeper

_OUR_CHANNELS = {"tickers": "ticker", "book_ticker": "ticker", "trades": "trades", "candlesticks": "kline"}
_OUR_CHANNELS |= dict.fromkeys(("order_book_update", "order_book", "obu"), "book")
_TICKER = {"last": "last", "bid": "highest_bid", "ask": "lowest_ask", "high": "high_24h", "low": "low_24h"}
_TICKER |= {"volume": "base_volume", "change_pct": "change_percentage"}
_SERVICE_ERROR = 3
# The day on which its weeks begin is unconfirmed.
_INTERVALS = {each: each for each in ("10s", "1m", "5m", "15m", "30m", "1h", "4h", "8h", "1d")}
_BOOK = Route("/api/v4/spot/order_book?currency_pair={id}&limit={count}&with_id=true")
_HISTORY = Route("/api/v4/spot/candlesticks?currency_pair={id}&interval={interval}&from={from_s}&to={until_s}")


def _error_in(answer: Any) -> Refused | None:
    label = answer["label"]
    return Refused(f"{answer.get('message')} ({label})", passing=label in ("SERVER_ERROR", "TOO_BUSY"))


def _listing(entry: Any) -> Listing | None:
    return None if entry.get("trade_status") == "untradable" else Listing(entry["id"], entry["base"], entry["quote"])


def _history_bar(row: Any) -> Bar:
    return fields.bar(row, fields.seconds, "-chlov", closed=row[7:8] in (["true"], [True]))


class Gate(NumberingDriver, SnapshotDriver):
    offer = Offer(
        name="gate",
        title="Gate spot",
        url="wss://api.gateio.ws/ws/v4/",
        names=Names("_"),
        api=Api(
            url="https://api.gateio.ws",
            listing_routes=(Route("/api/v4/spot/currency_pairs"),),
            history_route=_HISTORY,
            history_intervals=_INTERVALS,
            history_page=990,  # of 1,000, since both ends count
            book_route=_BOOK,
            error_in=_error_in,
            listings=fields.listed(_listing),
            read_bar=_history_bar,
        ),
        allowance=Allowance(messages=Rate(40, 1), calls=(Rate(200, 10),), renewal_pause=2),
        depths=(PROVEN_DEPTH, 400),
        snapshot_depths=(5, 10, 20, 50, 100),
        book_check="sequence",
        trade_serial="range",
        intervals=_INTERVALS,
        takes_any_name=True,
        ping=Ping('{"time":{now_s},"channel":"spot.ping"}', every=10),
        signature=(rb'"channel"\s*:\s*"spot\.\w+"',),
    )

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:  # one bad pair fails its whole request
            channel, payload = self._topic(each)
            head = {"time": self.now // SECOND, "id": self.requests.new_id(verb, each)}
            yield self.send(head | {"channel": f"spot.{channel}", "event": verb, "payload": payload})

    def uses_updates(self, id: str) -> bool:
        return any(self._topic(each)[0] == "order_book_update" for each in self.subscribed("book", id))

    def snapshot_call(self, id: str) -> Call:
        return _BOOK.fill(id=id, count=PROVEN_DEPTH)

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate:
        bids, asks = fields.sides(answer["bids"], answer["asks"])
        snapshot = BookUpdate(market, None, True, bids, asks, fields.count(answer["id"]))
        return unpromised(snapshot, min(PROVEN_DEPTH, int(asked.get("count", 10))))

    def parse(self, message: Any) -> Events:
        channel, event = message["channel"].removeprefix("spot."), message.get("event")
        if error := message.get("error"):
            if event != "unsubscribe":
                reason, is_passing = f"{error['message']} (code {error['code']})", error["code"] == _SERVICE_ERROR
                id = self.requests.subject(message.get("id"))[0]
                yield Refused(reason, id, _OUR_CHANNELS.get(channel), passing=is_passing)
        elif channel == "pong":
            yield Pong()
        elif event == "subscribe":
            yield (accepted := self.requests.accepted(message.get("id")))
            for id in accepted.ids if _OUR_CHANNELS.get(channel) == "book" else ():
                yield from self.begin_book(id)
        elif event == "update" and channel in _OUR_CHANNELS:
            self.reading = _OUR_CHANNELS[channel], None
            time = fields.time_of(message, "time_ms", fields.millis) or fields.time_of(message, "time", fields.seconds)
            yield from self._data(channel, time, message["result"])
        elif event == "update":
            self.skip(f"the channel {message['channel']}")
        elif event != "unsubscribe":
            yield self.unknown(event)

    def read_serials(self, trade: Any) -> tuple[int, int]:
        """Older frames have only `id`, which then ran over all pairs."""
        first, last = sorted(map(fields.count, trade["range"].split("-")))
        return first, last

    def read_trade_time(self, trade: Any) -> int | None:
        return fields.fine_millis(trade["create_time_ms"])

    def _topic(self, each: Subscription) -> tuple[str, list[str]]:
        if each.interval:
            return "candlesticks", [_INTERVALS[each.interval], each.id]
        if each.channel != "book":
            return "tickers" if each.channel == "ticker" else "trades", [each.id]
        depth = self.depth_for(each)
        if each.snapshots:
            return "order_book", [each.id, str(depth), "100ms"]
        return (
            ("order_book_update", [each.id, "100ms"]) if depth == PROVEN_DEPTH else ("obu", [f"ob.{each.id}.{depth}"])
        )

    def _data(self, channel: str, time: int | None, data: Any) -> Events:
        if channel == "trades":
            market, id = self.about("trades", data["currency_pair"]), fields.trade_id(data.get("id"))
            if self.tells_serials:
                yield from self.serials(market, [data])
            time = fields.time_of(data, "create_time_ms", fields.fine_millis)
            price, size = fields.trade_price(data["price"]), number(data["amount"])
            yield Trade(market, time, self.now, id, price, size, fields.side(data.get("side")))
        elif channel == "tickers":
            yield Quote(self.about("ticker", data["currency_pair"]), time, fields.quoted(data, _TICKER))
        elif channel == "book_ticker":
            yield Quote(self.about("ticker", data["s"]), time, fields.quoted(data, {"bid": "b", "ask": "a"}))
        elif channel == "candlesticks":
            interval, _, id = data["n"].partition("_")
            yield from self.utc_bars(self.about("kline", id), time, interval, [data], _bar)
        elif channel == "order_book":
            yield from self._whole_book(self.about("book", data["s"]), data)
        elif channel == "obu":
            id, _, depth = data["s"].removeprefix("ob.").rpartition(".")
            update = _update(self.about("book", id), data, int(depth))
            if self.leads(update.market, update.window):
                yield from self.chain(update, (update.first_sequence or 0) - 1)
        else:
            update = _update(self.about("book", data["s"]), data, fields.count(data.get("l") or PROVEN_DEPTH))
            if not self.is_deepest(update.market, update.window):
                return
            yield from self.take_snapshot(update, is_in_stream=True) if update.snapshot else self.follow(update)

    def _whole_book(self, market: Market, data: Any) -> Events:
        """It is on the updates' counter, so it can be the snapshot that a capture of both lacks."""
        bids, asks = fields.sides(data["bids"], data["asks"])
        time, sequence = fields.time_of(data, "t", fields.millis), fields.count(data["lastUpdateId"])
        book, depth = BookUpdate(market, time, True, bids, asks, sequence), max(len(bids), len(asks))
        asked = [self.depth_for(each) for each in self.subscribed("book", market.id) if each.snapshots]
        depth = max(depth, fields.count(data.get("l") or max(asked, default=0)))
        if self.awaits_snapshot(market.id) and not self.prefers_snapshots:
            return self.take_snapshot(cut_at(book, depth))
        book.window = depth
        return self.take_whole(book)


def _update(market: Market, data: Any, depth: int) -> BookUpdate:
    bids, asks, is_full = (
        fields.levels(data.get("b") or []),
        fields.levels(data.get("a") or []),
        data.get("full") is True,
    )
    first, last = None if is_full else fields.count(data["U"]), fields.count(data["u"])
    update = BookUpdate(market, fields.time_of(data, "t", fields.millis), is_full, bids, asks, last, False, first)
    return unpromised(update, depth)


def _bar(candle: Any) -> Bar:
    """`v` is the quote volume; the base volume was once missing."""
    row = [*(candle[key] for key in "tohlc"), candle.get("a")]
    return fields.bar(row, fields.seconds, closed=candle.get("w") is True)
