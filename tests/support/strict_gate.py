"""Gate's spot API v4 on loopback, with the venue's rules and limits."""

import json

from tests.support.ladder import Ladder, candle
from tests.support.server import Reply
from tests.support.strict_venue import now, require, starts

SECONDS = {"10s": 10, "1m": 60, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "4h": 14400, "8h": 28800}
SECONDS |= {"1d": 86400, "7d": 604800}  # its weeks begin on a Thursday here, as nothing says that they do not
MOST_CANDLES, OLDEST_CANDLE = 1000, 10_000
CLOCK_SLACK = 60  # seconds


def _pair_in(channel, payload):
    match channel, payload:
        case "spot.tickers" | "spot.trades" | "spot.book_ticker", [pair]:
            return pair
        case "spot.candlesticks", [interval, pair] if interval in SECONDS:
            return pair
        case "spot.order_book_update", [pair, "100ms" | "20ms"]:
            return pair
        case "spot.order_book", [pair, "5" | "10" | "20" | "50" | "100", "100ms" | "1000ms"]:
            return pair
        case "spot.obu", [name] if name.startswith("ob.") and name.endswith((".50", ".400")):
            return name.split(".")[1]
    return require(False, "no such channel or payload")


def _failure(label, message):
    return Reply(400, {"label": label, "message": message})


class StrictGate(Ladder):
    path = "/ws/v4/"

    def __init__(self, **options):
        super().__init__(**options)
        self.pairs = [f"{coin}_USDT" for coin in self.coins]

    # The socket

    def answer(self, client, text):
        request = json.loads(text)
        time, channel = request["time"], request["channel"]
        require(type(time) is int and abs(time - now() // 1000) < CLOCK_SLACK, "a time that is not the clock's seconds")
        require(type(request.get("id", 0)) is int, "an id that is no integer")
        head = {"time": now() // 1000, "time_ms": now()}
        if channel == "spot.ping":
            self.pings += 1
            client.send(head | {"channel": "spot.pong", "event": "", "result": None})
            return

        def refusal(message):
            return request | head | {"error": {"code": 2, "message": message}, "result": {"status": "fail"}}

        event, payload = request["event"], request["payload"]
        pair, topic = _pair_in(channel, payload), " ".join([channel, *payload])
        require(event in ("subscribe", "unsubscribe"), "no such event")
        require(event == "unsubscribe" or topic not in client.topics, "subscribed twice", refusal("already subscribed"))
        if pair not in self.pairs and channel != "spot.obu":
            client.send(refusal(f"unknown currency pair: {pair}"))
            return
        client.send(request | head | {"error": None, "result": {"status": "success"}})
        if event == "unsubscribe":
            client.topics.discard(topic)
            return
        client.topics.add(topic)
        self.subscribed.append(topic)
        if pair in self.pairs:
            self._feed(client, channel, payload, pair)

    def _feed(self, client, channel, payload, pair):
        def message(result):
            seconds = {} if channel == "spot.obu" else {"time": now() // 1000}
            return seconds | {"time_ms": now(), "channel": channel, "event": "update", "result": result}

        def tell(first, last, bids, asks):
            sides = {key: [each[:2] for each in side] for key, side in (("b", bids), ("a", asks)) if side}
            client.send(message({"t": now(), "s": payload[0], "U": first, "u": last, **sides}))

        def fill(id, time, price, side):
            times = {"create_time": time // 1000, "create_time_ms": f"{time}.250000"}
            return message({"id": id, **times, "side": side, "currency_pair": pair, "amount": "0.020", "price": price})

        match channel.removeprefix("spot."):
            case "tickers":
                prices = {"last": "5000.5", "lowest_ask": "5001", "highest_bid": "4999", "change_percentage": "-1.25"}
                day = {"base_volume": "12.5", "quote_volume": "62500", "high_24h": "5100.5", "low_24h": "3900"}
                client.send(message({"currency_pair": pair, **prices, **day}))
            case "trades":
                self.trade(client, pair, lambda trades: [fill(*each) for each in trades])
            case "candlesticks":
                length = SECONDS[payload[0]] * 1000
                bar = candle(start := now() // length * length, length)
                rest = {"t": str(start // 1000), "n": "_".join(payload), "a": bar["v"], "v": bar["q"], "w": False}
                client.send(message({key: bar[key] for key in "ohlc"} | rest))
            case "order_book_update":
                self.followers[pair] = tell
            case "obu":
                self.followers[pair] = tell
                sequence, bids, asks = self.snapshot(pair, int(payload[0].rpartition(".")[2]))
                client.send(message({"t": now(), "full": True, "s": payload[0], "u": sequence, "b": bids, "a": asks}))
                self.go_on(pair)
            case "order_book" if not self.is_quiet:
                sequence, bids, asks = self.snapshot(pair, int(payload[1]))
                client.send(message({"t": now(), "s": pair, "lastUpdateId": sequence, "bids": bids, "asks": asks}))

    # HTTP

    def get(self, path, query):
        self.limit(f"calls to {path}", 200, 10)
        pair = query.get("currency_pair")
        match path.removeprefix("/api/v4/spot/"), sorted(query):
            case "currency_pairs", []:
                states = dict.fromkeys(self.coins, "tradable") | {"OLD": "untradable"}
                return [{"id": f"{c}_USDT", "base": c, "quote": "USDT", "trade_status": s} for c, s in states.items()]
            case _ if pair and pair not in self.pairs:
                return _failure("INVALID_CURRENCY_PAIR", f"Invalid currency pair {pair}")
            case "order_book", ["currency_pair", "limit", "with_id"] if query["with_id"] == "true":
                require(0 < int(query["limit"]) <= 100, "too many levels")
                sequence, bids, asks = self.snapshot(pair, int(query["limit"]))
                self.go_on(pair)
                return {"id": sequence, "current": now(), "update": now(), "bids": bids, "asks": asks}
            case "candlesticks", ["currency_pair", "from", "interval", "to"]:
                return self._history(*(1000 * int(n) for n in (SECONDS[query["interval"]], query["from"], query["to"])))
        return None

    def _history(self, length, first, last):
        require(0 <= (last - first) // length < MOST_CANDLES, "too wide", _failure("INVALID_PARAM_VALUE", "too broad"))
        require((now() - first) // length < OLDEST_CANDLE, "too old", _failure("INVALID_PARAM_VALUE", "too long ago"))
        bars = {start: candle(start, length) for start in starts(length, first, last)}
        return [
            [str(start // 1000), *(bar[key] for key in "qchlov"), json.dumps(start + length <= now())]
            for start, bar in bars.items()
        ]
