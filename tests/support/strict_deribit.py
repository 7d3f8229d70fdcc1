"""Deribit on loopback, with the venue's rules and limits. What a client should not have done is in `violations`."""

import json
import re
import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from urllib.parse import parse_qsl, urlsplit

from tests.support.server import Reply, Server

KINDS = {"BTC-PERPETUAL": "future", "ETH-PERPETUAL": "future", "SOL_USDC-PERPETUAL": "future", "BTC-26MAR27": "future"}
KINDS |= {"BTC-27MAR26": "future", "BTC_USDC": "spot", "BTC_USDT": "spot", "BTC-26MAR27-90000-P": "option"}
KINDS |= {"BTC-FS-26MAR27_PERP": "future_combo"}
EXPIRED = {"BTC-27MAR26"}
MINUTES = {str(each): each for each in (1, 3, 5, 10, 15, 30, 60, 120, 180, 360, 720)} | {"1D": 1440}
CHANNEL = re.compile(
    r"(?P<kind>ticker|trades|book|quote|chart\.trades)\.(?P<name>[^.]+)"
    r"(?:\.none\.(?P<depth>1|10|20))?(?:\.(?P<last>[^.]+))?"
)
MOST_SOCKETS, MOST_CHANNELS, BURST, CALLS_A_SECOND = 32, 500, 10, 3
TAPE_START = 1_790_000_000_000


def trade(name, number):
    """Every second one is a maker's liquidation."""
    fill = {"timestamp": TAPE_START + number, "instrument_name": name, "trade_id": f"T-{number}", "trade_seq": number}
    fill |= {"direction": "buy", "price": 80.0 + number, "amount": 40.0, "contracts": 4.0}
    return fill | ({} if number % 2 else {"liquidation": "M"})


def candle(tick):
    """It opens at 100 plus the hour of the day."""
    price = 100.0 + tick // 3_600_000 % 24
    prices = {"open": price, "high": price + 1, "low": price - 1, "close": price + 0.5}
    return {"tick": tick, **prices, "volume": 1.5, "cost": 150.0}


def _now():
    return int(time.time() * 1000)


def _error(code, message):
    return {"error": {"code": code, "message": message}}


