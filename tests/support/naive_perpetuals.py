"""What the frames of a perpetuals venue say, read the plainest way. It shares no code with the drivers."""

import gzip
import json
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from functools import cache
from urllib.parse import parse_qs, urlsplit

HOUR = 3_600_000
FUNDING = ("rate", "interval_hours", "next_time", "mark", "index", "open_interest")


def divided(amount, price):
    """To 8 decimals."""
    return Decimal(round(Fraction(amount) / Fraction(price) * 10**8)).scaleb(-8)


def best(sides, depth=None):
    bids, asks = sides
    return [
        [[price, bids[price]] for price in sorted(bids, reverse=True)[:depth]],
        [[price, asks[price]] for price in sorted(asks)[:depth]],
    ]


def change(sides, bids, asks):
    for side, levels in zip(sides, (bids, asks), strict=True):
        for price, size, *_ in levels:
            side[Decimal(price)] = Decimal(size)
            if not Decimal(size):
                del side[Decimal(price)]


class Model:
    """Everything is kept by symbol, in order of arrival. Times are epoch milliseconds."""

    def __init__(self, entries):
        self.books = {}  # the last, whole
        self.tops = defaultdict(list)  # each different top 10
        self.trades = defaultdict(list)  # time, id, price, size, side, history
        self.liquidations = defaultdict(list)  # time, price, size, side, position
        self.funding = defaultdict(list)  # each different set of figures
        self.steps = 0  # updates that were seen to follow the one before
        self.last_ids, self.figures, self.queued = {}, defaultdict(dict), defaultdict(list)
        self.snapshots, self.quotes, self.contract_sizes = {}, {}, {}
        for entry in entries:
            if entry["kind"] in ("recv", "http"):
                self.now = int(entry["t"] * 1000)
                message = json.loads(entry["text"], parse_float=Decimal)
                if entry["kind"] == "http":
                    self.answer(message, parse_qs(urlsplit(entry["url"]).query))
                else:
                    self.frame(message)

    def symbol(self, id):
        return id

    def unit(self, symbol):
        return None

    def in_base(self, symbol, size, price):
        if self.unit(symbol) == "contracts":
            return size * self.contract_sizes[symbol]
        return divided(size, price) if self.unit(symbol) == "quote" else size

    def book(self, id, bids, asks, *, whole):
        symbol = self.symbol(id)
        if whole:
            self.books[symbol] = ({}, {})
        change(self.books[symbol], bids, asks)
        if self.tops[symbol][-1:] != [top := best(self.books[symbol], 10)]:
            self.tops[symbol].append(top)

    def follow(self, id, previous, current):
        """`previous` is None for the start of a chain."""
        if previous is not None:
            assert previous == self.last_ids[id]
            self.steps += 1
        self.last_ids[id] = current

    def trade(self, id, time, trade_id, price, size, side, history=False):
        self.trades[self.symbol(id)].append((time, str(trade_id), Decimal(price), Decimal(size), side.lower(), history))

    def liquidation(self, id, time, price, size, side):
        position = {"sell": "long", "buy": "short"}[side]
        self.liquidations[self.symbol(id)].append((int(time), Decimal(price), Decimal(size), side, position))

    def fund(self, id, **figures):
        row = {name: None if figures.get(name) is None else Decimal(figures[name]) for name in FUNDING}
        rate, hours = row["rate"], row["interval_hours"]
        row["annual_pct"] = rate * 100 * 365 * 24 / hours if hours else None
        if self.funding[self.symbol(id)][-1:] != [row]:
            self.funding[self.symbol(id)].append(row)


