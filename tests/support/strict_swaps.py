"""OKX's swaps and Bybit's linear contracts on loopback, holding a client to each protocol's rules."""

import json
import re

from tests.support.strict_venue import DAY, HOUR, MINUTE, Strict, now, prices, require, starts

OKX_STEPS = {"1m": MINUTE, "5m": 5 * MINUTE, "1H": HOUR, "1Dutc": DAY}  # 1D would open at 16:00 UTC
OKX_CHANNELS = ("tickers", "trades", "books", "books5", "mark-price", "open-interest")
OKX_LISTED = {
    "SOL-USDT": ("SPOT", "", ""),
    "SOL-USDT-SWAP": ("SWAP", "linear", "0.1"),
    "SOL-USD-SWAP": ("SWAP", "inverse", "10"),
    "NEW-USDT-SWAP": ("SWAP", "linear", "100"),
    "SOL-USDT-270326": ("FUTURES", "linear", "0.5"),
}
OKX_INDICES = ("SOL-USDT", "SOL-USD")

BYBIT_STEPS = {"1": MINUTE, "5": 5 * MINUTE, "60": HOUR, "D": DAY}
BYBIT_TOPIC = rf"(tickers|publicTrade|allLiquidation|orderbook\.(1|50|200|1000)|kline\.({'|'.join(BYBIT_STEPS)}))\.(.+)"
BYBIT_LISTED = [
    ("SOLUSDT", "SOL", "USDT", "LinearPerpetual"),
    *((f"FILLER{n}USDT", f"FILLER{n}", "USDT", "LinearPerpetual") for n in range(1000)),  # to fill the first page
    ("SOLPERP", "SOL", "USDC", "LinearPerpetual"),
    ("SOLUSDT-26MAR27", "SOL", "USDT", "LinearFutures"),
]


def newest_first(step, before, limit):
    last = min(before, now())
    return starts(step, last - limit * step, last)[::-1][:limit]


class StrictOkx(Strict):
    """Topics are `channel instId`, or `liquidation-orders instType`."""

    path = "/ws/v5/public"

    def __init__(self, feeds=None, *, tells_sizes=True):
        self._tells_sizes = tells_sizes
        super().__init__(feeds)

    def hear(self, client, text):
        if text == "ping":
            client.send("pong")
            return
        request, bad = json.loads(text), _okx_error("60012", "Invalid request")
        require(request["op"] in ("subscribe", "unsubscribe") and request["args"], "no such request", bad)
        require(len(text) <= 65_536, "more than 64 KB", bad)
        for argument in request["args"]:
            channel, id = argument["channel"], argument.get("instId")
            if not self._serves(client, channel, argument):
                client.send(_okx_error("60018", f"Wrong URL or channel:{channel},instId:{id} doesn't exist."))
                continue
            topic = f"{channel} {id or argument['instType']}"
            client.send({"event": request["op"], "arg": argument, "connId": "5e1f"})
            if request["op"] == "unsubscribe":
                client.topics.discard(topic)
            else:
                require(topic not in client.topics, "a repeat")
                self.play(client, topic)

    def _serves(self, client, channel, argument):
        id, bad = argument.get("instId"), _okx_error("60013", "Invalid args")
        is_candle = channel.startswith("candle")
        require(client.path == ("/ws/v5/business" if is_candle else self.path), f"{channel} on {client.path}", bad)
        if channel == "liquidation-orders":
            require(not id and argument["instType"] in ("SWAP", "FUTURES", "OPTION", "MARGIN"), "not by type", bad)
            return True
        if channel == "index-tickers":
            require(id.count("-") == 1, "an index has no suffix", bad)
            return id in OKX_INDICES
        if channel == "funding-rate":
            require(id.endswith("-SWAP"), "only a swap has funding", bad)
        else:
            require(channel[6:] in OKX_STEPS if is_candle else channel in OKX_CHANNELS, "no such channel", bad)
        return id in OKX_LISTED

    def get(self, path, query):
        unknown = {"code": "51001", "msg": "Instrument ID doesn't exist.", "data": []}
        if path == "/api/v5/public/instruments":
            kind, id = query["instType"], query.get("instId")
            require(id not in OKX_LISTED or OKX_LISTED[id][0] == kind, "the wrong type")
            rows = [_okx_row(each) for each in OKX_LISTED if OKX_LISTED[each][0] == kind and id in (None, each)]
            rows = rows if self._tells_sizes else []
            return unknown if id and not rows else {"code": "0", "msg": "", "data": rows}
        if path != "/api/v5/market/candles":
            return None
        require(0 < (limit := int(query.get("limit", 100))) <= 300, "more than 300 candles")
        page = newest_first(OKX_STEPS[query["bar"]], int(query.get("after", now() + 1)) - 1, limit)
        rows = [[str(start), *prices(start), "65", "6.5", "900", "01"[start + DAY <= now()]] for start in page]
        return {"code": "0", "msg": "", "data": rows} if query["instId"] in OKX_LISTED else unknown


