"""KuCoin spot, Classic."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

from feedcli.drivers import fields
from feedcli.drivers.driver import Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.snapshots import SnapshotDriver, cut_at
from feedcli.market.control import Call, Pong, Refused
from feedcli.market.events import BookUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.times import SECOND

URL = "wss://ws-api-spot.kucoin.com/"
FEW_PAIRS = 10  # which are asked for singly, so that a refusal tells its pair
QUOTE_LEAD = 3 * SECOND  # by which the live prices may be newer than those among the 24-hour figures

_TOPICS = {"ticker": ("/market/ticker", "/market/snapshot"), "trades": ("/market/match",), "book": ("/market/level2",)}
_OUR_CHANNELS = {topic: channel for channel, topics in _TOPICS.items() for topic in topics}
_OUR_CHANNELS |= {"/market/candles": "kline", "/spotMarket/level2Depth5": "book", "/spotMarket/level2Depth50": "book"}
_PRICES = {"last": "price", "bid": "bestBid", "ask": "bestAsk"}
_DAY = {"open": "open", "high": "high", "low": "low", "volume": "vol"}
_DAY |= {"change": "changePrice", "change_pct": "changeRate"}
_DAY_PRICES = {"last": "lastTradedPrice", "bid": "buy", "ask": "sell"}
_OLD_CODES = {"BSV": "BCHSV"}  # a renamed coin keeps its id
_NEW_CODES = {old: new for new, old in _OLD_CODES.items()}
_PASSING_CODES = ("429000", "500000", "509")  # too many requests, internal error, too many messages
# The hour at which its days begin is unconfirmed. These start alike in UTC and in UTC+8.
_INTERVALS = {f"{n}m": f"{n}min" for n in (1, 3, 5, 15, 30)} | {f"{n}h": f"{n}hour" for n in (1, 2, 4, 8)}
_BOOK = Route("/api/{version}/market/orderbook/{kind}?symbol={id}")


class _Names(Names, frozen=True):
    def spell(self, *codes: str) -> str:
        return super().spell(*(_OLD_CODES.get(code, code) for code in codes))

    def resolve(self, text: str) -> Instrument:
        """Its symbol is the coin's present name, however it was typed or listed."""
        id = super().resolve(text).id
        return Instrument(id, "/".join(_NEW_CODES.get(code, code) for code in id.split("-")))

    def read(self, id: str) -> Instrument:
        return Instrument(id, self.resolve(id).symbol)


def _error_in(answer: Any) -> Refused | None:
    if (code := str(answer["code"])) != "200000":
        return Refused(f"{answer.get('msg') or answer.get('data')} (code {code})", passing=code in _PASSING_CODES)
    return Refused("no such market") if answer["data"].get("sequence", "") is None else None


def _token_call(url: str) -> Call | None:
    return None if "token" in parse_qs(urlsplit(url).query) else Call("/api/v1/bullet-public", "")


def _address_in(answer: Any, url: str) -> str:
    """An address of the user's own stays, and gets the token."""
    data = answer["data"]
    parts = urlsplit(fields.text(data["instanceServers"][0]["endpoint"]) if url == URL else url)
    query = urlencode({"token": fields.text(data["token"]), "connectId": "feedcli"})
    return parts._replace(query=f"{parts.query}&{query}".lstrip("&")).geturl()


def _listing(entry: Any) -> Listing | None:
    """By its id alone, since that is what can be typed."""
    return Listing(entry["symbol"]) if entry.get("enableTrading", True) else None


