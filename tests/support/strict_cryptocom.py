"""Crypto.com Exchange on loopback. It serves nothing before its heartbeat is answered."""

import json
import re
import time

from tests.support.captures import MS
from tests.support.known_candles import figures, months
from tests.support.server import Reply
from tests.support.strict_venue import DAY, HANG_UP, HOUR, MINUTE, Strict, now, require, starts

PAIRS = ("BTC_USDT", "BTC_USD", "ETH_BTC")
STEPS = {f"{n}m": n * MINUTE for n in (1, 5, 15, 30)} | {f"{n}h": n * HOUR for n in (1, 2, 4, 12)} | {"1D": DAY}
CHANNEL = re.compile(rf"(?:ticker|trade|candlestick\.({'|'.join(STEPS)}|1M))\.(\w+)|book\.(\w+)\.(?:10|50)")
FREQUENCIES = {"SNAPSHOT": (500,), "SNAPSHOT_AND_UPDATE": (10, 100)}
MOST_CHANNELS, PAGE = 400, 300


def push(subscription, *data, id=-1, kind=None):
    channel, *rest = subscription.split(".")
    name = rest.pop(channel == "candlestick")
    result = {"instrument_name": name, "subscription": subscription, "channel": kind or channel}
    if rest:
        result |= {"depth": int(rest[0])} if channel == "book" else {"interval": rest[0]}
    return {"id": id, "method": "subscribe", "code": 0, "result": result | {"data": list(data)}}


def candle(start, step):
    return dict(zip("ohlcv", figures(start, step), strict=True)) | {"t": start}


class StrictCryptoCom(Strict):
    """Feeds are by channel, and a book's by `CHANNEL MODE`. `pause` is the time that a new client must wait."""

    per_second = 100

    def __init__(self, feeds=None, more_pairs=(), pause=1):
        self._pairs, self._pause, self.beats_answered = (*PAIRS, *more_pairs), pause, 0
        super().__init__(feeds)
        self.url += "/exchange/v1/market"

    def _note_path(self, request):
        super()._note_path(request)
        self._thread.since = time.monotonic()  # before the handshake ends, so that being slow makes no violation

    def greet(self, client):
        client.beat, client.waiting = MS + client.number, []
        client.send({"id": client.beat, "method": "public/heartbeat", "code": 0})

    def hear(self, client, text):
        require(client.path == "/exchange/v1/market", "a wrong path")
        if (message := json.loads(text))["method"] == "public/respond-heartbeat":
            require(message["id"] == client.beat, "not the id of the heartbeat")
            client.beat, self.beats_answered = None, self.beats_answered + 1
        else:
            too_many = {"id": message["id"], "method": message["method"], "code": 42901}
            require(time.monotonic() - self._thread.since >= self._pause, "a request in the first second", too_many)
            client.waiting.append(message)
        while client.waiting and not client.beat:
            self._serve_request(client, **client.waiting.pop(0))

    def _serve_request(self, client, id, method, params, nonce=None):
        require(type(id) is int and id > 0 and method in ("subscribe", "unsubscribe"), "not a request")
        head = {"id": id, "method": method, "code": 0}
        for channel in params["channels"]:
            unknown = head | {"code": 40003, "channel": channel, "message": "Unknown symbol"}
            require(found := CHANNEL.fullmatch(channel), "no such channel", unknown)
            mode = params.get("book_subscription_type", "SNAPSHOT")
            if method == "unsubscribe":
                client.topics -= {each for each in client.topics if each.split()[0] == channel}
                client.send(head)
                continue
            require(len(client.topics) < MOST_CHANNELS, "too many channels", head | {"code": 40107})
            require(all(each.split()[0] != channel for each in client.topics), "subscribed twice")
            if (found[2] or found[3]) not in self._pairs:
                client.send(unknown)
            elif found[3]:
                require(params.get("book_update_frequency", FREQUENCIES[mode][0]) in FREQUENCIES[mode], "frequency")
                client.send(head | {"channel": channel})
                self.play(client, f"{channel} {mode}")
            else:
                self._begin(client, id, channel, found[1])

    def _begin(self, client, id, channel, timeframe):
        """There is no acknowledgement but the id in the first frame."""
        client.topics.add(channel)
        self.subscribed.append(channel)
        frames = self.turn(channel)
        if timeframe:
            recent = _candles(timeframe, now() - PAGE * STEPS.get(timeframe, 31 * DAY), now())[-PAGE:]
            frames = [push(channel, *(each | {"ut": now()} for each in recent))]
        for at, each in enumerate(frames):
            client.close(1013) if each is HANG_UP else client.send(each | {"id": -1 if at else id})

    def get(self, path, query):
        if path == "/exchange/v1/public/get-instruments":
            listed = [_instrument(each) for each in self._pairs]
            listed += [_instrument("OLD_USD") | {"tradable": False}]
            listed += [_instrument("BTC_USD") | {"symbol": "BTCUSD-PERP", "inst_type": "PERPETUAL_SWAP"}]
            return {"id": -1, "code": 0, "result": {"data": listed}}
        if path != "/exchange/v1/public/get-candlestick":
            return None
        count = int(query.get("count", 25))
        require(query.keys() <= {"instrument_name", "timeframe", "count", "start_ts", "end_ts"}, "no such parameters")
        require(count <= PAGE, "too long a page")
        if query["instrument_name"] not in self._pairs:
            return Reply(400, {"code": 40004, "message": "Invalid instrument_name"})
        wanted = _candles(query["timeframe"], int(query["start_ts"]), int(query["end_ts"]) - 1)
        require(len(wanted) <= count, "nothing says which end of a long span is cut")
        return {"id": -1, "code": 0, "result": {"data": wanted}}


def _candles(timeframe, first, last):
    if timeframe == "1M":
        return [candle(start, length) for start, length in months(60) if first <= start <= last]
    return [candle(start, STEPS[timeframe]) for start in starts(STEPS[timeframe], first, last)]


def _instrument(symbol):
    base, quote = symbol.split("_")
    return {"symbol": symbol, "inst_type": "CCY_PAIR", "base_ccy": base, "quote_ccy": quote, "tradable": True}
