"""Crypto.com Exchange spot, v1."""

from collections.abc import Sequence
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Rate
from feedcli.drivers.route import Route
from feedcli.market.book import Level
from feedcli.market.control import Refused
from feedcli.market.events import Bar, BookUpdate, Market, Quote, Subscription
from feedcli.market.numbers import number
from feedcli.market.records import Trade

DEPTH = 50
LIVE = -1  # the id of all data but the first of a subscription

_OUR_CHANNELS = {"ticker": "ticker", "trade": "trades", "candlestick": "kline", "book": "book", "book.update": "book"}
_TICKER = {"last": "a", "bid": "b", "ask": "k", "high": "h", "low": "l", "volume": "v", "change_pct": "c"}
_PERIODIC = {"book_subscription_type": "SNAPSHOT", "book_update_frequency": 500}
_UPDATES = {"book_subscription_type": "SNAPSHOT_AND_UPDATE", "book_update_frequency": 100}
_LIMITS = {"42901": "too many requests", "40107": "too many subscriptions"}  # these may come without words
# The day on which its weeks begin is unconfirmed.
_INTERVALS = {each: each for each in ("1m", "5m", "15m", "30m", "1h", "2h", "4h", "12h", "1M")} | {"1d": "1D"}
_HISTORY = "/exchange/v1/public/get-candlestick?instrument_name={id}&timeframe={interval}"


def _error_in(answer: Any) -> Refused | None:
    code = str(answer.get("code", 0))
    reason = _LIMITS.get(code) or answer.get("message") or "an error"
    return None if code == "0" else Refused(f"{reason} (code {code})")


def _listing(entry: Any) -> Listing | None:
    is_open = entry["inst_type"] == "CCY_PAIR" and entry.get("tradable", True)
    return Listing(entry["symbol"], entry["base_ccy"], entry["quote_ccy"]) if is_open else None


def _bar(candle: Any) -> Bar:
    return fields.bar([*(candle[key] for key in "tohlc"), candle.get("v")], fields.millis)


class CryptoCom(Driver):
    offer = Offer(
        name="cryptocom",
        title="Crypto.com Exchange spot",
        url="wss://stream.crypto.com/exchange/v1/market",
        names=Names("_"),
        api=Api(
            url="https://api.crypto.com",
            listing_routes=(Route("/exchange/v1/public/get-instruments"),),
            history_route=Route(_HISTORY + "&count=300&start_ts={from_ms}&end_ts={to_ms}"),
            history_intervals=_INTERVALS,
            history_page=290,  # of 300, and the newest page reaches ahead
            error_in=_error_in,
            listings=fields.listed(_listing, "result", "data"),
            history_rows=lambda answer: answer["result"]["data"],
            read_bar=_bar,
        ),
        # Its limit on requests is cut in proportion for the second in which we connect.
        allowance=Allowance(subscriptions=400, messages=Rate(80, 1), first_pause=1, calls=(Rate(80, 1),)),
        depths=(DEPTH,),
        snapshot_depths=(DEPTH,),
        whole_up_to=20,
        book_check="sequence",
        intervals=_INTERVALS,
        socket_has_history=True,
        signature=(
            rb'"subscription"\s*:\s*"(ticker|trade|candlestick|book)\.|"public\\?/heartbeat"',
            b'"method"|"data"',
        ),
    )

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        for each in subscriptions:  # singly, since only the id ties a first frame or a refusal to its request
            if each.channel == "book":
                channel, mode = f"book.{each.id}.{DEPTH}", _PERIODIC if each.snapshots else _UPDATES
            elif each.interval:
                channel, mode = f"candlestick.{_INTERVALS[each.interval]}.{each.id}", {}
            else:
                channel, mode = f"{'ticker' if each.channel == 'ticker' else 'trade'}.{each.id}", {}
            head = {"id": self.requests.new_id(verb, each), "method": verb, "nonce": self.now // 1000}
            yield self.send(head | {"params": {"channels": [channel], **(mode if verb == "subscribe" else {})}})

    def parse(self, message: Any) -> Events:
        method, id = message.get("method", "subscribe"), message.get("id", LIVE)
        if method == "public/heartbeat":
            yield self.reply({"id": id, "method": "public/respond-heartbeat"})
        elif method == "unsubscribe":
            return
        elif refused := _error_in(message):
            refused.id, refused.channel = self.requests.subject(id)
            yield refused
        elif method != "subscribe":
            yield self.unknown(method)
        elif "subscription" in message:  # as libraries log it, without its envelope
            yield from self._data(message, is_first=False)
        else:
            if is_first := str(id) != str(LIVE):
                yield self.requests.accepted(id)  # only a book has an acknowledgement of its own
            if "result" in message or not is_first:
                yield from self._data(message["result"], is_first=is_first)

    def _data(self, result: Any, *, is_first: bool) -> Events:
        kind, id = result["channel"], result.get("instrument_name")
        if kind not in _OUR_CHANNELS or "_" not in (id or "_"):
            self.skip(f"the channel {kind}" if kind not in _OUR_CHANNELS else "derivatives")
            return ()
        self.reading = _OUR_CHANNELS[kind], None
        market, data = self.about(_OUR_CHANNELS[kind], id), result["data"]
        if kind == "ticker":
            return self.batch(lambda each: _quote(market, each, is_first), data)
        if kind == "trade":
            return self.sorted_trades(lambda each: self._trade(market, each, is_first), data)
        if kind == "candlestick":
            newest = {} if is_first or not data else fields.rows(data)[-1]
            time = fields.time_of(newest, "ut", fields.millis) if type(newest) is dict else None
            return self.utc_bars(market, time, result["interval"], data, history=is_first)
        depth = fields.count(result.get("depth") or result["subscription"].rpartition(".")[2])
        if not self.leads(market, depth):
            return ()
        return [event for each in fields.entries(data) for event in self._book(market, each, kind == "book", depth)]

    def _trade(self, market: Market, trade: Any, history: bool) -> Trade:
        time, side = fields.time_of(trade, "t", fields.millis), fields.side(trade.get("s"))
        return fields.trade(market, time, self.now, trade.get("d"), trade["p"], trade.get("q"), side, history)

    def _book(self, market: Market, data: Any, is_snapshot: bool, depth: int) -> Events:
        """A quiet book's empty update follows itself. `cs` is no checksum that anyone could reproduce."""
        if is_snapshot:
            bids, asks, previous = _levels(data["bids"]), _levels(data["asks"]), None
        else:
            changes, previous = data["update"], fields.count(data["pu"])
            bids, asks = _levels(changes.get("bids")), _levels(changes.get("asks"))
        time, sequence = fields.time_of(data, "t", fields.millis), fields.count(data["u"])
        return self.chain(BookUpdate(market, time, is_snapshot, bids, asks, sequence, window=depth), previous)


def _quote(market: Market, data: Any, history: bool) -> Quote:
    """Each is whole, so a price that is absent has gone."""
    said = dict.fromkeys(_TICKER) | fields.quoted_fraction(data, _TICKER)
    return Quote(market, fields.time_of(data, "t", fields.millis), said, history=history)


def _levels(rows: Any) -> list[Level]:
    return [[number(row[0]), number(row[1]), *map(fields.count, row[2:3])] for row in map(fields.rows, rows or [])]
