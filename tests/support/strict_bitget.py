"""Bitget's v3 spot on loopback, with the venue's rules and limits."""

import json

from tests.support.ladder import Ladder, candle
from tests.support.server import Reply
from tests.support.strict_venue import DAY, HOUR, MINUTE, now, require

LENGTHS = {f"{n}m": n * MINUTE for n in (1, 3, 5, 15, 30)} | {f"{n}H": n * HOUR for n in (1, 4, 6, 12)} | {"1D": DAY}
TOPICS = ("ticker", "publicTrade", "kline", "books", "books1", "books5", "books50")
MOST_ARGUMENTS, MOST_BYTES, MOST_CHANNELS, MOST_CANDLES = 10, 4096, 49, 100
RECENT = 30 * DAY  # as far as `candles` is sure to reach
MIDNIGHT = 16 * HOUR  # in UTC+8
BEYOND_FLOATS = 1 << 60


def _start(time, length):
    return time - (time - MIDNIGHT) % length


def _error(code, text):
    return {"event": "error", "code": code, "msg": text}


class StrictBitget(Ladder):
    path = "/v3/ws/public"
    per_second = 10

    def __init__(self, **options):
        self.batches = []  # how many arguments each subscribe request had
        super().__init__(**options)
        self.pairs = [f"{coin}USDT" for coin in self.coins]

    # The socket

    def answer(self, client, text):
        if text == "ping":
            self.pings += 1
            client.send("pong")
            return
        request = json.loads(text)
        verb, arguments = request["op"], request["args"]
        require(sorted(request) == ["args", "op"] and verb in ("subscribe", "unsubscribe"), "no such request")
        self.limit("requests", 240, 3600, client)
        if len(arguments) > MOST_ARGUMENTS or len(text.encode()) > MOST_BYTES:
            self.violations.append(f"too long a request: {text}")
            client.reset()
        self.batches += [len(arguments)] * (verb == "subscribe")
        for each in arguments:
            self._take(client, verb, each)

    def _take(self, client, verb, argument):
        is_kline = argument["topic"] == "kline"
        is_sound = argument["instType"] == "spot" and argument["topic"] in TOPICS and len(argument) == 3 + is_kline
        require(is_sound and (not is_kline or argument["interval"] in LENGTHS), "a bad argument", _error(30016, "no"))
        topic = " ".join(argument[key] for key in ("topic", "symbol", "interval") if key in argument)
        if argument["symbol"] not in self.pairs:
            client.send(_error(30001, "it doesn't exist"))  # at worst, nothing says which
            return
        client.send({"event": verb, "arg": argument, "connId": "c1"})
        if verb == "unsubscribe":
            client.topics.discard(topic)
            return
        require(topic not in client.topics, "subscribed twice")
        client.topics.add(topic)
        require(len(client.topics) <= MOST_CHANNELS, "more channels than are advised")
        self.subscribed.append(topic)
        self._feed(client, argument, argument["symbol"])

    def _feed(self, client, argument, pair):
        def message(action, *data):
            return {"action": action, "arg": argument, "data": data, "ts": now()}

        def book(action, previous, sequence, bids, asks):
            """Its numbers jump."""
            numbers = {"seq": BEYOND_FLOATS + 7 * sequence, "pseq": previous and BEYOND_FLOATS + 7 * previous}
            sides = {"b": [each[:2] for each in bids], "a": [each[:2] for each in asks]}
            client.send(message(action, sides | numbers | {"ts": str(now())}))

        def fill(id, time, price, side):
            return {"i": str(id), "p": price, "v": "0.020", "S": side, "T": str(time), "L": "99", "isRPI": "no"}

        match argument["topic"]:
            case "ticker":
                day = {"highPrice24h": "5100.5", "lowPrice24h": "3900", "openPrice24h": "4000", "volume24h": "12.5"}
                day |= {"turnover24h": "62500", "price24hPcnt": "-0.01", "bid1Size": "1", "ask1Size": "2"}
                client.send(message("snapshot", day | {"lastPrice": "5000", "bid1Price": "4999", "ask1Price": "5001"}))
            case "publicTrade":
                self.trade(client, pair, lambda trades: [message("update", *(fill(*each) for each in trades[::-1]))])
            case "kline":
                length = LENGTHS[argument["interval"]]
                bar = candle(start := _start(now(), length), length)
                named = {name: bar[name[0]] for name in ("open", "close", "high", "low", "volume")}
                client.send(*[] if self.is_quiet else [message("update", {"start": str(start), **named})])
            case "books":
                self.followers[pair] = lambda first, *rest: book("update", first - 1, *rest)
                book("snapshot", 0, *self.snapshot(pair, 1000))
                self.go_on(pair)
            case periodic:
                book("snapshot", 0, *self.snapshot(pair, int(periodic.removeprefix("books"))))

    # HTTP

    def get(self, path, query):
        self.limit(f"calls to {path}", 20, 1)
        require(query.pop("category") == "SPOT", "another category")
        match call := path.removeprefix("/api/v3/market/"), sorted(query.keys() - {"endTime"}):
            case "instruments", []:
                states = dict.fromkeys(self.coins, "online") | {"OLD": "offline"}
                data = [
                    {"symbol": f"{coin.upper()}USDT", "baseCoin": coin, "quoteCoin": "USDT", "status": state}
                    for coin, state in states.items()
                ]
            case _ if query["symbol"] not in self.pairs:
                return Reply(400, {"code": "40034", "msg": "Parameter does not exist", "data": None})
            case "candles" | "history-candles", ["interval", "limit", "symbol"]:
                data = self._history(call, LENGTHS[query["interval"]], int(query["limit"]), query.get("endTime"))
            case _:
                return None
        return {"code": "00000", "msg": "success", "data": data}

    def _history(self, call, length, count, end):
        """`history-candles` has only those that had ended by then. They come in no useful order."""
        require(0 < count <= MOST_CANDLES, "too many candles", Reply(400, {"code": "40020", "msg": "limit error"}))
        require(end is None or 10**12 < int(end) <= now(), "an end that is not past milliseconds")
        newest = _start(int(end or now()), length) - length * (call != "candles")
        starts = [newest - length * back for back in range(count)]
        starts = [each for each in starts[::2] + starts[1::2] if call != "candles" or now() - each < RECENT]
        return [[str(each), *(candle(each, length)[key] for key in "ohlcvq")] for each in starts]