class StrictDeribit(Server):
    """`heartbeat` stands for the interval that a client sets, and `patience` is the time to answer a test request.

    `mishap` happens once: "drop" hangs up after the first trades, "lose" leaves out a change of a book, and "garble"
    spoils one.
    """

    def __init__(self, *, heartbeat=None, patience=10, mishap=None, more_names=()):
        self.violations, self.batches = [], []  # the channels of each subscribe call
        self.tests_passed = 0
        self._heartbeat, self._patience, self._mishap = heartbeat, patience, mishap
        self._kinds = KINDS | dict.fromkeys(more_names, "future")
        self._held, self._traded, self._snapshots = {}, Counter(), Counter()
        self._credit, self._credited_at, self._listed_at = BURST, time.monotonic(), float("-inf")
        self._sending = threading.Lock()
        super().__init__(self._talk, http=self._get, screen=self._admit)
        self.url += "/ws/api/v2"

    def _violated(self, code, message):
        self.violations.append(message)
        return _error(code, message)

    def _is_active(self, name):
        return name in self._kinds and name not in EXPIRED

    # The socket

    def _admit(self, request):
        if request.target != "/ws/api/v2":
            return Reply(404, self._violated(404, f"a socket at {request.target}"))
        return Reply(429, self._violated(429, "too many sockets")) if len(self._held) >= MOST_SOCKETS else None

    def _talk(self, client):
        self._held[client], client.tested = set(), threading.Event()
        try:
            while True:
                self._take(client, client.recv())
        finally:
            del self._held[client]

    def _say(self, client, message):
        with self._sending:
            client.send({"jsonrpc": "2.0", **message})

    def _take(self, client, text):
        call = None
        with suppress(ValueError):
            call = json.loads(text)
        match call:
            case {"jsonrpc": "2.0", "id": int() | str() as id, "method": str(method)}:
                before = set(self._held[client])
                answer = self._call(client, method, call.get("params", {}))
                self._say(client, {"id": id, **answer, "usIn": 1, "usOut": 3, "usDiff": 2, "testnet": False})
                for channel in sorted(self._held[client] - before):  # so a second subscription brings no snapshot
                    self._feed(client, channel)
            case _:
                self._say(client, self._violated(11050, "bad_request"))

    def _call(self, client, method, parameters):
        match method, parameters:
            case "public/subscribe", {"channels": list(channels)}:
                return self._subscribe(client, channels)
            case "public/unsubscribe", {"channels": list(channels)}:
                ended = self._held[client] & set(channels)
                self._held[client] -= ended
                return {"result": sorted(ended)}
            case "public/set_heartbeat", {"interval": int(interval)} if interval >= 10:
                threading.Thread(target=self._beat, args=(client, self._heartbeat or interval), daemon=True).start()
                return {"result": "ok"}
            case "public/test", dict():
                client.tested.set()
                return {"result": {"version": "9.9"}}
            case "public/subscribe" | "public/unsubscribe" | "public/set_heartbeat" | "public/test", _:
                return self._violated(-32602, "Invalid params")
        return self._violated(-32601, "Method not found")

    def _subscribe(self, client, channels):
        now = time.monotonic()
        self._credit = min(BURST, self._credit + (now - self._credited_at) * CALLS_A_SECOND) - 1
        self._credited_at = now
        self.batches.append(channels)
        if self._credit < 0:
            return self._violated(10028, "too_many_requests")
        if len(channels) > MOST_CHANNELS:
            return self._violated(-32602, "too many channels")
        if any(each.endswith(".raw") for each in channels):
            return self._violated(13778, "raw_subscriptions_not_available_for_unauthorized")
        self.violations += [f"no such channel: {each}" for each in channels if not _is_channel(each)]
        self.violations += [f"subscribed twice: {each}" for each in channels if each in self._held[client]]
        taken = {each for each in channels if _is_channel(each) and self._is_active(CHANNEL.fullmatch(each)["name"])}
        self._held[client] |= taken
        return {"result": sorted(taken, reverse=True)}

    def _beat(self, client, interval):
        with suppress(OSError):
            while not self.stopped.wait(interval) and client in self._held:
                client.tested.clear()
                for kind in ("heartbeat", "test_request"):
                    self._say(client, {"method": "heartbeat", "params": {"type": kind}})
                if client.tested.wait(self._patience):
                    self.tests_passed += 1
                elif client in self._held:
                    self.violations.append("a test request went unanswered")
                    client.close(4000, "heartbeat close")
                    return

    def _feed(self, client, channel):
        kind, name, depth, last = CHANNEL.fullmatch(channel).groups()
        head = {"timestamp": _now(), "instrument_name": name}

        def push(data):
            self._say(client, {"method": "subscription", "params": {"channel": channel, "data": data}})

        if kind == "trades":
            self._traded[name] += 2
            push([trade(name, self._traded[name] - 1), trade(name, self._traded[name])])
            if self._befalls("drop"):
                client.socket.shutdown(socket.SHUT_WR)
                while True:  # reading on keeps a reset from overtaking what was sent
                    client.recv()
        elif kind == "chart.trades":
            push(candle(head["timestamp"] - head["timestamp"] % (MINUTES[last] * 60_000)))
        elif depth:
            bids, asks = ([[80.0 + way * at, 5.0] for at in range(1, int(depth) + 1)] for way in (-1, 1))
            push(head | {"change_id": 7, "bids": bids, "asks": asks})
        elif kind == "book":
            for each in self._book(name):
                push(head | each)
        else:
            best = {"best_bid_price": 79.0, "best_bid_amount": 10.0, "best_ask_price": 81.0, "best_ask_amount": 20.0}
            day = {"high": 90.0, "low": 60.0, "price_change": -2.5, "volume": 12.5, "volume_usd": 1000.0}
            rest = {"last_price": 80.5, "stats": day, "mark_price": 80.0, "index_price": 80.1, "open_interest": 4000}
            rest |= {"current_funding": 0.00004, "funding_8h": 0.0009} if name.endswith("-PERPETUAL") else {}
            push(head | best | (rest if kind == "ticker" else {}))

    def _book(self, name):
        """The size of a snapshot's bid counts the snapshots."""
        self._snapshots[name] += 1
        bids, asks = [["new", 79.0, float(self._snapshots[name])]], [["new", 81.0, 5.0]]
        yield {"type": "snapshot", "change_id": 100, "bids": bids, "asks": asks}
        change = {"type": "change", "bids": []}
        if not self._befalls("lose"):
            size = None if self._befalls("garble") else 6.0
            yield change | {"prev_change_id": 100, "change_id": 140, "asks": [["change", 81.0, size]]}
        yield change | {"prev_change_id": 140, "change_id": 155, "asks": [["new", 82.0, 7.0]]}

    def _befalls(self, mishap):
        if is_due := self._mishap == mishap:
            self._mishap = None
        return is_due

    # HTTP

    def _get(self, request):
        url = urlsplit(request.target)
        match request.method, url.path.removeprefix("/api/v2/public/"), dict(parse_qsl(url.query)):
            case "GET", "get_instruments", {"currency": "any", "kind": kind} if kind in KINDS.values():
                answer = self._instruments(kind)
            case "GET", "get_tradingview_chart_data", {
                "instrument_name": name,
                "resolution": resolution,
                "start_timestamp": first,
                "end_timestamp": last,
            } if resolution in MINUTES and first.isdigit() and last.isdigit():
                answer = self._history(name, MINUTES[resolution] * 60_000, int(first), int(last))
            case _:
                answer = self._violated(-32602, f"{request.method} {request.target}")
        return Reply(400 if "error" in answer else 200, {"jsonrpc": "2.0", **answer})

    def _instruments(self, kind):
        before, self._listed_at = self._listed_at, time.monotonic()
        if self._listed_at - before < 1:
            return self._violated(10028, "too_many_requests")
        names = [name for name, each in self._kinds.items() if each == kind]
        return {"result": [{"instrument_name": e, "is_active": self._is_active(e), "contract_size": 10} for e in names]}

    def _history(self, name, step, first, last):
        if name not in self._kinds:
            return {"error": {"code": -32602, "message": "Invalid params", "data": {"reason": "instrument not found"}}}
        bars = [candle(each * step) for each in range(-(-first // step), min(last, _now()) // step + 1)]
        lists = {key.replace("tick", "ticks"): [bar[key] for bar in bars] for key in candle(0)}
        return {"result": {"status": "ok" if bars else "no_data", **lists}}


def _is_channel(channel):
    if not (found := CHANNEL.fullmatch(channel)):
        return False
    endings = {"chart.trades": MINUTES, "quote": [None]}.get(found["kind"], ("100ms", "agg2"))
    return found["last"] in endings and (found["kind"] == "book" or not found["depth"])
