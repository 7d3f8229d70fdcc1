"""Upbit on loopback. It sends JSON in binary frames, acknowledges nothing, and serves only a client's last request."""

import json
import re
from datetime import UTC, datetime

from tests.support.captures import MS, text_of
from tests.support.known_candles import figures, months
from tests.support.server import BINARY, Reply, frame
from tests.support.strict_venue import DAY, HOUR, MINUTE, Strict, now, require

CODES = ("KRW-BTC", "KRW-USDT", "BTC-ETH", "USDT-BTC")
MINUTES = (1, 3, 5, 10, 15, 30, 60, 240)
CANDLES = {f"candle.{n}m": n * MINUTE for n in MINUTES}
HISTORIES = {f"/v1/candles/minutes/{n}": n * MINUTE for n in MINUTES} | {"/v1/candles/days": DAY}
TYPES = ("ticker", "trade", "orderbook", "candle.1s", *CANDLES)
MOST_CODES = 855


def written(message):
    """A string such as "=2.0E3" becomes that JSON number, spelt so."""
    return re.sub(r'"=([^"]+)"', r"\1", text_of(message))


def push(kind, code, fields, *, is_first=False):
    return {"type": kind, "code": code, "timestamp": MS, **fields, "stream_type": ("REALTIME", "SNAPSHOT")[is_first]}


def candle(start, step):
    keys = "opening_price", "high_price", "low_price", "trade_price", "candle_acc_trade_volume"
    utc, kst = (f"{datetime.fromtimestamp(at // 1000, UTC):%Y-%m-%dT%H:%M:%S}" for at in (start, start + 9 * HOUR))
    named = {key: f"={value}" for key, value in zip(keys, figures(start, step), strict=True)}
    return {"candle_date_time_utc": utc, "candle_date_time_kst": kst, **named, "candle_acc_trade_price": "=7.7E8"}


def _error(name):
    return {"error": {"name": name, "message": "요청이 잘못되었습니다."}}


class StrictUpbit(Strict):
    """Feeds are by `TYPE CODE`, the code as it is asked for. Each request that names one plays its next turn."""

    per_second = 5

    def __init__(self, feeds=None, more_codes=()):
        self.lists, self._tickets, self._codes = [], set(), (*CODES, *more_codes)  # the topics of each request
        super().__init__(feeds)
        self.url += "/websocket/v1"

    def greet(self, client):
        client.send = lambda *all: client.socket.sendall(b"".join(frame(written(e).encode(), BINARY) for e in all))
        if client.path != "/websocket/v1" or any("origin" in each.headers for each in self.requests):
            self.violations.append("a wrong path, or an Origin header")

    def hear(self, client, text):
        require(type(parts := json.loads(text)) is list, "not an array", _error("WRONG_FORMAT"))
        ticket, *wanted = (each for each in parts if each != {"format": "DEFAULT"})
        require(ticket.get("ticket") not in (None, *self._tickets), "no ticket of its own", _error("NO_TICKET"))
        self._tickets.add(ticket["ticket"])
        require(wanted and all(each["type"] in TYPES for each in wanted), "no such type", _error("NO_TYPE"))
        require(all(each.keys() == {"type", "codes"} and each["codes"] for each in wanted), "codes", _error("NO_CODES"))
        topics = [(each["type"], code) for each in wanted for code in each["codes"]]
        require(len({(kind, code.partition(".")[0]) for kind, code in topics}) == len(topics), "a pair twice")
        require(len(topics) <= MOST_CODES, "too many codes")
        self.lists.append([" ".join(each) for each in topics])
        client.topics.clear()
        for kind, code in topics:
            if (re.sub(r"\.(1|5|15)$", "", code) if kind == "orderbook" else code) not in self._codes:
                continue
            self.play(client, f"{kind} {code}")
            if step := CANDLES.get(kind):
                client.send(push(kind, code, candle(now() // step * step, step) | {"timestamp": now()}, is_first=True))

    def get(self, path, query):
        if path == "/v1/market/all":
            return [{"market": each, "korean_name": "코인", "english_name": "Coin"} for each in self._codes]
        count = int(query["count"])
        require(query.keys() <= {"market", "count", "to"} and 1 <= count <= 200, "no such parameters")
        if query["market"] not in self._codes:
            return Reply(404, {"error": {"name": 404, "message": "Code not found"}})
        if path == "/v1/candles/months" and "to" not in query:
            return written([{"market": query["market"], **candle(*each)} for each in reversed(months(count))])
        step, last = HISTORIES[path], now()
        if "to" in query:  # which is exclusive
            last = min(last, int(datetime.strptime(query["to"], "%Y-%m-%dT%H:%M:%S%z").timestamp()) * 1000 - 1)
        starts = ((last // step - back) * step for back in range(count))
        return written([{"market": query["market"], **candle(start, step)} for start in starts])
