"""Binance USD-M futures on loopback, holding a client to the protocol's rules."""

import json
import re

from tests.support.server import Reply
from tests.support.strict_venue import DAY, HOUR, MINUTE, Strict, now, prices, require, starts

STEPS = {f"{n}m": n * MINUTE for n in (1, 3, 5, 15, 30)} | {f"{n}h": n * HOUR for n in (1, 2, 4, 6, 8, 12)}
STEPS |= {"1d": DAY, "3d": 3 * DAY, "1w": 7 * DAY, "1M": 30 * DAY}
STREAMS = {
    "public": r"depth(5|10|20)?(@(100|500)ms)?|bookTicker|trade",
    "market": rf"aggTrade|ticker|markPrice(@1s)?|forceOrder|kline_({'|'.join(STEPS)})",
}
LISTED = [
    ("SOLUSDT", "SOL", "USDT", "TRADING", "PERPETUAL"),
    ("SOLUSDC", "SOL", "USDC", "TRADING", "PERPETUAL"),
    ("1000BONKUSDT", "1000BONK", "USDT", "TRADING", "PERPETUAL"),
    ("XAUUSDT", "XAU", "USDT", "TRADING", "TRADIFI_PERPETUAL"),
    ("SOLUSDT_270326", "SOL", "USDT", "TRADING", "CURRENT_QUARTER"),
    ("GONEUSDT", "GONE", "USDT", "SETTLING", "PERPETUAL"),
]


class StrictBinanceFutures(Strict):
    """Topics are stream names. The turns of `depth SYMBOL` are its snapshots over HTTP."""

    per_second = 10

    def __init__(self, feeds=None, path="/public/stream"):
        self.path = path
        super().__init__(feeds)

    def hear(self, client, text):
        request, invalid = json.loads(text), {"code": 2, "msg": "Invalid request"}
        id, streams = request["id"], request["params"]
        require(type(id) is int and id >= 0, "the id is no unsigned integer", invalid)
        require(request["method"] in ("SUBSCRIBE", "UNSUBSCRIBE"), "no such method", invalid)
        route = re.fullmatch(r"(?:/(public|market))?/(stream|ws)", client.path)
        require(route, f"no socket at {client.path}")
        client.send({"result": None, "id": id})  # whether or not anything will follow
        if request["method"] == "UNSUBSCRIBE":
            client.topics -= set(streams)
            return
        require(len(client.topics | set(streams)) <= 1024, "more than 1024 streams")
        for stream in streams:
            symbol, _, kind = stream.partition("@")
            require(symbol == symbol.lower(), "a symbol in upper case")
            require(re.fullmatch(STREAMS[route[1] or "public"], kind), f"{kind} is silent on {client.path}")
            self.play(client, stream, lambda data, s=stream: data if route[2] == "ws" else {"stream": s, "data": data})

    def get(self, path, query):
        call = path.removeprefix("/fapi/v1/")
        if call == "exchangeInfo":
            keys = "symbol", "baseAsset", "quoteAsset", "status", "contractType"
            return {"symbols": [dict(zip(keys, row, strict=True)) for row in LISTED]}
        if call == "fundingInfo":
            return [{"symbol": "1000BONKUSDT", "fundingIntervalHours": 4}]
        if call not in ("depth", "klines", "openInterest"):
            return None
        symbol, limit = query["symbol"], int(query.get("limit", 500))
        require(symbol == symbol.upper(), "a symbol in lower case")
        if symbol not in [row[0] for row in LISTED]:
            return Reply(400, {"code": -1121, "msg": "Invalid symbol."})
        if call == "openInterest":
            return {"symbol": symbol, "openInterest": "7300.250", "time": now()}
        if call == "depth":
            require(limit in (5, 10, 20, 50, 100, 500, 1000), "no such depth")
            return self.turn(f"depth {symbol}") or Reply(503)
        require(0 < limit <= 1500, "more than 1500 candles")
        step, last = STEPS[query["interval"]], min(int(query.get("endTime", now())), now())
        page = starts(step, last - limit * step, last)[-limit:]
        return [[start, *prices(start), "6.5", start + step - 1, "900", 3, "1", "100", "0"] for start in page]
