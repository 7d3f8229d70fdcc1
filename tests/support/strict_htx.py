"""HTX spot on loopback. It gzips all that it says, and serves nothing before its ping is answered."""

import gzip
import json
import re
import time

from tests.support.captures import MS, text_of
from tests.support.known_candles import figures
from tests.support.server import BINARY, frame
from tests.support.strict_venue import DAY, HOUR, MINUTE, Strict, now, require

PAIRS = {"btcusdt": ("btc", "usdt"), "ethbtc": ("eth", "btc"), "yfihusd": ("yfi", "husd")}
STEPS = {f"{n}min": n * MINUTE for n in (1, 5, 15, 30, 60)} | {"4hour": 4 * HOUR, "1day": DAY, "1week": 7 * DAY}
LOCAL_MONDAY = 4 * DAY - 8 * HOUR  # its days and weeks begin at 16:00 UTC
STREAMS = {
    "/ws": rf"ticker|detail|bbo|trade\.detail|depth\.step0|mbp\.refresh\.(5|10|20)|kline\.({'|'.join(STEPS)})",
    "/feed": r"mbp\.(5|20|150|400)",
}
REQ_PAUSE = 0.1


def written(message):
    """A string such as "=2.0E3" becomes that JSON number, spelt so."""
    return re.sub(r'"=([^"]+)"', r"\1", text_of(message))


def packed(message):
    return gzip.compress(written(message).encode(), mtime=0)


def push(topic, tick, time=MS):
    return {"ch": f"market.{topic}", "ts": time, "tick": tick}


def candle(start, step):
    named = zip(("open", "high", "low", "close", "amount"), figures(start, step), strict=True)
    return {"id": start // 1000, **{key: f"={value}" for key, value in named}, "vol": "=7.7E4", "count": 7}


def _newest(step):
    return now() - (now() - LOCAL_MONDAY) % step


def _error(id, text):
    return {"id": id, "status": "error", "err-code": "bad-request", "err-msg": text, "ts": MS}


class StrictHtx(Strict):
    """Feeds are by topic, without `market.`. Under `req TOPIC` each turn is a snapshot, and then what follows it."""

    def __init__(self, feeds=None, more_pairs=()):
        self._pairs = PAIRS | {f"{base}usdt": (base, "usdt") for base in more_pairs}
        super().__init__(feeds)
        self.url += "/ws"

    def greet(self, client):
        client.send = lambda *all: client.socket.sendall(b"".join(frame(packed(each), BINARY) for each in all))
        client.ping, client.waiting, client.fed_at, client.req_at = MS + client.number, [], {}, float("-inf")
        client.send({"ping": client.ping})

    def hear(self, client, text):
        if "pong" in (message := json.loads(text)):
            require(message == {"pong": client.ping}, "not the number of the ping")
            client.ping = None
        else:
            client.waiting.append(message)
        while client.waiting and not client.ping:
            self._serve_request(client, client.waiting.pop(0))

    def _serve_request(self, client, message):
        id = message.pop("id")
        [(verb, full_topic)] = message.items()
        require(type(id) is str and verb in ("sub", "unsub", "req"), "not a request", _error(id, "invalid command"))
        head, symbol, stream = full_topic.split(".", 2)
        is_served = head == "market" and re.fullmatch(STREAMS[client.path], stream) and symbol.islower()
        require(is_served, f"not a topic of {client.path}", _error(id, "invalid topic"))
        topic, ok = f"{symbol}.{stream}", {"id": id, "status": "ok", "ts": MS}
        if symbol not in self._pairs:
            client.send(_error(id, f"invalid symbol {symbol}"))
        elif verb == "sub":
            require(topic not in client.topics, "subscribed twice")
            client.fed_at[topic] = time.monotonic()
            client.send(ok | {"subbed": full_topic})
            self.play(client, topic)
            if step := STEPS.get(stream.removeprefix("kline.")):
                client.send(push(topic, candle(_newest(step), step), now()))
        elif verb == "unsub":
            client.topics.remove(topic)
            client.send(ok | {"unsubbed": full_topic})
        else:
            require(client.path == "/feed" and topic in client.topics, "a snapshot without its updates")
            # The earliest at which it can rightly have been sent, so that reading late makes no violation.
            client.req_at = max(client.req_at + REQ_PAUSE, client.fed_at[topic])
            require(time.monotonic() >= client.req_at, "two reqs in 100 ms", _error(id, "429 too many request"))
            snapshot, *later = self.turn(f"req {topic}")
            client.send(ok | {"rep": full_topic, "data": snapshot}, *later)

    def get(self, path, query):
        if path == "/v2/settings/common/symbols" and not query:
            listed = [
                {"sc": id, "bc": base, "qc": quote, "state": "online"} for id, (base, quote) in self._pairs.items()
            ]
            return {"status": "ok", "data": [*listed, {"sc": "oldusdt", "bc": "old", "qc": "usdt", "state": "offline"}]}
        if path != "/market/history/kline":
            return None
        step, size = STEPS[query["period"]], int(query.get("size", 150))
        require(query.keys() <= {"symbol", "period", "size"} and 1 <= size <= 2000, "no such parameters")
        if query["symbol"] not in self._pairs:
            return {"status": "error", "err-code": "invalid-parameter", "err-msg": "invalid symbol"}
        newest = _newest(step)
        return written({"status": "ok", "data": [candle(newest - back * step, step) for back in range(size)]})