class BinanceFutures(Model):
    def symbol(self, id):
        return id.removesuffix("USDT") + "/USDT"

    def answer(self, snapshot, query):
        (id,) = query["symbol"]
        bids, asks = snapshot["bids"], snapshot["asks"]
        low = Decimal(bids[-1][0] if len(bids) == 1000 else 0)  # a cut side is unknown beyond its last price
        high = Decimal(asks[-1][0] if len(asks) == 1000 else "Infinity")
        self.snapshots[id] = snapshot["lastUpdateId"], low, high
        self.book(id, bids, asks, whole=True)
        for update in self.queued.pop(id, []):
            self.update(update)

    def update(self, e):
        if (id := e["s"]) not in self.snapshots:
            self.queued[id].append(e)
            return
        start, low, high = self.snapshots[id]
        if e["U"] <= start <= e["u"]:
            self.last_ids[id] = start if e["u"] == start else e["pu"]
        if e["u"] > start:
            self.follow(id, e["pu"], e["u"])
            bids, asks = ([level for level in e[side] if low <= Decimal(level[0]) <= high] for side in "ba")
            self.book(id, bids, asks, whole=False)

    def frame(self, message):
        e = message.get("data", message)
        match e["e"]:
            case "depthUpdate":
                self.update(e)
            case "bookTicker":
                self.quotes[self.symbol(e["s"]), e["u"]] = {"bids": [[e["b"], e["B"]]], "asks": [[e["a"], e["A"]]]}
            case "aggTrade" | "trade":
                self.trade(e["s"], e["T"], e.get("t") or e["a"], e["p"], e["q"], "sell" if e["m"] else "buy")
            case "forceOrder":
                order = e["o"]
                self.liquidation(order["s"], order["T"], order["ap"], order["z"], order["S"].lower())
            case "markPriceUpdate":  # without REST, the interval shows only when the next payment moves on
                known = self.figures[e["s"]]
                if e["T"] > known.get("next_time", e["T"]):
                    known["interval_hours"] = (e["T"] - known["next_time"]) // HOUR
                known["next_time"] = e["T"]
                self.fund(e["s"], rate=e["r"], mark=e["p"], index=e["i"], **known)


