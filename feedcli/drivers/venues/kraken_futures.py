"""Kraken Futures, v1. It shares nothing with Kraken's spot protocol."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from msgspec.structs import astuple

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.drivers.toolkit import ReadBar
from feedcli.errors import UsageError
from feedcli.market import pairs
from feedcli.market.book import Level
from feedcli.market.contracts import Contract, open_interest_in_base
from feedcli.market.control import Acknowledged, Call, Refused
from feedcli.market.events import Bar, Bars, BookUpdate, Event, FundingUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import number, signed
from feedcli.market.perpetuals import Perpetual, implied
from feedcli.market.records import Liquidation, Trade

_PRODUCT = re.compile(r"([PF])([FI])_([A-Z0-9]+?)(USD[TC]?|XBT|EUR|GBP|JPY)(_[0-9]{6})?")
_FEEDS = {"book": "book", "trades": "trade", "liquidations": "trade", "ticker": "ticker", "funding": "ticker"}
# Where its weeks begin is not documented, so ours are built from days.
_INTERVALS = {each: each for each in ("1m", "5m", "15m", "30m", "1h", "4h", "12h", "1d")}
_PRICES = ("last", "bid", "ask", "open", "high", "low")
_CANDLES = re.compile(r"candles_trade_(\w+?)(_snapshot)?")
_SIDES = {"buy": 0, "sell": 1}


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if re.fullmatch(r"[PF][A-Z]_[A-Z0-9]{5,}(_[0-9]{6})?", own := text.upper()):
            return Instrument(own, own)
        if wanted := implied(text):
            return self.require_perpetual(wanted, "kraken-futures")
        raise UsageError(f"cannot read '{text}' as a product", "Write it as BTC-PERP, or as PF_XBTUSD.")

    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        if wanted.quote not in (None, "USD") or not wanted.settles_in("USD", wanted.base):
            return None
        kind, base = "PI" if wanted.settle == wanted.base else "PF", "XBT" if wanted.base == "BTC" else wanted.base
        return Instrument(own := f"{kind}_{base}USD", own)

    def contract(self, id: str) -> Contract | None:
        if not (found := _PRODUCT.fullmatch(id)):
            return None
        base, quote = (pairs.ALIASES.get(code, code) for code in found.group(3, 4))
        return Contract(base, quote, found[1] == "P", "quote" if found[2] == "I" else None, found[2] == "I")


def _error_in(answer: Any) -> Refused | None:
    if answer["result"] == "success":
        return None
    reason = str(answer.get("error") or answer["errors"])
    return Refused(reason, passing=reason in ("apiLimitExceeded", "Unavailable", "marketUnavailable"))


def _listing(entry: Any) -> Listing | None:
    return Listing(entry["symbol"].upper()) if entry.get("tradeable", True) else None


def _bar(market: Market, candle: Any) -> Bar:
    return fields.named_bar(candle, fields.millis_or_none(candle["time"]), is_signed=_is_dated(market))


class KrakenFutures(NumberingDriver):
    offer = Offer(
        name="kraken-futures",
        title="Kraken Futures",
        url="wss://futures.kraken.com/ws/v1",
        has_spot=False,
        names=_Names(),
        api=Api(
            url="https://futures.kraken.com",
            listing_routes=(Route("/derivatives/api/v3/instruments"),),
            listings=fields.listed(_listing, "instruments"),
            history_route=Route("/api/charts/v1/trade/{id}/{interval}?from={from_s}&to={to_s}"),
            history_intervals=_INTERVALS,
            history_page=1990,  # of 2,000
            history_rows=lambda answer: answer["candles"],
            error_in=_error_in,
        ),
        allowance=Allowance(messages=Rate(90, 1)),  # of 100
        channels=("ticker", "book", "trades", "kline", "funding", "liquidations"),
        caveats={"liquidations": "only trades that it marks, and a partial one may not be"},
        book_check="sequence",
        trade_serial="seq",
        intervals=_INTERVALS,
        ping_frames_every=30,
        signature=(rb'"feed"\s*:\s*"(book|trade|ticker|candles_trade)', b'"product_ids?"'),
    )

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        products: dict[str, dict[str, None]] = {}
        for each in subscriptions:
            feed = f"candles_trade_{each.interval}" if each.interval else _FEEDS[each.channel]
            products.setdefault(feed, {})[each.id] = None
        for feed, ids in products.items():
            yield self.send({"event": verb, "feed": feed, "product_ids": list(ids)})

    def parse(self, message: Any) -> Events:
        if "event" in message:  # first, since an acknowledgement has a `feed` too
            return self._control(message["event"], message)
        if (feed := message["feed"]) in ("book", "book_snapshot"):
            self.reading = "book", None
            return self._book(self.about("book", message["product_id"]), message, snapshot=feed != "book")
        if feed in ("trade", "trade_snapshot"):
            self.reading = "trades", None
            batch = [message] if feed == "trade" else fields.entries(message["trades"])[::-1]
            return self._trades(self.about("trades", message["product_id"]), batch, history=feed != "trade")
        if feed in ("ticker", "ticker_lite"):
            self.reading = "ticker", None
            return self._tickers(self.about("ticker", message["product_id"]), message, is_whole=feed == "ticker")
        if (candles := _CANDLES.fullmatch(feed)) and candles[1] in _INTERVALS:
            self.reading = "kline", None
            market = self.about("kline", message["product_id"])
            return self.bars(market, None, candles[1], [message["candle"]], history=bool(candles[2]))
        if feed != "heartbeat":
            self.skip(f"the feed {feed}")
        return ()

    def parse_answer(self, call: Call, body: bytes) -> Events:
        for event in super().parse_answer(call, body):
            if isinstance(event, Bars) and fields.decode(body).get("more_candles") is True:  # the page was cut short
                event.has_holes = True
            yield event

    def bars(
        self, market: Market, time: int | None, interval: str, batch: Any, read: ReadBar = None, history: bool = False
    ) -> list[Event]:
        """For the socket's and for HTTP's: which prices a candle can have depends on its market."""
        return super().bars(market, time, interval, batch, partial(_bar, market), history)

    def read_trade_time(self, trade: Any) -> int | None:
        return fields.millis(trade["time"])

    def _control(self, event: str, message: Any) -> Events:
        ids = tuple(self.market(each).id for each in message.get("product_ids") or ())
        if event == "subscribed":
            yield Acknowledged(ids)
        elif event in ("alert", "error", "subscribed_failed"):
            reason = str(message.get("message") or "the subscription failed")
            named = tuple(self.market(each).id for each in re.findall(r"product `([\w.-]{1,100})`", reason))
            if not reason.startswith("Already subscribed"):
                yield from (Refused(reason, id) for id in named or ids or [None])
        elif event not in ("info", "unsubscribed", "unsubscribed_failed"):
            yield self.unknown(event)

    def _book(self, market: Market, message: Any, *, snapshot: bool) -> Events:
        time, sequence = fields.time_of(message, "timestamp", fields.millis), fields.count(message["seq"])
        if snapshot:
            sides = [[_level(market, each) for each in fields.rows(message[side])] for side in ("bids", "asks")]
        else:
            sides = [[], []]
            sides[_SIDES[message["side"]]].append(_level(market, message))
        previous = self.sequences.get(market.id)
        if snapshot or previous == sequence - 1:
            self.sequences[market.id] = sequence
        elif previous is not None:
            return (self.gap(market, f"update {previous + 1}", sequence),)
        return (BookUpdate(market, time, snapshot, sides[0], sides[1], sequence, not snapshot),)

    def _trades(self, market: Market, batch: list[Any], *, history: bool) -> Events:
        def trade(fill: Any) -> Trade:
            time, id = fields.millis_or_none(fill["time"]), fields.trade_id(fill.get("uid"))
            price = (fields.signed_price if _is_dated(market) else fields.trade_price)(fill["price"])
            return Trade(market, time, self.now, id, price, number(fill["qty"]), fields.side(fill.get("side")), history)

        def liquidation(fill: Any) -> Events:
            fields.known_side(fill["side"])
            yield Liquidation(*astuple(trade(fill)))

        if self.tells_serials:
            yield from self.serials(market, batch)
        yield from self.batch(trade, batch)
        for fill in (each for each in batch if type(each) is dict and each.get("type") == "liquidation"):
            yield from self.apart(liquidation, fill, ("liquidations", market))

    def _tickers(self, market: Market, message: Any, *, is_whole: bool) -> Events:
        yield from self.apart(partial(self._ticker, market, is_whole), message, self.reading)
        if is_whole and market.contract:
            yield from self.apart(partial(self._funding, market, market.contract), message, ("funding", market))

    def _ticker(self, market: Market, is_whole: bool, message: Any) -> Events:
        price = partial(fields.price_or_none, is_signed=_is_dated(market))
        figures = {name: price(message.get(name)) for name in _PRICES if is_whole or name in message}
        figures |= fields.quoted(message, {"volume": "volume", "change_pct": "change"})
        yield Quote(market, fields.time_of(message, "time", fields.millis), figures)

    def _funding(self, market: Market, contract: Contract, message: Any) -> Events:
        mark = fields.price_or_none(message.get("markPrice"), is_signed=_is_dated(market))
        figures: dict[str, Any] = {"mark": mark, "index": fields.price_or_none(message.get("index"))}
        figures["open_interest"] = open_interest_in_base(fields.optional(message.get("openInterest")), contract, mark)
        figures |= dict.fromkeys(("rate", "interval_hours", "next_time"))
        if contract.is_perpetual:
            # `funding_rate` is an amount of money. Both are left out when they are 0.
            rate = message.get("relative_funding_rate", None if message.get("funding_rate") else 0)
            figures |= {"rate": fields.optional(rate, signed), "interval_hours": "1"}
            figures["next_time"] = fields.time_of(message, "next_funding_rate_time", fields.millis)
        yield FundingUpdate(market, fields.time_of(message, "time", fields.millis), figures)


def _is_dated(market: Market) -> bool:
    """Only then can a price be negative."""
    return market.id[0] == "F"


def _level(market: Market, entry: Any) -> Level:
    size = signed(size) if type(size := entry["qty"]) is not str or size[:1] == "-" else number(size)
    return [(signed if _is_dated(market) else number)(entry["price"]), "0" if size[0] == "-" else size]
