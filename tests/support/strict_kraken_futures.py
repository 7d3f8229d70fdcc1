"""Kraken Futures on loopback, holding a client to the protocol's rules."""

import json
import re
import threading
from contextlib import suppress

from tests.support.server import PING, Reply
from tests.support.strict_venue import DAY, HOUR, MINUTE, Strict, now, prices, require, starts

STEPS = {f"{n}m": n * MINUTE for n in (1, 5, 15, 30)} | {f"{n}h": n * HOUR for n in (1, 4, 12)}
STEPS |= {"1d": DAY, "1w": 7 * DAY}
FEEDS = {"book", "trade", "ticker", "ticker_lite", *(f"candles_trade_{each}" for each in STEPS)}
LISTED = [
    {"symbol": "PF_XBTUSD", "base": "BTC", "type": "flexible_futures"},
    {"symbol": "PF_DOGEUSD", "base": "DOGE", "type": "flexible_futures"},
    {"symbol": "PI_XBTUSD", "base": "BTC", "type": "futures_inverse"},
    {"symbol": "FF_XBTUSD_270326", "base": "BTC", "type": "flexible_futures", "lastTradingTime": "2027-03-26T16:00Z"},
    {"symbol": "PF_GONEUSD", "base": "GONE", "type": "flexible_futures", "tradeable": False},
]
BEAT, BEATS_WITHOUT_PING = 0.05, 60  # its minute, scaled down


def alert(message):
    return {"event": "alert", "message": message}


class StrictKrakenFutures(Strict):
    """Topics are `feed product`. With `busy`, that message flows all the time, and pings are due. The turns of
    `ping` then answer them."""

    path = "/ws/v1"
    per_second = 100

    def __init__(self, feeds=None, *, more_products=(), busy=None):
        self._products = {each["symbol"] for each in LISTED if each.get("tradeable", True)} | set(more_products)
        self._busy = busy
        super().__init__(feeds)

    def greet(self, client):
        client.send({"event": "info", "version": 1})
        if self._busy:
            threading.Thread(target=self._await_pings, args=(client,), daemon=True).start()

    def hear(self, client, text):
        request, bad = json.loads(text), alert("Bad websocket message")
        require(client.path == self.path, f"no socket at {client.path}")
        require(request.get("event") in ("subscribe", "unsubscribe"), "no such event", bad)
        require(request.keys() == {"event", "feed", "product_ids"}, "other keys than a request has", bad)
        feed, products = request["feed"], request["product_ids"]
        require(type(feed) is str and type(products) is list and products, "not one feed and its products", bad)
        require(feed in FEEDS, "no such feed", alert("Couldn't subscribe to invalid feed"))
        for product in products:
            require(product == product.upper(), "a product in lower case")
            topic, answer = f"{feed} {product}", {"event": request["event"] + "d", "feed": feed}
            if product not in self._products:
                client.send(alert(f"Couldn't subscribe to invalid product `{product}`"))
            elif request["event"] == "unsubscribe":
                client.topics.discard(topic)
                client.send(answer | {"product_ids": [product]})
            else:
                require(topic not in client.topics, "a repeat", alert("Already subscribed to feed, re-requesting"))
                client.send(answer | {"product_ids": [product]})
                self.play(client, topic)

    def get(self, path, query):
        if path == "/derivatives/api/v3/instruments":
            common = {"quote": "USD", "tradeable": True, "contractSize": 1}
            return {"result": "success", "instruments": [common | each for each in LISTED]}
        if not (asked := re.fullmatch(r"/api/charts/v1/trade/(\w+)/(\w+)", path)):
            return None
        if asked[1] not in self._products:
            return Reply(400, "Invalid instrument")
        first, last = int(query["from"]), int(query["to"])
        require(0 <= first <= last < now() // 100, "the bounds are not in seconds", Reply(400, "Invalid range"))
        page = starts(STEPS[asked[2]], first * 1000, last * 1000)
        require(len(page) <= 2000, "more than 2000 candles", Reply(400, "Too many candles"))
        return {"candles": [candle(start) for start in page], "more_candles": False}

    def _await_pings(self, client):
        answered = beats = 0
        with suppress(OSError):
            while not self.stopped.wait(BEAT):
                if sum(opcode == PING for opcode, _ in self.controls) > answered:
                    answered, beats = answered + 1, 0
                    client.send(*self.turn("ping"))
                elif (beats := beats + 1) > BEATS_WITHOUT_PING:
                    self.violations.append("no WebSocket ping")
                    client.close(1008)
                    return
                client.send(self._busy)


def candle(start, volume="6.50000000"):
    return {"time": start, **dict(zip(("open", "high", "low", "close"), prices(start), strict=True)), "volume": volume}
