"""What the frames of a spot venue say, read the plainest way. It shares no code with the drivers."""

import base64
import gzip
import json
import re
from collections import defaultdict
from decimal import Decimal
from functools import cache
from itertools import groupby
from urllib.parse import parse_qs, urlsplit

from tests.support.naive_perpetuals import best, change, entries_of, venue_of

MINUTE = 60_000
TICKER = ("last", "bid", "ask", "open", "high", "low", "volume", "change", "change_pct")
CANDLE = ("open", "high", "low", "close", "volume")


def number(text):
    return None if text is None else Decimal(text)


def payload(entry):
    if "text" in entry:
        return entry["text"].encode()
    data = base64.b64decode(entry["base64"])
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data


class Model:
    """Everything is kept by symbol, in order of arrival. Times are epoch milliseconds, cut to the microsecond."""

    def __init__(self, entries):
        self.books = {}  # the last, whole
        self.tops = defaultdict(list)  # each different top 10
        self.trades = defaultdict(list)  # time, id, price, size, side, history
        self.tickers = defaultdict(list)  # each different set of figures
        self.candles = defaultdict(dict)  # the last figures of each interval and start
        self.quotes = {}  # the best levels that a ticker gives for a symbol and sequence number
        self.steps = 0  # updates that were seen to follow the one before
        self.last_ids, self.queued = {}, defaultdict(list)
        for entry in entries:
            if entry["kind"] == "http":
                self.answer(self.parse(payload(entry)), parse_qs(urlsplit(entry["url"]).query))
            elif entry["kind"] == "recv":
                self.frame(self.parse(payload(entry)))

    def parse(self, data):
        return json.loads(data, parse_float=Decimal)

    def symbol(self, id):
        return "/".join(re.fullmatch(r"(\w+?)[-_]?(USDT|USDC|H?USD|BTC|ETH)", id.upper()).groups())

    def book(self, id, bids, asks, *, whole):
        symbol = self.symbol(id)
        if whole:
            self.books[symbol] = ({}, {})
        change(self.books[symbol], bids, asks)
        if self.tops[symbol][-1:] != [top := best(self.books[symbol], 10)]:
            self.tops[symbol].append(top)

    def snapshot(self, id, sequence, bids, asks):
        self.last_ids[self.symbol(id)] = sequence
        self.book(id, bids, asks, whole=True)
        for update in self.queued.pop(id, []):
            self.update(id, *update)

    def update(self, id, previous, last, bids, asks):
        """Covers the numbers after `previous`, up to `last`. A level may carry its own number third."""
        if (symbol := self.symbol(id)) not in self.last_ids:
            self.queued[id].append((previous, last, bids, asks))
        elif previous > (held := self.last_ids[symbol]):
            del self.last_ids[symbol], self.books[symbol]
        elif last > held:
            self.last_ids[symbol], self.steps = last, self.steps + 1
            sides = ([each for each in side if len(each) == 2 or int(each[2]) > held] for side in (bids, asks))
            self.book(id, *sides, whole=False)

    def trade(self, id, time, trade_id, price, size, side, history=False):
        trade_id, time = None if trade_id is None else str(trade_id), Decimal(int(Decimal(time) * 1000)) / 1000
        self.trades[self.symbol(id)].append((time, trade_id, Decimal(price), Decimal(size), side.lower(), history))

    def ticker(self, id, **figures):
        row = {name: number(figures.get(name)) for name in TICKER}
        if row["open"]:
            row["change"] = row["last"] - row["open"]
        if self.tickers[self.symbol(id)][-1:] != [row]:
            self.tickers[self.symbol(id)].append(row)

    def candle(self, id, interval, start, *figures):
        """The figures are those of `CANDLE`."""
        assert interval in ("1m", "1min", "Min1")
        self.candles[self.symbol(id)]["1m", int(start)] = tuple(map(number, figures))

    def candles_of_trades(self):
        candles = defaultdict(dict)
        for symbol, trades in self.trades.items():
            for minute, rows in groupby(trades, lambda row: row[0] // MINUTE):
                _, _, prices, sizes, *_ = zip(*rows, strict=True)
                candles[symbol]["1m", minute * MINUTE] = prices[0], max(prices), min(prices), prices[-1], sum(sizes)
        return candles


class Kucoin(Model):
    def symbol(self, id):
        return super().symbol(id).replace("BCHSV", "BSV")  # a renamed coin keeps its id

    def answer(self, reply, query):
        e = reply["data"]
        self.snapshot(*query["symbol"], int(e["sequence"]), e["bids"], e["asks"])

    def frame(self, message):
        topic, _, id = message.get("topic", "").partition(":")
        e = message.get("data")
        match topic:
            case "/market/level2":
                self.update(id, e["sequenceStart"] - 1, e["sequenceEnd"], e["changes"]["bids"], e["changes"]["asks"])
            case "/spotMarket/level2Depth50":
                self.book(id, e["bids"], e["asks"], whole=True)
            case "/market/match":
                self.trade(id, Decimal(e["time"]) / 10**6, e["tradeId"], e["price"], e["size"], e["side"])
            case "/market/ticker":
                self.ticker(id, last=e["price"], bid=e["bestBid"], ask=e["bestAsk"])
                quote = [[[Decimal(e[side]), Decimal(e[side + "Size"])]] for side in ("bestBid", "bestAsk")]
                self.quotes[self.symbol(id), int(e["sequence"])] = quote
            case "/market/candles":
                start, open, close, high, low, volume, _ = e["candles"]
                self.candle(*id.split("_"), int(start) * 1000, open, high, low, close, volume)


class Gate(Model):
    def answer(self, e, query):
        self.snapshot(*query["currency_pair"], e["id"], e["bids"], e["asks"])

    def frame(self, message):
        e = message["result"]
        match message["event"] == "update" and message["channel"]:
            case "spot.obu" if e.get("full"):
                self.snapshot(e["s"].split(".")[1], e["u"], e["b"], e["a"])
            case "spot.obu":
                self.update(e["s"].split(".")[1], e["U"] - 1, e["u"], e["b"], e["a"])
            case "spot.order_book_update":
                self.update(e["s"], e["U"] - 1, e["u"], e["b"], e["a"])
            case "spot.order_book":
                self.book(e["s"], e["bids"], e["asks"], whole=True)
            case "spot.trades":
                self.trade(e["currency_pair"], e["create_time_ms"], e["id"], e["price"], e["amount"], e["side"])
            case "spot.tickers":
                self.ticker(
                    e["currency_pair"],
                    last=e["last"],
                    bid=e["highest_bid"],
                    ask=e["lowest_ask"],
                    high=e["high_24h"],
                    low=e["low_24h"],
                    volume=e["base_volume"],
                    change_pct=e["change_percentage"],
                )
            case "spot.candlesticks":  # `v` is the quote volume, and 2021 had no other
                interval, id = e["n"].split("_", 1)
                self.candle(id, interval, int(e["t"]) * 1000, e["o"], e["h"], e["l"], e["c"], e.get("a"))


class Bitget(Model):
    def frame(self, message):
        id, whole = message["arg"]["symbol"], message["action"] == "snapshot"
        for e in reversed(message["data"]):
            match message["arg"]["topic"]:
                case "books" | "books1" if whole:
                    self.book(id, e["b"], e["a"], whole=True)
                case "books":
                    assert not self.books  # so there is nothing to apply it to
                case "publicTrade":
                    self.trade(id, e["T"], e["i"], e["p"], e["v"], e["S"], whole)
                case "ticker":  # `price24hPcnt` disagrees with the open, and is left out
                    self.ticker(
                        id,
                        last=e["lastPrice"],
                        bid=e["bid1Price"],
                        ask=e["ask1Price"],
                        open=e["openPrice24h"],
                        high=e["highPrice24h"],
                        low=e["lowPrice24h"],
                        volume=e["volume24h"],
                    )


class Htx(Model):
    def frame(self, message):
        if not (topic := message.get("ch") or message.get("rep")):
            return
        (_, id, *channel), e = topic.split("."), message.get("tick") or message["data"]
        match channel:
            case "mbp", _ if "rep" in message:
                self.snapshot(id, e["seqNum"], e["bids"], e["asks"])
            case "mbp", _:
                self.update(id, e["prevSeqNum"], e["seqNum"], e["bids"], e["asks"])
            case "depth", "step0":
                self.book(id, e["bids"], e["asks"], whole=True)
            case "trade", "detail":
                history = self.symbol(id) not in self.trades
                for each in reversed(e["data"]):
                    self.trade(id, *(each[key] for key in ("ts", "tradeId", "price", "amount", "direction")), history)
            case "kline", interval:
                self.candle(id, interval, e["id"] * 1000, e["open"], e["high"], e["low"], e["close"], e["amount"])
            case ["detail"]:
                self.ticker(id, last=e["close"], open=e["open"], high=e["high"], low=e["low"], volume=e["amount"])


LONG_KEYS = {
    "ty": "type",
    "cd": "code",
    "st": "stream_type",
    "tp": "trade_price",
    "tv": "trade_volume",
    "ab": "ask_bid",
    "ttms": "trade_timestamp",
    "sid": "sequential_id",
    "obu": "orderbook_units",
    "ap": "ask_price",
    "bp": "bid_price",
    "as": "ask_size",
    "bs": "bid_size",
}


class Upbit(Model):
    def parse(self, data):
        return json.loads(
            data, parse_float=Decimal, object_hook=lambda e: {LONG_KEYS.get(key, key): e[key] for key in e}
        )

    def symbol(self, id):
        return "/".join(reversed(id.split("-")))

    def frame(self, e):
        match e["type"]:
            case "orderbook":
                units = e["orderbook_units"]
                bids, asks = ([(u[f"{side}_price"], u[f"{side}_size"]) for u in units] for side in ("bid", "ask"))
                self.book(e["code"], bids, asks, whole=True)
                for row in self.tickers.get(self.symbol(e["code"]), [])[-1:]:  # which has no bid or ask of its own
                    self.ticker(e["code"], **row | {"bid": bids[0][0], "ask": asks[0][0]})
            case "trade":
                figures = (e[key] for key in ("trade_timestamp", "sequential_id", "trade_price", "trade_volume"))
                side = {"BID": "buy", "ASK": "sell"}[e["ask_bid"]]
                self.trade(e["code"], *figures, side, e["stream_type"] == "SNAPSHOT")
            case "ticker":  # its other figures cover the day, not 24 hours
                self.ticker(e["code"], last=e["trade_price"], volume=e["acc_trade_volume_24h"])


class Cryptocom(Model):
    def frame(self, message):
        if not (result := message.get("result")):
            return
        id, data = result["instrument_name"], result["data"]
        for e in reversed(data) if result["channel"] == "trade" else data:
            match result["channel"]:
                case "book":
                    self.book(id, e["bids"], e["asks"], whole=True)
                case "trade":
                    self.trade(id, e["t"], e["d"], e["p"], e["q"], e["s"], message["id"] != -1)
                case "candlestick":
                    self.candle(id, result["interval"], *(e[key] for key in "tohlcv"))
                case "ticker":
                    figures = dict(
                        zip(("last", "bid", "ask", "high", "low", "volume"), map(e.get, "abkhlv"), strict=True)
                    )
                    self.ticker(id, change_pct=Decimal(e["c"]) * 100, **figures)


def protobuf(data):
    """The values of each field number: integers, or bytes for text and nested messages."""
    rest, fields = iter(data), defaultdict(list)

    def varint(byte):
        return byte if byte < 128 else byte - 128 + 128 * varint(next(rest))

    for byte in rest:
        field, kind = divmod(varint(byte), 8)
        value = varint(next(rest))
        fields[field].append({0: lambda n: n, 2: lambda n: bytes(next(rest) for _ in range(n))}[kind](value))
    return fields


def flat(data):
    """A message with no list and nothing nested."""
    return {field: value if isinstance(value, int) else value.decode() for field, (value,) in protobuf(data).items()}


class Mexc(Model):
    def parse(self, data):
        return None if data.startswith(b"{") else protobuf(data)

    def frame(self, message):
        if not message:
            return
        id = message[3][0].decode()
        for body in message[314]:
            for e in map(flat, protobuf(body)[1]):
                self.trade(id, e[4], e.get(5), e[1], e[2], {1: "buy", 2: "sell"}[e[3]])
        for body in map(protobuf, message[303]):
            asks, bids = ([(e[1], e[2]) for e in map(flat, body[side])] for side in (1, 2))
            self.book(id, bids, asks, whole=True)
        for e in map(flat, message[315]):
            self.ticker(id, bid=e[1], ask=e[3])
        for e in map(flat, message[308]):
            self.candle(id, e[1], e[2] * 1000, e[3], e[5], e[6], e[4], e[7])


MODELS = {model.__name__.lower(): model for model in (Kucoin, Gate, Bitget, Htx, Upbit, Cryptocom, Mexc)}


@cache
def model_of(path):
    return MODELS[venue_of(path)](entries_of(path))
