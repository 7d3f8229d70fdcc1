"""Hyperliquid on loopback, with the venue's rules and limits. What a client should not have done is in `violations`."""

import json
import socket
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress

from tests.support.server import Reply, Server

MINUTES = {"1m": 1, "3m": 3, "5m": 5, "15m": 15, "30m": 30, "1h": 60, "2h": 120, "4h": 240, "8h": 480, "12h": 720}
MINUTES |= {"1d": 1440, "3d": 4320, "1w": 10080, "1M": 43200}
KEYS = {"trades": set(), "bbo": set(), "activeAssetCtx": set(), "candle": {"interval"}}
KEYS |= {"l2Book": {"nSigFigs", "mantissa", "fast"}}
PER_MINUTE = {"connections": 30, "messages": 2000, "weight": 1200}
MOST_SOCKETS, MOST_STREAMS, MOST_CANDLES = 10, 1000, 5000

PERPETUALS = {"": ["BTC", "ETH", "HYPE", "kPEPE", "FTT"], "xyz": ["xyz:NVDA"]}
DELISTED = {"FTT"}
TOKENS = {150: "HYPE", 0: "USDC", 197: "UBTC", 1: "PURR"}  # an index is no position
SPOT = {"PURR/USDC": [1, 0], "@107": [150, 0], "@142": [197, 0], "@9": [404, 0]}
TAPE_START = 1_790_000_000_000


def trade(coin, number):
    """Its `tid` falls as time goes on."""
    fill = {"coin": coin, "side": "AB"[number % 2], "px": f"{70 + number}.5", "sz": "0.25"}
    return fill | {"time": TAPE_START + number, "hash": "0x00", "tid": 900 - number, "users": ["0xb", "0x5"]}


def candle(coin, interval, start):
    """It opens at 100 plus the hour of the day."""
    price, end = 100 + start // 3_600_000 % 24, start + MINUTES[interval] * 60_000 - 1
    prices = {"o": f"{price}.0", "c": f"{price}.5", "h": f"{price + 1}.0", "l": f"{price - 1}.0"}
    return {"t": start, "T": end, "s": coin, "i": interval, **prices, "v": "1.5", "n": 3}


def _now():
    return int(time.time() * 1000)