class Hyperliquid(Model):
    def frame(self, message):
        data = message.get("data")
        match message["channel"]:
            case "l2Book":
                bids, asks = ([(level["px"], level["sz"]) for level in side] for side in data["levels"])
                self.book(data["coin"], bids, asks, whole=True)
            case "trades":
                history = data[0]["coin"] not in self.trades
                for e in data:
                    side = {"B": "buy", "A": "sell"}[e["side"]]
                    self.trade(e["coin"], e["time"], e["tid"], e["px"], e["sz"], side, history)
            case "activeAssetCtx":
                e = data["ctx"]
                self.fund(
                    data["coin"],
                    rate=e["funding"],
                    interval_hours=1,
                    next_time=(self.now // HOUR + 1) * HOUR,
                    mark=e["markPx"],
                    index=e["oraclePx"],
                    open_interest=e["openInterest"],
                )


class Deribit(Model):
    def unit(self, symbol):
        return "quote" if symbol in ("BTC-PERPETUAL", "ETH-PERPETUAL") else None

    def frame(self, message):
        if message.get("method") != "subscription":
            return
        data = message["params"]["data"]
        match message["params"]["channel"].split(".")[:2]:
            case "book", id:
                self.follow(id, data.get("prev_change_id"), data["change_id"])
                bids, asks = ([level[-2:] for level in data[side]] for side in ("bids", "asks"))
                self.book(id, bids, asks, whole=data.get("type") != "change")
            case "trades", id:
                for e in data:
                    assert "liquidation" not in e
                    self.trade(id, e["timestamp"], e["trade_id"], e["price"], e["amount"], e["direction"])
            case "ticker", id:
                self.fund(
                    id,
                    rate=data.get("current_funding"),
                    interval_hours=8 if "current_funding" in data else None,
                    mark=data["mark_price"],
                    index=data["index_price"],
                    open_interest=self.in_base(id, data["open_interest"], data["mark_price"]),
                )


class KrakenFutures(Model):
    def unit(self, symbol):
        return "quote" if symbol[:3] in ("PI_", "FI_") else None

    def frame(self, e):
        id = e.get("product_id")
        match None if "event" in e else e["feed"]:
            case "book_snapshot":
                self.follow(id, None, e["seq"])
                bids, asks = ([(level["price"], level["qty"]) for level in e[side]] for side in ("bids", "asks"))
                self.book(id, bids, asks, whole=True)
            case "book":
                self.follow(id, e["seq"] - 1, e["seq"])
                level = [(e["price"], e["qty"])]
                self.book(id, *((level, []) if e["side"] == "buy" else ([], level)), whole=False)
            case "trade" | "trade_snapshot":
                for each in reversed(e.get("trades", [e])):
                    assert each["type"] == "fill"
                    self.trade(id, each["time"], each["uid"], each["price"], each["qty"], each["side"], "trades" in e)
            case "ticker":
                self.fund(
                    id,
                    rate=e.get("relative_funding_rate", 0),
                    interval_hours=1,
                    next_time=e["next_funding_rate_time"],
                    mark=e["markPrice"],
                    index=e["index"],
                    open_interest=self.in_base(id, e["openInterest"], e["markPrice"]),
                )


class Okx(Model):
    def unit(self, symbol):
        return "contracts"

    def answer(self, listing, query):
        for e in listing["data"]:
            assert e["ctType"] == "linear"
            self.contract_sizes[e["instId"]] = Decimal(e["ctVal"]) * Decimal(e["ctMult"])

    def frame(self, message):
        for e in message.get("data", []):
            id = e["instId"].removesuffix("-SWAP") + "-SWAP"
            known = self.figures[id]
            match message["arg"]["channel"]:
                case "mark-price":
                    known["mark"] = e["markPx"]
                case "index-tickers":
                    known["index"] = e["idxPx"]
                case "open-interest":
                    known["open_interest"] = e["oiCcy"]
                case "funding-rate":
                    hours = (int(e["nextFundingTime"]) - int(e["fundingTime"])) // HOUR
                    known.update(rate=e["fundingRate"], next_time=e["fundingTime"], interval_hours=hours)
                case "liquidation-orders":
                    for each in e["details"]:
                        self.liquidation(id, each["ts"], each["bkPx"], each["sz"], each["side"])
            if len(known) == len(FUNDING):  # the first record waits for all four channels
                self.fund(id, **known)


class BybitLinear(Model):
    symbol = BinanceFutures.symbol

    def frame(self, message):
        topic, *_, id = message.get("topic", ".").split(".")
        data, whole = message.get("data"), message.get("type") == "snapshot"
        match topic:
            case "orderbook":
                self.follow(id, None if whole else data["u"] - 1, data["u"])
                self.book(id, data["b"], data["a"], whole=whole)
            case "publicTrade":
                for e in data:
                    self.trade(id, e["T"], e["i"], e["p"], e["v"], e["S"])
            case "allLiquidation":
                for e in data:  # `S` is the position's side
                    self.liquidation(id, e["T"], e["p"], e["v"], {"Buy": "sell", "Sell": "buy"}[e["S"]])
            case "tickers":
                e = self.figures[id] = data if whole else self.figures[id] | data
                self.fund(
                    id,
                    rate=e["fundingRate"],
                    interval_hours=e["fundingIntervalHour"],
                    next_time=e["nextFundingTime"],
                    mark=e["markPrice"],
                    index=e["indexPrice"],
                    open_interest=e["singleOpenInterest"],
                )


MODELS = {
    "binance-futures": BinanceFutures,
    "bybit-linear": BybitLinear,
    "deribit": Deribit,
    "hyperliquid": Hyperliquid,
    "kraken-futures": KrakenFutures,
    "okx": Okx,
}


@cache
def entries_of(path):
    return [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]


def venue_of(path):
    return next(entry["venue"] for entry in entries_of(path) if entry["kind"] == "open")


@cache
def model_of(path):
    return MODELS[venue_of(path)](entries_of(path))
