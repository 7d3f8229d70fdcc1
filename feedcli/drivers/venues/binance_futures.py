"""Binance USD-M futures. The requests and most payloads are spot's; the book's chain and the sockets are not."""

import re
from typing import Any
from urllib.parse import urlsplit

from msgspec.structs import replace

from feedcli.drivers import fields
from feedcli.drivers.driver import Events
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Listing, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.venues.binance import Binance
from feedcli.market.contracts import Contract
from feedcli.market.control import Call, Fetch
from feedcli.market.events import BookUpdate, FundingUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import Number, number, signed
from feedcli.market.perpetuals import Perpetual, implied
from feedcli.market.records import Liquidation
from feedcli.market.times import HOUR, MINUTE, SECOND

HOURS = (1, 2, 4, 8)  # between payments
USUAL_HOURS = HOURS[-1]
COIN_MARGINED = 2

_PUBLIC = ("book", "bookTicker")
_STREAMS = {"bookTicker": "bookTicker", "trades": "aggTrade", "funding": "markPrice@1s", "liquidations": "forceOrder"}
_INTERVALS = {each: each for each in Binance.offer.intervals if each != "1s"}
_OFF_THE_BOOK = ("INSURANCE_FUND", "ADL", "NA")
_SOCKET_PATH = re.compile(r"(.*?)(?:/public|/market)?(/stream|/ws)?/?")
_PERIODIC = re.compile(r"@depth(\d+)")
_DATED = re.compile(r"([^\W_]+)_([0-9]{6}|PERP)")
_BOOK = Route("/fapi/v1/depth?symbol={id}&limit={count}")
_OPEN_INTEREST = Route("/fapi/v1/openInterest?symbol={id}")
_FUNDING_INFO = Route("/fapi/v1/fundingInfo")
_TELLTALE = rb'"(pu|ps|st|nq|X|markPriceUpdate|forceOrder)"\s*[:,]|"e"\s*:\s*"bookTicker"'


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if _DATED.fullmatch(own := text.upper()):
            return Instrument(own, own)
        if wanted := implied(text):
            return self.require_perpetual(wanted, "binance-futures")
        return super().resolve(text)

    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        quote = wanted.quote or "USDT"
        is_offered = quote != "USD" and wanted.settles_in(quote)  # BTCUSD_PERP is on another venue, COIN-M
        return Instrument(wanted.base + quote, f"{wanted.base}/{quote}") if is_offered else None

    def contract(self, id: str) -> Contract | None:
        dated = _DATED.fullmatch(id)
        pair = implied(dated[1] if dated else id) if dated or id.isalnum() else None
        return Contract(pair.base, pair.quote, is_perpetual=not dated) if pair and pair.quote else None


def _listing(entry: Any) -> Listing | None:
    if entry.get("status", "TRADING") != "TRADING":
        return None
    id, base, quote = entry["symbol"], entry["baseAsset"], entry["quoteAsset"]
    return Listing(id, base, quote) if id == base + quote else Listing(id)


def _weight(call: Call) -> int:
    return 20 if _BOOK.match(call) else 10 if "/klines" in call.url else 1