class KuCoin(SnapshotDriver):
    offer = Offer(
        name="kucoin",
        title="KuCoin spot",
        url=URL,
        names=_Names("-"),
        api=Api(
            url="https://api.kucoin.com",
            address_call=_token_call,
            address_in=_address_in,
            listing_routes=(Route("/api/v2/symbols"),),
            history_route=Route("/api/v1/market/candles?symbol={id}&type={interval}&startAt={from_s}&endAt={to_s}"),
            history_intervals=_INTERVALS,
            history_page=1490,  # of 1,500, and the newest page reaches ahead
            book_route=_BOOK,
            error_in=_error_in,
            listings=fields.listed(_listing, "data"),
            history_rows=lambda answer: answer["data"],
            read_bar=lambda row: fields.bar(row, fields.seconds, "ochlv"),
        ),
        allowance=Allowance(subscriptions=100, messages=Rate(80, 10), calls=(Rate(10, 1),), renewal_pause=2),
        ticker_in_parts=True,
        ticker_awaits=("volume",),
        hold=3 * SECOND,
        depths=(100,),
        snapshot_depths=(5, 50),
        book_check="sequence",
        intervals=_INTERVALS,
        takes_any_name=True,
        ping=Ping('{"id":"ping","type":"ping"}', every=15, least_pause=1.1),
        signature=(rb'"topic"\s*:\s*"\\?/(market|spotMarket)\\?/|"T"\s*:\s*"\w+\.SPOT"',),
    )

    def setup(self) -> None:
        self.ready = False
        self.asks_singly = len({each.id for each in self.subscriptions}) <= FEW_PAIRS
        self._quoted_at: dict[Market, int] = {}

    def start(self) -> Events:
        return ()

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        batches: dict[tuple[str, str], list[Subscription]] = {}
        for each in subscriptions:
            whole = each.snapshots and (f"/spotMarket/level2Depth{self.depth_for(each)}",)
            for topic in whole or _TOPICS.get(each.channel, ("/market/candles",)):
                batches.setdefault((topic, each.id if each.interval else ""), []).append(each)  # candles go singly
        for (topic, _), batch in batches.items():
            ids = ",".join(f"{e.id}_{_INTERVALS[e.interval]}" if e.interval else e.id for e in batch)
            id = str(self.requests.new_id(verb, *batch))
            yield self.send({"id": id, "type": verb, "topic": f"{topic}:{ids}", "response": True})

    def snapshot_call(self, id: str) -> Call:
        return _BOOK.fill(version="v1", kind="level2_100", id=id)  # the whole book needs a key

    def read_snapshot(self, market: Market, answer: Any, asked: dict[str, str]) -> BookUpdate:
        data = answer["data"]
        snapshot = _whole_book(market, data, fields.time_of(data, "time", fields.millis))
        snapshot.sequence = fields.count(data["sequence"])
        return cut_at(snapshot, int(asked["kind"].partition("_")[2] or 0))

    def parse(self, message: Any) -> Events:
        kind = message.get("type")
        if kind == "message":
            yield from self._data(message["topic"], message["data"])
        elif kind == "welcome" and not self.ready:
            self.ready = True
            yield from super().start()
        elif kind == "ack":
            yield self.requests.accepted(message.get("id"))
            for each in self.requests.subscriptions_in(message.get("id")):
                yield from self.begin_book(each.id) if each.channel == "book" else ()
        elif kind == "pong":
            yield Pong()
        elif kind == "error" and (refused := _error_in(message)):
            refused.id, refused.channel = self.requests.subject(message.get("id"))
            yield refused
        elif kind is None and message.keys() & {"T", "sessionId", "result"}:  # its data, welcome and answers
            self.skip("its UTA protocol")
        elif kind != "welcome":
            yield self.unknown(kind)

    def _data(self, name: str, data: Any) -> Events:
        topic, _, subject = name.partition(":")
        if topic not in _OUR_CHANNELS or (topic in _TOPICS["ticker"] and "-" not in subject):
            self.skip(f"the topic {name}")  # such as the tickers of a whole market
            return
        id, _, interval = subject.partition("_")
        market = self.about(_OUR_CHANNELS[topic], id)
        if topic == "/market/level2":
            bids, asks = (_changes(data["changes"].get(side) or []) for side in ("bids", "asks"))
            first, last = fields.count(data["sequenceStart"]), fields.count(data["sequenceEnd"])
            time = fields.time_of(data, "time", fields.millis)
            yield from self.follow(BookUpdate(market, time, False, bids, asks, last, True, first))
        elif topic == "/market/match":
            time, side = fields.time_of(data, "time", fields.nanos), fields.side(data.get("side"))
            yield fields.trade(market, time, self.now, data.get("tradeId"), data["price"], data.get("size"), side)
        elif topic == "/market/ticker":
            self._quoted_at[market] = self.now
            yield Quote(market, fields.time_of(data, "time", fields.millis), fields.quoted(data, _PRICES))
        elif topic == "/market/snapshot":
            is_behind = market in self._quoted_at and self.now - self._quoted_at[market] < QUOTE_LEAD
            said = fields.quoted_fraction(data["data"], _DAY if is_behind else _DAY | _DAY_PRICES)
            yield Quote(market, fields.time_of(data["data"], "datetime", fields.millis), said)
        elif topic == "/market/candles":
            yield from self.utc_bars(market, fields.time_of(data, "time", fields.nanos), interval, [data["candles"]])
        else:
            book = _whole_book(market, data, fields.time_of(data, "timestamp", fields.millis))
            book.window = int(topic.rpartition("Depth")[2])
            yield from self.take_whole(book)


def _whole_book(market: Market, data: Any, time: int | None) -> BookUpdate:
    return BookUpdate(market, time, True, fields.levels(data["bids"] or []), fields.levels(data["asks"] or []))


def _changes(rows: Any) -> list[Any]:
    """In their own order, so those that a snapshot already holds do no harm. A price of 0 only uses up a number."""
    ordered = sorted(rows, key=lambda row: fields.count(row[2])) if len(fields.rows(rows)) > 1 else rows
    return [level for level in fields.levels(ordered) if level[0].strip("0.")]
