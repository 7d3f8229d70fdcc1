"""MEXC spot on loopback. Its protobuf is written here byte by byte, so it shares nothing with the driver's reader."""

import json
import re

from tests.support.captures import MS
from tests.support.known_candles import figures
from tests.support.server import BINARY, CLOSE, TEXT, Reply, frame
from tests.support.strict_venue import DAY, HANG_UP, HOUR, MINUTE, Strict, now, require

PAIRS = {"BTCUSDT": ("BTC", "USDT"), "ETHBTC": ("ETH", "BTC"), "MXUSDC": ("MX", "USDC")}
STEPS = {f"Min{n}": n * MINUTE for n in (1, 5, 15, 30, 60)} | {"Hour4": 4 * HOUR, "Hour8": 8 * HOUR, "Day1": DAY}
HISTORIES = {f"{n}m": n * MINUTE for n in (1, 5, 15, 30, 60)} | {"4h": 4 * HOUR, "1d": DAY}
ZONE = 8 * HOUR  # its days may begin at 16:00 UTC, so here they do
CHANNEL = re.compile(
    r"spot@public\.(?:aggre\.(?:deals|depth|bookTicker)\.v3\.api\.pb@100?ms@(?P<a>[A-Z0-9]+)"
    r"|limit\.depth\.v3\.api\.pb@(?P<b>[A-Z0-9]+)@(?:5|10|20)|miniTicker\.v3\.api\.pb@(?P<c>[A-Z0-9]+)@(?:24H|UTC\+8)"
    rf"|kline\.v3\.api\.pb@(?P<d>[A-Z0-9]+)@(?P<interval>{'|'.join(STEPS)}))"
)
MOST_SUBSCRIPTIONS, PAGE = 30, 500


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def field(number, value):
    """Bytes are a nested message, and a list repeats its field. Zero and empty text are left out."""
    if isinstance(value, list):
        return b"".join(field(number, each) for each in value)
    if value in (0, "", None):
        return b""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    content = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(content)) + content


def message(*values):
    """Its fields are numbered from 1."""
    return b"".join(field(number, value) for number, value in enumerate(values, 1))


def channel(stream, symbol="BTCUSDT", last=None):
    return f"spot@public.{stream}.v3.api.pb@" + (f"{symbol}@{last}" if last else f"100ms@{symbol}")


def push(name, symbol, number, body, time=MS):
    """Only a candle has its time in field 5."""
    return field(1, name) + field(3, symbol) + field(5 if number == 308 else 6, time) + field(number, body)


def kline(start, interval="Min1", symbol="BTCUSDT", time=MS):
    open, high, low, close, volume = figures(start, step := STEPS[interval])
    body = message(interval, start // 1000, open, close, high, low, volume, "77000", (start + step) // 1000)
    return push(channel("kline", symbol, interval), symbol, 308, body, time)


def refusal(name, id=0, reason="Blocked!"):
    return {"id": id, "code": 0, "msg": f"Not Subscribed successfully! [{name}].  Reason\uff1a {reason} "}


def _framed(each):
    return frame((1001).to_bytes(2), CLOSE) if each is HANG_UP else frame(each, BINARY if type(each) is bytes else TEXT)


class StrictMexc(Strict):
    """Feeds are by channel, and under `depth SYMBOL` are the answers of HTTP. An unknown symbol is refused, unless
    `is_silent`: then it is acknowledged, and nothing follows."""

    per_second = 100

    def __init__(self, feeds=None, more_pairs=(), is_silent=False):
        self._pairs, self._is_silent = PAIRS | {f"{base}USDT": (base, "USDT") for base in more_pairs}, is_silent
        super().__init__(feeds)
        self.url += "/ws"

    def greet(self, client):
        client.send = lambda *messages: client.socket.sendall(b"".join(map(_framed, messages)))

    def hear(self, client, text):
        require(client.path == "/ws", "a wrong path")
        if (request := json.loads(text)) == {"method": "PING"}:
            client.send({"id": 0, "code": 0, "msg": "PONG"})
            return
        require(request["method"] in ("SUBSCRIPTION", "UNSUBSCRIPTION") and len(request["params"]) == 1, "no request")
        [name], id = request["params"], request.get("id", 0)
        require(found := CHANNEL.fullmatch(name), "no such channel", refusal(name, id))
        symbol, ack = next(filter(None, found.group(*"abcd"))), {"id": id, "code": 0, "msg": name}
        if request["method"] == "UNSUBSCRIPTION":
            client.topics.remove(name)
            client.send(ack)
        elif symbol not in self._pairs:
            client.send(ack if self._is_silent else refusal(name, id))
        else:
            require(name not in client.topics, "subscribed twice")
            require(len(client.topics) < MOST_SUBSCRIPTIONS, "more than 30 subscriptions", refusal(name, id, "Full"))
            client.topics.add(name)
            self.subscribed.append(name)
            client.send(ack, *self.turn(name))  # in one write, so that no answer over HTTP comes between
            if step := STEPS.get(found["interval"]):
                client.send(kline(now() - (now() + ZONE) % step, found["interval"], symbol, now()))

    def get(self, path, query):
        if path == "/api/v3/exchangeInfo":
            pairs = self._pairs | {"OLDUSDT": ("OLD", "USDT")}
            listed = [{"symbol": id, "baseAsset": base, "quoteAsset": quote} for id, (base, quote) in pairs.items()]
            return {"symbols": [each | {"status": "1" if each["symbol"] in self._pairs else "2"} for each in listed]}
        if query["symbol"] not in self._pairs:
            return Reply(400, {"code": -1121, "msg": "Invalid symbol."})
        if path == "/api/v3/depth":
            require(query.keys() == {"symbol", "limit"} and 1 <= int(query["limit"]) <= 5000, "no such parameters")
            require(any("depth" in each and query["symbol"] in each for each in self.received), "before subscribing")
            return self.turn(f"depth {query['symbol']}") or None
        if path != "/api/v3/klines":
            return None
        step, limit = HISTORIES[query["interval"]], min(PAGE, int(query["limit"]))
        require(query.keys() == {"symbol", "interval", "limit", "startTime", "endTime"}, "no such parameters")
        first, last = int(query["startTime"]), int(query["endTime"])
        require(last <= now(), "an end in the future, which no known client sends")
        wanted = range(first + -(first + ZONE) % step, last + 1, step)[:limit]
        return [[start, *figures(start, step), start + step, "77000"] for start in wanted]
