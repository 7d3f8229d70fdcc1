"""Deribit, JSON-RPC v2: perpetuals, dated futures, options, their combinations, and spot."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import WHOLE_BOOK, Events, Verb
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Allowance, Api, Listing, Offer, Ping, Rate
from feedcli.drivers.route import Route
from feedcli.drivers.serials import NumberingDriver
from feedcli.market.book import Level
from feedcli.market.contracts import Contract, open_interest_in_base
from feedcli.market.control import Acknowledged, Pong, Reconnect, Refused
from feedcli.market.events import Bar, BookUpdate, Event, FundingUpdate, Instrument, Market, Quote, Subscription
from feedcli.market.numbers import Number, number, signed
from feedcli.market.perpetuals import Perpetual, implied
from feedcli.market.records import Liquidation, Trade

HEARTBEAT = 30  # seconds
CHANNELS_A_CALL = 500
FUNDING_HOURS = "8"

_INVERSE_COINS = ("BTC", "ETH")
# A combination has its kind before the date: FS, or with a ratio CSR12.
_DERIVATIVE = re.compile(r"([A-Z0-9]+)(?:_([A-Z]+))?-(PERPETUAL|(?:[A-Z]+[0-9]*-)?[0-9]{1,2}[A-Z]{3}[0-9]{2}.*)")
_FUTURE = re.compile(r"PERPETUAL|[0-9]{1,2}[A-Z]{3}[0-9]{2}")
# The hour at which its daily candle opens is unconfirmed, so ours are built from finer ones.
_INTERVALS = {f"{minutes}m": str(minutes) for minutes in (1, 3, 5, 10, 15, 30)}
_INTERVALS |= {f"{hours}h": str(60 * hours) for hours in (1, 2, 3, 6, 12)}
_KINDS = {"ticker": "ticker", "funding": "ticker", "trades": "trades", "liquidations": "trades", "book": "book"}
_PASSING_CODES = (10028, 10040, 11051, 13028, 13888)  # too many requests, retry, maintenance, unavailable, timed out
_OTHER_SIDE = {"buy": "sell", "sell": "buy"}
_PUBLIC = "/api/v2/public/"
_CHART = "instrument_name={id}&resolution={interval}&start_timestamp={from_ms}&end_timestamp={to_ms}"
_COLUMNS = ("ticks", "open", "high", "low", "close", "volume")


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        if _DERIVATIVE.fullmatch(own := re.sub("(?<=[0-9])D(?=[0-9]+(-|_|$))", "d", text.upper())):  # a strike's point
            return Instrument(own, own)
        wanted = implied(text)
        if wanted and (wanted.quote in (None, "USD") or (wanted.quote == "USDC" and "_" not in text)):
            return self.require_perpetual(wanted, "deribit")
        spot = super().resolve(text)
        return Instrument(spot.id, spot.id) if spot.id.endswith("_USDC") else spot  # that pair means the perpetual

    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        is_inverse = wanted.base in _INVERSE_COINS and wanted.quote in (None, "USD") and wanted.settles_in(wanted.base)
        if not (is_inverse or (wanted.quote in (None, "USD", "USDC") and wanted.settles_in("USDC"))):
            return None
        return Instrument(own := f"{wanted.base}{'' if is_inverse else '_USDC'}-PERPETUAL", own)

    def contract(self, id: str) -> Contract | None:
        if not (found := _DERIVATIVE.fullmatch(id)):
            return None
        base, quote, kind = found.groups()
        is_inverse = not quote and bool(_FUTURE.fullmatch(kind))
        is_in_quote = is_inverse or (not quote and kind.startswith("FS-"))  # a spread between two inverse futures
        return Contract(base, quote or "USD", kind == "PERPETUAL", "quote" if is_in_quote else None, is_inverse)


def _error_in(answer: Any) -> Refused | None:
    error = answer["error"]
    detail = "".join(f", {value}" for value in data.values()) if type(data := error.get("data")) is dict else ""
    return Refused(f"{error['message']}{detail} (code {error['code']})", passing=error["code"] in _PASSING_CODES)


def _chart_rows(answer: Any) -> list[dict[str, Any]]:
    lists = [] if answer["result"].get("status") == "no_data" else [answer["result"][key] for key in _COLUMNS]
    return [dict(zip(("tick", *_COLUMNS[1:]), row, strict=True)) for row in zip(*lists, strict=True)]


def _bar(candle: Any, *, is_signed: bool = True) -> Bar:
    return fields.named_bar(candle, fields.millis_or_none(candle["tick"]), is_signed=is_signed)


class Deribit(NumberingDriver):
    offer = Offer(
        name="deribit",
        title="Deribit",
        url="wss://www.deribit.com/ws/api/v2",
        has_spot=False,
        names=_Names("_"),
        api=Api(
            url="https://www.deribit.com",
            listing_routes=tuple(
                Route(f"{_PUBLIC}get_instruments?currency=any&kind={kind}") for kind in ("future", "spot", "option")
            ),
            listings=fields.listed(
                lambda e: Listing(e["instrument_name"]) if e.get("is_active", True) else None, "result"
            ),
            history_route=Route(f"{_PUBLIC}get_tradingview_chart_data?{_CHART}"),
            history_intervals=_INTERVALS,
            history_page=990,  # its longest is unconfirmed
            history_rows=_chart_rows,
            read_bar=_bar,
            error_in=_error_in,
            weight=lambda call: 10 if "get_instruments" in call.url else 1,
        ),
        allowance=Allowance(request_bytes=16_000, messages=Rate(3, 1), calls=(Rate(10, 1),)),
        channels=("ticker", "book", "trades", "kline", "funding", "liquidations"),
        caveats={"liquidations": "only trades that it marks, and it may have stopped marking them"},
        volumes_are_in_base=True,
        snapshot_depths=(1, 10, 20),
        book_check="sequence",
        trade_serial="trade_seq",
        intervals=_INTERVALS,
        ping=Ping('{"jsonrpc":"2.0","id":"ping","method":"public/test","params":{}}'),
        signature=(b'"jsonrpc"', rb'"(book|trades|ticker|quote|chart\.trades)\.[A-Z0-9]|"usIn"|"test_request"'),
    )

    def setup(self) -> None:
        self._ids = count(1)
        self._asked: dict[object, list[str]] = {}  # the channels of each subscription that is unanswered

    def start(self) -> Events:
        yield from super().start()
        yield self.send(self._call("set_heartbeat", interval=HEARTBEAT))

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        channels = list(dict.fromkeys(map(self._channel, subscriptions)))
        for at in range(0, len(channels), CHANNELS_A_CALL):
            yield self.send(self._call(verb, channels=channels[at : at + CHANNELS_A_CALL]))

    def on_sent(self, request: bytes) -> None:
        with suppress(*fields.UNREADABLE):
            if (call := fields.decode(request))["method"] == "public/subscribe":
                self._asked[call["id"]] = [fields.name(each) for each in call["params"]["channels"]]

    def parse(self, message: Any) -> Events:
        if (method := message.get("method")) == "subscription":
            return self._data(message["params"]["channel"], message["params"]["data"])
        if method == "heartbeat":
            return [self.reply(self._call("test"))] if message["params"]["type"] == "test_request" else ()
        return self._answer(message) if method is None else [self.unknown(method)]

    def read_trade_time(self, trade: Any) -> int | None:
        return _time(trade)

    def _call(self, method: str, **parameters: object) -> dict[str, object]:
        return {"jsonrpc": "2.0", "id": next(self._ids), "method": f"public/{method}", "params": parameters}

    def _channel(self, subscription: Subscription) -> str:
        if subscription.interval:
            return f"chart.trades.{subscription.id}.{_INTERVALS[subscription.interval]}"
        top = f".none.{self.depth_for(subscription)}" if subscription.snapshots else ""
        return f"{_KINDS[subscription.channel]}.{subscription.id}{top}.100ms"

    def _answer(self, message: Any) -> Events:
        asked = self._asked.pop(message.get("id"), None)
        if "error" in message and (refused := _error_in(message)):
            ids = {_parts(each)[1] for each in asked or ()}
            refused.id = ids.pop() if len(ids) == 1 else None
            yield refused
        elif type(result := message["result"]) is dict:
            yield Pong()
        elif asked is not None:
            if ids := {_parts(each)[1] for each in asked if each in result}:
                yield Acknowledged(tuple(ids))
            for channel in [each for each in asked if each not in result]:  # its only way to refuse one
                id, reason = _parts(channel)[1], f"its answer leaves out {channel}"
                meant = [each.channel for each in self.subscriptions if id in ids and self._channel(each) == channel]
                yield from [Refused(reason, id, each) for each in meant] or [Refused(reason, id)]

    def _data(self, channel: str, data: Any) -> Events:
        kind, id, details = _parts(channel)
        if kind == "book":
            yield from self._book(self.about("book", id), details, data)
        elif kind == "trades":
            self.reading = "trades", None
            if self.tells_serials:
                yield from self.serials(lambda trade: self.market(trade["instrument_name"]), data)
            yield from self.batch(self._trade, data)
            for trade in (each for each in data or () if type(each) is dict and each.get("liquidation")):
                yield from self.apart(self._liquidations, trade, ("liquidations", None))
        elif kind in ("ticker", "quote"):
            yield from self.apart(partial(self._ticker, market := self.about("ticker", id)), data, self.reading)
            if market.contract and kind == "ticker":
                yield from self.apart(partial(self._funding, market, market.contract), data, ("funding", market))
        elif kind == "chart" and (interval := self.our_intervals.get(details[0])):
            read = partial(_bar, is_signed=_may_be_negative(market := self.about("kline", id)))
            yield from self.bars(market, None, interval, [data], read, history=self.is_first("kline", channel))
        else:
            self.skip(f"the channel {channel if kind == 'chart' else kind}")

    def _book(self, market: Market, details: list[str], data: Any) -> Events:
        is_top, time, sequence = len(details) > 1, _time(data), fields.count(data["change_id"])
        if is_top and details[0] != "none":
            self.skip("books in price groups")
            return
        depth = int(details[1]) if is_top else 0
        bids, asks = (_levels(data[side], market) for side in ("bids", "asks"))
        if not self.leads(market, depth or WHOLE_BOOK, periodic=is_top):
            return
        snapshot = is_top or {"snapshot": True, "change": False}[data["type"]]
        previous = None if snapshot else self.sequences.get(market.id)
        if previous is not None and (follows := fields.count(data["prev_change_id"])) != previous:
            yield self.broken_chain(market, previous, follows)
            yield Reconnect("only a new connection is known to bring a snapshot")
            return
        if snapshot or previous is not None:
            self.sequences[market.id] = sequence
        yield BookUpdate(market, time, snapshot, bids, asks, sequence, previous is not None, window=depth)

    def _trade(self, trade: Any) -> Trade:
        market, id = self.market(trade["instrument_name"]), fields.trade_id(trade["trade_id"])
        price = (fields.signed_price if _may_be_negative(market) else fields.trade_price)(trade["price"])
        return Trade(
            market, _time(trade), self.now, id, price, number(trade["amount"]), fields.side(trade["direction"])
        )

    def _liquidations(self, fill: Any) -> list[Event]:
        """The taker's, the maker's, or both."""
        trade, taker = self._trade(fill), fields.known_side(fill["direction"])
        sides = {who: {"T": taker, "M": _OTHER_SIDE[taker]}[who] for who in fill["liquidation"]}
        head = trade.market, trade.time, self.now
        return [Liquidation(*head, f"{trade.id}{who}", trade.price, trade.size, side) for who, side in sides.items()]

    def _ticker(self, market: Market, data: Any) -> Events:
        price = partial(_price, market)
        figures = {
            side: price(data[f"best_{side}_price"]) if _has_size(data.get(f"best_{side}_amount")) else None
            for side in ("bid", "ask")
        }
        if "last_price" in data:
            day = data.get("stats") or {}
            figures |= {"last": price(data["last_price"]), "high": price(day.get("high")), "low": price(day.get("low"))}
            figures["volume"] = fields.optional(day.get("volume"))
            figures["change_pct"] = fields.optional(day.get("price_change"), signed)
        yield Quote(market, _time(data), figures)

    def _funding(self, market: Market, contract: Contract, data: Any) -> Events:
        mark, rate = _price(market, data.get("mark_price")), fields.optional(data.get("current_funding"), signed)
        figures: dict[str, Any] = {"rate": rate, "interval_hours": FUNDING_HOURS if contract.is_perpetual else None}
        figures |= {"next_time": None, "mark": mark, "index": fields.price_or_none(data.get("index_price"))}
        figures["open_interest"] = open_interest_in_base(fields.optional(data.get("open_interest")), contract, mark)
        yield FundingUpdate(market, _time(data), figures)


def _parts(channel: str) -> tuple[str, str, list[str]]:
    """Its kind, its instrument, and what follows."""
    kind, id, *details = [*channel.replace("chart.trades.", "chart.").split("."), ""]
    return kind, id, details[:-1]


def _may_be_negative(market: Market) -> bool:
    return market.contract is not None and not market.is_perpetual


def _price(market: Market, value: Any) -> Number | None:
    return fields.optional(value, signed) if _may_be_negative(market) else fields.price_or_none(value)


def _has_size(amount: Any) -> bool:
    """An empty side has a price and an amount of 0."""
    return amount is None or bool(number(amount).strip("0."))


def _time(data: Any) -> int | None:
    return fields.time_of(data, "timestamp", fields.millis)


def _levels(rows: Any, market: Market) -> list[Level]:
    price = signed if _may_be_negative(market) else number
    return [[price(fields.rows(row)[-2]), "0" if row[0] == "delete" else number(row[-1])] for row in fields.rows(rows)]
