"""KuCoin's Classic protocol on loopback, with the venue's rules and limits."""

import json
import select
import socket
from urllib.parse import parse_qs, urlsplit

from tests.support.ladder import Ladder, candle
from tests.support.server import TEXT, Reply
from tests.support.strict_venue import MINUTE, now, require, starts

MINUTES = {f"{n}min": n for n in (1, 3, 5, 15, 30)} | {f"{n}hour": 60 * n for n in (1, 2, 4, 6, 8, 12)}
MINUTES |= {"1day": 1440, "1week": 10080}
TOPICS = {f"/market/{each}" for each in ("ticker", "snapshot", "match", "candles", "level2")}
TOPICS |= {"/spotMarket/level2Depth5", "/spotMarket/level2Depth50"}
MOST_SYMBOLS, MOST_CANDLES = 100, 1500
WELCOME_DELAY = 0.02  # seconds, in which a hasty client would speak


def _row(start, length):
    return [str(start // 1000), *(candle(start, length)[key] for key in "ochlvq")]


class StrictKuCoin(Ladder):
    """An unknown symbol is acknowledged and stays silent, unless the venue `refuses`. `bullet` replaces the token."""

    def __init__(self, *, refuses=False, bullet=None, **options):
        self.tokens, self.tokens_shown = [], []
        self._refuses, self._bullet = refuses, bullet
        super().__init__(**options)
        self.pairs = [f"{coin}-USDT" for coin in self.coins]

    def issue_token(self):
        self.tokens.append(f"made+up/token&{len(self.tokens)}==")
        return self.tokens[-1]

    # The socket

    def _note_path(self, request):
        super()._note_path(request)
        self._thread.query = query = parse_qs(urlsplit(request.target).query)
        self.tokens_shown += query.get("token", [])
        if query.get("token") not in [[each] for each in self.tokens]:
            self.violations.append(f"no valid token: {request.target}")
            return Reply(401)
        return None

    def greet(self, client):
        has_sent = select.select([client.socket], [], [], WELCOME_DELAY)[0]
        if has_sent and client.socket.recv(1, socket.MSG_PEEK) == bytes([0x80 | TEXT]):
            self.violations.append("a message before the welcome")
        client.send({"id": self._thread.query.get("connectId", ["c1"])[0], "type": "welcome"})

    def answer(self, client, text):
        self.limit("messages", 100, 10, client)
        request = json.loads(text)
        id, kind = request["id"], request["type"]
        require(isinstance(id, str), "an id that is no string")
        if kind == "ping":
            self.limit("pings", 1, 1, client)
            self.pings += 1
            client.send({"id": id, "type": "pong"})
            return
        topic, _, subjects = request["topic"].partition(":")
        subjects = subjects.split(",")
        require(kind in ("subscribe", "unsubscribe") and topic in TOPICS, "no such request")
        require(len(subjects) <= MOST_SYMBOLS, "too many symbols")
        if self._refuses and any(each.partition("_")[0] not in self.pairs for each in subjects):
            client.send({"id": id, "type": "error", "code": 404, "data": "topic is not found"})
            return
        client.send(*[{"id": id, "type": "ack"}] if request.get("response") is True else [])
        if kind == "unsubscribe":
            client.topics -= {f"{topic}:{each}" for each in subjects}
            return
        self.subscribed.append(request["topic"])
        for each in subjects:
            require(f"{topic}:{each}" not in client.topics, "subscribed twice")
            client.topics.add(f"{topic}:{each}")
            if each.partition("_")[0] in self.pairs:
                self._feed(client, topic, each)

    def _feed(self, client, topic, subject):
        def message(data):
            return {"type": "message", "topic": f"{topic}:{subject}", "data": data}

        def tell(first, last, bids, asks):
            numbers = {"sequenceStart": first, "sequenceEnd": last}
            client.send(message({"changes": {"bids": bids, "asks": asks}, **numbers}))

        def fill(id, time, price, side):
            return message({"tradeId": str(id), "price": price, "size": "0.020", "side": side, "time": f"{time}000999"})

        match topic.rpartition("/")[2]:
            case "ticker" if not self.is_quiet:
                client.send(message({"price": "5000.5", "bestBid": "4999", "bestAsk": "5001", "time": now()}))
            case "snapshot":
                day = {"lastTradedPrice": 5000.25, "buy": 4998, "sell": 5002, "open": 4000, "high": 5100.5, "low": 3900}
                client.send(message({"data": day | {"vol": 12.5, "changePrice": 1000.25, "changeRate": 0.25}}))
            case "match":
                self.trade(client, subject, lambda trades: [fill(*each) for each in trades])
            case "candles":
                length = MINUTES[subject.partition("_")[2]] * MINUTE
                client.send(message({"candles": _row(now() // length * length, length)}))
            case "level2":
                self.followers[subject] = tell
            case "level2Depth5" | "level2Depth50" if not self.is_quiet:
                _, bids, asks = self.snapshot(subject, int(topic.partition("Depth")[2]))
                client.send(message({"bids": bids, "asks": asks, "timestamp": now()}))

    # HTTP

    def _get(self, request):
        if (request.method, request.target) != ("POST", "/api/v1/bullet-public"):
            return super()._get(request)
        if request.body or any(name.startswith(("kc-api", "authorization")) for name in request.headers):
            self.violations.append("the token is asked for with a key or a body")
        servers = [{"endpoint": f"{self.url}/named-by-http", "protocol": "websocket", "pingInterval": 18000}]
        return self._bullet or {"code": "200000", "data": {"token": self.issue_token(), "instanceServers": servers}}

    def get(self, path, query):
        match path, sorted(query):
            case "/api/v2/symbols", []:
                entries = [(coin, coin, True) for coin in self.coins] + [("BCHSV", "BSV", True), ("OLD", "OLD", False)]
                data = [
                    {"symbol": f"{id}-USDT", "baseCurrency": base, "quoteCurrency": "USDT", "enableTrading": is_open}
                    for id, base, is_open in entries
                ]
            case _, names if "symbol" in names and query["symbol"] not in self.pairs:
                return {"code": "400100", "msg": "This pair is not provided at present"}
            case "/api/v1/market/orderbook/level2_100", ["symbol"]:
                sequence, bids, asks = self.snapshot(query["symbol"], 100)
                data = {"time": now(), "sequence": str(sequence), "bids": bids, "asks": asks}
                self.go_on(query["symbol"])
            case "/api/v1/market/candles", ["endAt", "startAt", "symbol", "type"]:
                length, first, last = MINUTES[query["type"]] * MINUTE, int(query["startAt"]), int(query["endAt"])
                require(0 < first < last < 10**10, "times that are not seconds")
                data = [_row(each, length) for each in starts(length, first * 1000, last * 1000)[::-1][:MOST_CANDLES]]
            case _:
                return None
        return {"code": "200000", "data": data}