def _okx_error(code, message):
    return {"event": "error", "code": code, "msg": message, "connId": "5e1f"}


def _okx_row(id):
    (kind, way, worth), (base, quote, *_) = OKX_LISTED[id], id.split("-")
    row = {"instId": id, "instType": kind, "state": "live", "ctType": way, "ctVal": worth}
    if kind == "SPOT":
        return row | {"baseCcy": base, "quoteCcy": quote, "uly": "", "ctMult": "", "ctValCcy": ""}
    unit = quote if way == "inverse" else base
    return row | {"baseCcy": "", "quoteCcy": "", "uly": f"{base}-{quote}", "ctMult": "1", "ctValCcy": unit}


class StrictBybit(Strict):
    """Topics are its own."""

    path = "/v5/public/linear"

    def hear(self, client, text):
        request = json.loads(text)
        require(client.path == self.path, f"no linear socket at {client.path}")
        require(type(request.get("req_id", "")) is str, "the id is no string")
        answer = {"success": True, "ret_msg": "", "conn_id": "k7", "req_id": request.get("req_id", "")}
        answer["op"] = verb = request["op"]
        if verb == "ping":
            client.send(answer | {"ret_msg": "pong"})
            return
        require(verb in ("subscribe", "unsubscribe"), "no such request")
        for topic in request["args"]:  # one bad topic cancels them all
            refusal = answer | {"success": False, "ret_msg": f"error:handler not found,topic:{topic}"}
            require(found := re.fullmatch(BYBIT_TOPIC, topic), "no such topic", refusal)
            repeat = refusal | {"ret_msg": f"error:already subscribed,topic:{topic}"}
            require(verb == "unsubscribe" or topic not in client.topics, "a repeat", repeat)
            if found[4] not in [row[0] for row in BYBIT_LISTED]:
                client.send(refusal)
                return
        client.send(answer)
        for topic in request["args"]:
            self.play(client, topic) if verb == "subscribe" else client.topics.discard(topic)

    def get(self, path, query):
        if path not in ("/v5/market/instruments-info", "/v5/market/kline"):
            return None
        require(query["category"] == "linear", "another category")
        require(0 < (limit := int(query.get("limit", 200 if "kline" in path else 500))) <= 1000, "more than 1000 rows")
        if "kline" in path:
            if query["symbol"] not in [row[0] for row in BYBIT_LISTED]:
                return {"retCode": 10001, "retMsg": "params error: symbol invalid", "result": {}}
            page = newest_first(BYBIT_STEPS[query["interval"]], int(query.get("end", now())), limit)
            result = {"list": [[str(start), *prices(start), "6.5", "900"] for start in page]}
        else:
            status, first = query.get("status", "Trading"), int(query.get("cursor", "at=0").removeprefix("at="))
            listed = BYBIT_LISTED if status == "Trading" else [("SOONUSDT", "SOON", "USDT", "LinearPerpetual")]
            keys = "symbol", "baseCoin", "quoteCoin", "contractType", "status", "fundingInterval"
            rows = [dict(zip(keys, (*row, status, 480), strict=True)) for row in listed[first : first + limit]]
            result = {"list": rows, "nextPageCursor": f"at%3D{first + limit}" if first + limit < len(listed) else ""}
        return {"retCode": 0, "retMsg": "OK", "result": result}