class BinanceFutures(Binance):
    offer = replace(
        Binance.offer,
        name="binance-futures",
        title="Binance USD-M futures",
        url="wss://fstream.binance.com/public/stream",
        has_spot=False,
        perpetuals_on=None,
        names=_Names(""),
        api=replace(
            Binance.offer.api,
            url="https://fapi.binance.com",
            listing_routes=(Route("/fapi/v1/exchangeInfo"),),
            listings=fields.listed(_listing, "symbols"),
            history_route=Route("/fapi/v1/klines?symbol={id}&interval={interval}&limit={count}&endTime={before_ms}"),
            history_intervals=_INTERVALS,
            book_route=_BOOK,
            polls={"funding": _OPEN_INTEREST},
            facts={"funding": _FUNDING_INFO},
            weight=_weight,
        ),
        allowance=replace(Binance.offer.allowance, messages=Rate(8, 1), calls=(Rate(2400, 60),)),  # of ten
        channels=(*Binance.offer.channels, "funding", "liquidations"),
        caveats={"liquidations": "a sample, of one order a second at most"},
        held_back=("liquidations",),  # each waits for the end of its second
        ticker_from=("bookTicker",),
        hold=3 * SECOND,  # its ticker comes every 2 s
        depths=(1000,),
        intervals=_INTERVALS,
        telltale=_TELLTALE,
    )

    def setup(self) -> None:
        super().setup()
        self._chain: dict[str, int] = {}  # the last update of each book, whether or not it was applied
        self._tops: dict[Market, object] = {}
        self._listed_hours: dict[str, Number] | None = None
        self._seen_hours: dict[str, Number | None] = {}  # None: the list is outdated
        self._payments: dict[str, int] = {}

    @staticmethod
    def address(url: str, subscription: Subscription | None, token: str) -> str:
        """A stream that is asked for on the wrong path stays silent."""
        parts = urlsplit(url)
        if subscription is None or not (found := _SOCKET_PATH.fullmatch(parts.path)):
            return url
        group = "/public" if subscription.channel in _PUBLIC else "/market"
        return parts._replace(path=found[1] + group + (found[2] or "/stream")).geturl()

    def snapshot_call(self, id: str) -> Call:
        return _BOOK.fill(id=id, count=self.offer.depths[-1])

    def parse_answer(self, call: Call, body: bytes) -> Events:
        if asked := _OPEN_INTEREST.match(call):
            market = self.about("funding", asked["id"])
            yield FundingUpdate(market, None, {"open_interest": number(fields.decode(body)["openInterest"])}, True)
        elif _FUNDING_INFO.match(call) is not None:
            self._listed_hours = dict(fields.listed(_listed_hours)(fields.decode(body)))
            self._seen_hours = {id: hours for id, hours in self._seen_hours.items() if hours}
            for id in self._payments:
                yield FundingUpdate(self.market(id), None, self._interval(id), True)
        else:
            yield from super().parse_answer(call, body)

    def _stream(self, subscription: Subscription) -> str:
        return _STREAMS.get(subscription.channel) or super()._stream(subscription)

    def _payload(self, data: Any, stream: str) -> Events:
        if type(data) is list:  # of a stream for all markets
            return [event for each in data for event in self.apart(lambda part: self._payload(part, stream), each)]
        kind = data.get("e")
        if (data["o"] if kind == "forceOrder" else data).get("st", data.get("st")) == COIN_MARGINED:
            self.skip("events of COIN-M futures")
        elif kind == "depthUpdate":
            return self._book(self.about("book", data["s"]), data, stream)
        elif kind == "bookTicker":
            return self._top(self.about("ticker", data["s"]), data)
        elif kind == "markPriceUpdate":
            return self._funding(self.about("funding", data["s"]), data)
        elif kind == "forceOrder":
            return [self._liquidation(self.about("liquidations", data["o"]["s"]), data["o"])]
        elif kind == "trade" and data.get("X") in _OFF_THE_BOOK:
            self.skip("fills that were made off the book")
            if self.tells_serials:
                return self.serials(lambda fill: self.market(fill["s"]), [data], kind)
        else:
            return super()._payload(data, stream)
        return ()

    def _book(self, market: Market, data: Any, stream: str) -> Events:
        id, time = market.id, fields.millis_or_none(data["E"])
        (bids, asks), last = fields.sides(data["b"], data["a"]), fields.count(data["u"])
        # A whole top has the shape of a change. A bare payload has no name, so what we asked for must tell.
        asked = "" if stream else "".join(f"@{self._stream(each)}" for each in self.subscribed("book", id))
        if periodic := _PERIODIC.search(stream or asked):
            if self.leads(market, depth := int(periodic[1]), periodic=True):
                yield BookUpdate(market, time, True, bids, asks, last, window=depth)
            return
        previous, position = fields.count(data["pu"]), self.sequences.get(id)
        if position == (reached := self._chain.get(id, -1)) and previous != reached < last:
            yield self.broken_chain(market, position, previous)
        elif position is None and previous < reached < last:  # once queued, an overlap would pass for a first update
            self.forget(id)
        self._chain[id] = max(last, reached)
        # Ids run over all markets, so nothing of this one lies between `pu` and `U`.
        yield from self.follow(BookUpdate(market, time, False, bids, asks, last, True, previous + 1))

    def _top(self, market: Market, data: Any) -> Events:
        top = fields.quoted(data, {"bid": "b", "ask": "a"})
        if top != self._tops.get(market):  # most only change a size
            self._tops[market] = top
            yield Quote(market, fields.time_of(data, "E", fields.millis), top)

    def _funding(self, market: Market, data: Any) -> Events:
        id, time, due = market.id, fields.millis(data["E"]), fields.time_of(data, "T", fields.millis)
        figures: dict[str, Any] = {
            "mark": fields.price_or_none(data["p"]),
            "index": fields.price_or_none(data.get("i")),
        }
        figures |= {"rate": fields.optional(data.get("r"), signed) if due else None, "next_time": due}
        if not due:  # a dated future
            yield FundingUpdate(market, time, figures | {"interval_hours": None})
            return
        paid, self._payments[id] = self._payments.get(id, due), due
        if 0 <= time - paid < MINUTE and (due - paid) / HOUR in HOURS:
            self._seen_hours[id] = fields.hours(due - paid)
        elif due != paid:  # it has changed the interval
            self._seen_hours[id] = None
            yield Fetch(_FUNDING_INFO.fill(), "fact", "", optional=True, what="funding intervals", can_change=True)
        if due - time > USUAL_HOURS // 2 * HOUR + MINUTE:  # no shorter interval has room for this
            self._seen_hours[id] = str(USUAL_HOURS)
        yield FundingUpdate(market, time, figures | self._interval(id))

    def _interval(self, id: str) -> dict[str, Number | None]:
        """The socket does not name it. What it has shown counts for more than the list, which can be outdated."""
        listed = None if self._listed_hours is None else self._listed_hours.get(id, str(USUAL_HOURS))
        return {"interval_hours": self._seen_hours.get(id, listed)} if listed or id in self._seen_hours else {}

    def _liquidation(self, market: Market, order: Any) -> Liquidation:
        time, side = fields.millis_or_none(order["T"]), fields.known_side(order["S"])
        return Liquidation(market, time, self.now, None, fields.trade_price(order["ap"]), number(order["z"]), side)


def _listed_hours(entry: Any) -> tuple[str, Number]:
    return entry["symbol"], fields.hours(fields.count(entry["fundingIntervalHours"]) * HOUR)
