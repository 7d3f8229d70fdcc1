"""Coinbase Advanced Trade, with no key."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.market.book import Level
from feedcli.market.control import Acknowledged, Refused
from feedcli.market.events import Bar, BookUpdate, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade

_THEIR_CHANNELS = {"ticker": "ticker", "book": "level2", "trades": "market_trades", "kline": "candles"}
_OUR_CHANNELS = {"l2_data": "book", "market_trades": "trades", "candles": "kline"}
_OUR_CHANNELS |= {"ticker": "ticker", "ticker_batch": "ticker"}
_TICKER = {"last": "price", "bid": "best_bid", "ask": "best_ask", "high": "high_24_h", "low": "low_24_h"}
_TICKER |= {"volume": "volume_24_h", "change_pct": "price_percent_chg_24_h"}
_TAKER = {"buy": "sell", "sell": "buy"}  # the feed names the maker
_TRUE_USDC_PRODUCTS = ("USDT-USDC", "EURC-USDC", "XSGD-USDC", "TGBP-USDC", "AUDD-USDC")
_ASSETS = "base_currency_id", "quote_currency_id"
_MARKET = "/api/v3/brokerage/market/products"
_GRANULARITIES = {"1m": "ONE_MINUTE", "5m": "FIVE_MINUTE", "15m": "FIFTEEN_MINUTE", "30m": "THIRTY_MINUTE"}
_GRANULARITIES |= {"1h": "ONE_HOUR", "2h": "TWO_HOUR", "4h": "FOUR_HOUR", "6h": "SIX_HOUR", "1d": "ONE_DAY"}


def _next_cursor(answer: Any) -> str | None:
    paging = answer.get("pagination") or {}
    return paging.get("next_cursor") if paging.get("has_next", True) else None


class Coinbase(NumberingDriver):
    offer = Offer(
        name="coinbase",
        title="Coinbase Advanced Trade",
        url="wss://advanced-trade-ws.coinbase.com",
        names=Names("-", dashed_derivatives=True),
        api=Api(
            url="https://api.coinbase.com",
            listing_routes=(Route(_MARKET + "?cursor={cursor}"),),
            history_route=Route(_MARKET + "/{id}/candles?start={from_s}&end={to_s}&granularity={interval}"),
            history_intervals=_GRANULARITIES,
            history_page=340,  # of 350, leaving room for the range's two ends
            error_in=lambda answer: Refused(str(answer.get("message") or answer["error"])) if answer["error"] else None,
            listings=fields.listed(lambda entry: Listing(entry["product_id"], *map(entry.get, _ASSETS)), "products"),
            next_cursor=_next_cursor,
            history_rows=lambda answer: answer and answer["candles"],
            read_bar=lambda row: fields.named_bar(row, fields.time_or_none(row["start"], fields.seconds)),
        ),
        allowance=Allowance(
            streamed={"book": 20},  # 30 were measured, but one client met the limit at about 20
            messages=Rate(8, 1),
            messages_are_shared=True,
            connections=Rate(4, 1),  # of 8: each must subscribe within 5 s, and takes two messages
            calls=(Rate(10, 1),),
        ),
        book_check="sequence",
        trade_serial="trade_id",
        intervals={"5m": "5m"},
        socket_has_history=False,  # its snapshot of candles has holes
        takes_any_name=True,  # its answer to an unknown one is unconfirmed
        signature=(b'"sequence_num"', b'"events"'),
    )

    def setup(self) -> None:
        self._sequence: int | None = None
        ids = {each.id for each in self.subscriptions}
        # A subscription to X-USDC is answered with the data of X-USD.
        self._asked_as = {
            id[:-1]: id for id in ids if id.endswith("-USDC") and id not in _TRUE_USDC_PRODUCTS and id[:-1] not in ids
        }

    def start(self) -> Events:
        yield from super().start()
        yield self.send({"type": "subscribe", "channel": "heartbeats"})  # or a quiet subscription is closed

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for ours, theirs in _THEIR_CHANNELS.items():
            if ids := [each.id for each in subscriptions if each.channel == ours]:
                yield self.send({"type": verb, "product_ids": ids, "channel": theirs})

    def forget(self, id: str | None) -> None:
        if id is None:
            self._sequence = None

    def parse(self, message: Any) -> Events:
        if "type" in message:
            if message["type"] == "error":
                yield Refused(": ".join(map(str, filter(None, [message["message"], message.get("reason")]))))
            return
        previous, sequence = self._sequence, fields.count(message["sequence_num"])
        if previous is not None:  # one counter runs over all channels
            if sequence <= previous:
                return
            if sequence == previous + 1:
                self.connection_steps += 1
            else:
                yield self.gap(None, f"message {previous + 1}", sequence)
        self._sequence = sequence
        if channel := _OUR_CHANNELS.get(message["channel"]):
            self.reading = (channel, None)
            time = fields.time_or_none(message["timestamp"], fields.rfc3339)
            for event in fields.entries(message["events"]):
                yield from self.apart(lambda part: self._event(channel, time, part), event, (channel, None))
        elif message["channel"] == "subscriptions":
            yield Acknowledged(tuple(self._asked_as.get(id, id) for id in _subscribed(message)))
        elif message["channel"] not in ("heartbeats", "status"):
            yield self.unknown(message["channel"])

    def read_trade_time(self, trade: Any) -> int | None:
        return fields.rfc3339(trade["time"])

    def _market(self, entry: Any) -> Market:
        return self.market(self._asked_as.get(entry["product_id"], entry["product_id"]))

    def _event(self, channel: str, time: int | None, event: Any) -> Events:
        snapshot = {"snapshot": True, "update": False}[event["type"]]
        if channel == "book":
            market = self.about("book", self._asked_as.get(event["product_id"], event["product_id"]))
            sides: dict[str, list[Level]] = {"bid": [], "offer": []}
            for each in fields.rows(event["updates"]):
                sides[each["side"]].append([each["price_level"], each["new_quantity"]])
            bids, asks = fields.sides(sides["bid"], sides["offer"])
            yield BookUpdate(market, time, snapshot, bids, asks, self._sequence, not snapshot)
        elif channel == "trades":
            if self.tells_serials:  # of spot pairs: nothing shows how it numbers the trades of derivatives
                yield from (each for each in self.serials(self._market, event["trades"]) if not each.market.contract)
            yield from self.sorted_trades(lambda each: self._trade(each, history=snapshot), event["trades"])
        elif channel == "ticker":
            tickers = event["tickers"]
            yield from self.batch(lambda each: Quote(self._market(each), time, fields.quoted(each, _TICKER)), tickers)
        else:
            yield from self.mixed_bars(self._candle, event["candles"], time, history=snapshot, holes=snapshot)

    def _candle(self, entry: Any) -> tuple[Market, str, Bar]:
        return self._market(entry), "5m", self.offer.api.read_bar(entry)

    def _trade(self, trade: Any, *, history: bool) -> Trade:
        time, id = fields.time_or_none(trade["time"], fields.rfc3339), fields.trade_id(trade["trade_id"])
        price, size = fields.trade_price(trade["price"]), number(trade["size"])
        side = _TAKER.get(fields.side(trade.get("side")) or "")
        return Trade(self._market(trade), time, self.now, id, price, size, side, history)


def _subscribed(ack: Any) -> list[str]:
    """The layout is unconfirmed, so one that we cannot read names nothing."""
    with suppress(*fields.UNREADABLE):
        return [fields.name(id) for event in ack["events"] for ids in event["subscriptions"].values() for id in ids]
    return []