class StrictHyperliquid(Server):
    """`lists` is "working", "failing" or "hanging". `silence` stands for the venue's 60 s.

    `mishap` happens once: "drop" hangs up after the first live trade, and "garble" spoils the second book.
    """

    def __init__(self, *, lists="working", silence=60, mishap=None, more_coins=()):
        self.violations, self.streams, self.calls = [], [], []
        self.pinged = 0
        self._lists, self._silence, self._mishap = lists, silence, mishap
        self._perpetuals = PERPETUALS | {"": [*PERPETUALS[""], *more_coins]}
        self._coins = {*SPOT, *(coin for coins in self._perpetuals.values() for coin in coins)}
        self._held, self._spent = {}, defaultdict(list)  # each open socket's streams; times, by limit
        self._traded, self._books = Counter(), Counter()
        super().__init__(self._talk, http=self._info, screen=self._admit)
        self.url += "/ws"

    def _is_over_limit(self, what, amount=1):
        now = time.monotonic()
        self._spent[what] = [each for each in self._spent[what] if each > now - 60] + [now] * amount
        if is_over := len(self._spent[what]) > PER_MINUTE[what]:
            self.violations.append(f"over the limit on {what}")
        return is_over

    def _refuse(self, status, violation):
        self.violations.append(violation)
        return Reply(status)

    # The socket

    def _admit(self, request):
        if request.target != "/ws":
            return self._refuse(404, f"a socket at {request.target}")
        if len(self._held) >= MOST_SOCKETS:
            return self._refuse(429, "too many sockets")
        return Reply(429) if self._is_over_limit("connections") else None

    def _talk(self, client):
        self._held[client], client.spoke_at = [], time.monotonic()
        threading.Thread(target=self._watch, args=(client,), daemon=True).start()
        try:
            client.send("Websocket connection established.")
            while True:
                self._take(client, client.recv())
        finally:
            del self._held[client]

    def _watch(self, client):
        """Only what the server sends keeps a socket open."""
        while client in self._held and not self.stopped.wait(self._silence / 10):
            if client in self._held and time.monotonic() - client.spoke_at > self._silence:
                self.violations.append("a silent socket")
                with suppress(OSError):
                    client.close(1000, "Inactive")
                return

    def _say(self, client, channel, data=None):
        client.spoke_at = time.monotonic()
        client.send({"channel": channel} | ({} if data is None else {"data": data}))

    def _drop(self, client):
        """With no close frame. Reading on keeps a reset from overtaking what was sent."""
        client.socket.shutdown(socket.SHUT_WR)
        while True:
            client.recv()

    def _error(self, client, text):
        self.violations.append(text)
        self._say(client, "error", text)

    def _take(self, client, text):
        if self._is_over_limit("messages"):
            self._drop(client)
        message = None
        with suppress(ValueError):
            message = json.loads(text)
        match message:
            case {"method": "ping", **rest} if not rest:
                self.pinged += 1
                self._say(client, "pong")
            case {
                "method": "subscribe" | "unsubscribe" as method,
                "subscription": {"type": str(kind), "coin": str(), **options} as stream,
                **rest,
            } if not rest and _fits(kind, options):
                self._change(client, method, stream)
            case _:
                self._error(client, f"Error parsing JSON into a request: {text}")

    def _change(self, client, method, stream):
        held, kind, coin = self._held[client], stream["type"], stream["coin"]
        if coin not in self._coins or stream.get("nSigFigs") not in (None, 2, 3, 4, 5):
            self.violations.append(f"dropped over {coin}")
            self._drop(client)
        echo = ({"nSigFigs": None, "mantissa": None, "fast": False} if kind == "l2Book" else {}) | stream
        if (echo in held) == (method == "subscribe"):
            self._error(client, f"Already {method}d: {json.dumps(echo)}")
        elif method == "unsubscribe":
            held.remove(echo)
            self._say(client, "subscriptionResponse", {"method": method, "subscription": echo})
        elif sum(map(len, list(self._held.values()))) >= MOST_STREAMS:
            self._error(client, "Too many subscriptions")
        else:
            if kind == "l2Book" and any((each["type"], each["coin"]) == (kind, coin) for each in held):
                self.violations.append(f"two books of {coin}")
            held.append(echo)
            self.streams.append(stream)
            self._say(client, "subscriptionResponse", {"method": method, "subscription": echo})
            if coin not in DELISTED or kind == "l2Book":
                self._feed(client, kind, coin, echo)

    def _feed(self, client, kind, coin, stream):
        if kind == "trades":  # two trades have happened before the first subscription, and one between any two
            self._traded[coin] += 2
            latest = self._traded[coin]
            self._say(client, kind, [trade(coin, number) for number in range(latest)][-30:])
            self._say(client, kind, [trade(coin, latest)])
            if self._befalls("drop"):
                self._drop(client)
        elif kind == "l2Book":
            self._say(client, kind, book := self._book(coin, stream["fast"]))
            if self._befalls("garble"):
                self._say(client, kind, book | {"levels": [[{"px": "69.0"}], []]})
        elif kind == "bbo":
            best = [{"px": "69.0", "sz": "1.0", "n": 1}, {"px": "71.0", "sz": "2.0", "n": 2}]
            self._say(client, kind, {"coin": coin, "time": _now(), "bbo": best})
        elif kind == "candle":
            now, interval = _now(), stream["interval"]
            self._say(client, kind, candle(coin, interval, now - now % (MINUTES[interval] * 60_000)))
        else:
            context = {"prevDayPx": "64.0", "dayNtlVlm": "8400.0", "dayBaseVlm": "120.0", "markPx": "70.1"}
            context |= {"midPx": None}
            if coin not in SPOT:
                context |= {"funding": "-0.00002", "openInterest": "333.5", "oraclePx": "70.2", "premium": None}
            self._say(client, "activeSpotAssetCtx" if coin in SPOT else kind, {"coin": coin, "ctx": context})

    def _book(self, coin, is_fast):
        """Its sizes count the books sent."""
        self._books[coin] += 1
        steps, size = range(0 if coin in DELISTED else 5 if is_fast else 20), f"{self._books[coin]}.0"
        levels = [[{"px": f"{70 + way * (at + 1)}.0", "sz": size, "n": 2} for at in steps] for way in (-1, 1)]
        return {"coin": coin, "time": _now(), "levels": levels} | ({"fast": True} if is_fast else {})

    def _befalls(self, mishap):
        if is_due := self._mishap == mishap:
            self._mishap = None
        return is_due

    # HTTP

    def _info(self, request):
        if (request.method, request.target) != ("POST", "/info"):
            return self._refuse(405, f"{request.method} {request.target}")
        if not request.headers.get("content-type", "").startswith("application/json"):
            return self._refuse(415, "a body that is not declared as JSON")
        body = None
        with suppress(ValueError):
            body = json.loads(request.body)
        self.calls.append(body)
        if self._is_over_limit("weight", 20):
            return Reply(429)
        match body:
            case {"type": "meta" | "spotMeta" | "perpDexs" as kind, **rest} if rest.keys() <= {"dex"}:
                if self._lists == "hanging":
                    self.stopped.wait()
                return self._list(kind, rest.get("dex", "")) if self._lists == "working" else Reply(500, "null")
            case {
                "type": "candleSnapshot",
                "req": {"coin": str(coin), "interval": str(interval), "startTime": int(a), "endTime": int(b), **rest},
            } if not rest and interval in MINUTES:
                return self._history(coin, interval, a, b) if coin in self._coins else Reply(500, "null")
        return self._refuse(422, f"the body {request.body}")

    def _list(self, kind, dex):
        if kind == "perpDexs":
            return [None, *({"name": name} for name in self._perpetuals if name)]
        if kind == "spotMeta":
            pairs = [{"name": name, "index": at, "tokens": tokens} for at, (name, tokens) in enumerate(SPOT.items())]
            return {"universe": pairs, "tokens": [{"name": name, "index": index} for index, name in TOKENS.items()]}
        if dex not in self._perpetuals:
            return "null"
        marks = {coin: {"isDelisted": True} for coin in DELISTED}
        return {"universe": [{"name": coin, "szDecimals": 2} | marks.get(coin, {}) for coin in self._perpetuals[dex]]}

    def _history(self, coin, interval, first, last):
        step, now = MINUTES[interval] * 60_000, _now()
        starts = range(max(first // step, now // step - MOST_CANDLES + 1), min(last, now) // step + 1)
        self._is_over_limit("weight", len(starts) // 60)
        return [candle(coin, interval, each * step) for each in starts]


def _fits(kind, options):
    return kind in KEYS and options.keys() <= KEYS[kind] and (kind != "candle" or options.get("interval") in MINUTES)
