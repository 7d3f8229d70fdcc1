"""The simulator: one market behind three protocols on one port."""

import json
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import count
from queue import SimpleQueue
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection

from feedcli.simulator import hosting
from feedcli.simulator.b2trader import B2TraderPeer
from feedcli.simulator.consolidated import ConsolidatedPeer
from feedcli.simulator.faults import SPACING, Faults
from feedcli.simulator.idax import IdaxPeer
from feedcli.simulator.instruments import Spec
from feedcli.simulator.market import Market
from feedcli.simulator.peer import Peer, Wiring
from feedcli.simulator.signalr import Negotiations

DEFAULT_RATE = 30
HUB = "/marketdata/v5/info"
PATHS = {
    "/consolidated": "consolidated feed, variant B",
    "/cfs": "consolidated feed, variant A",
    "/ws": "IDAX",
    HUB: "B2TRADER; any token and account",
}
UNSENT_LIMIT = 50_000  # messages that a client may fall behind
STEPS_AT_ONCE = 200
SHORTEST_SLEEP, LONGEST_SLEEP = 0.002, 0.05


def _now() -> int:
    return time.time_ns() // 1_000_000


class Simulator:
    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        seed: int = 0,
        rate: float = DEFAULT_RATE,
        faults: Collection[str] = (),
        fault_spacing: tuple[int, int] = SPACING,
        log: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._seed, self._rate, self._log = seed, rate, log
        self._faults, self._fault_spacing = faults, fault_spacing
        self._lock = threading.Lock()  # over the markets and the peers
        self._markets: dict[Spec, Market] = {}
        self._peers: list[Peer] = []
        self._numbers = count(1)
        self._negotiations = Negotiations()
        self.server = hosting.listen(
            host, port, self._serve, self._screen, {"X-Simulated": "made-up data from feedcli"}
        )
        self.address = hosting.address(self.server)

    def start(self) -> "Simulator":
        for work in (self.server.serve_forever, self._run_markets):
            threading.Thread(target=work, daemon=True).start()
        return self

    def _run_markets(self) -> None:
        """A market moves only while someone watches, so the first client of a seed always meets the same one."""
        last, owed = time.monotonic(), 0.0
        while True:
            time.sleep(min(LONGEST_SLEEP, max(SHORTEST_SLEEP, 1 / self._rate)))
            now = time.monotonic()
            last, owed = now, min(STEPS_AT_ONCE, owed + (now - last) * self._rate)
            with self._lock:
                watched = {stream.market: None for peer in self._peers for stream in peer.streams.values()}
                while owed >= 1:
                    owed -= 1
                    for market in watched:
                        self._step(market)
                for peer in self._peers:
                    peer.tick(_now())

    def _step(self, market: Market) -> None:
        now = _now()
        step = market.step(now)
        for peer in self._peers:
            peer.publish(market, step, now)

    def _market(self, spec: Spec) -> Market:
        if spec not in self._markets:
            self._markets[spec] = Market(spec, self._seed, _now())
        return self._markets[spec]

    def _screen(self, _connection: ServerConnection, request: Request) -> Response | None:
        url = urlsplit(request.path)
        path, query = url.path.rstrip("/"), {key: values[0] for key, values in parse_qs(url.query).items()}
        if path == f"{HUB}/negotiate":
            return hosting.allow_origin(request, self._negotiate(request, query))
        if path == HUB:
            if refusal := _without_token(request, query):
                return refusal
            with self._lock:
                if "id" in query and (status := self._negotiations.claim(query["id"])):
                    return hosting.answer(status, b"That connection id is unknown or in use.\n")
        if path in PATHS and hosting.is_upgrade(request):
            return None
        text = f"feedcli's simulated market. WebSocket paths: {', '.join(PATHS)}\n"
        return hosting.answer(404 if path or hosting.is_upgrade(request) else 200, text.encode())

    def _negotiate(self, request: Request, query: dict[str, str]) -> Response:
        if request.method == "OPTIONS":  # a browser's preflight carries no token
            return hosting.answer(200, b"")
        if refusal := _without_token(request, query):
            return refusal
        with self._lock:
            negotiated = self._negotiations.answer(query.get("negotiateVersion", ""))
        return hosting.answer(200, json.dumps(negotiated).encode(), "application/json")

    def _serve(self, connection: ServerConnection) -> None:
        assert connection.request
        path, number = urlsplit(connection.request.path).path.rstrip("/"), next(self._numbers)
        unsent: SimpleQueue[str | bool] = SimpleQueue()  # a boolean hangs up, in good order or not

        def send(text: str) -> None:
            if unsent.qsize() < UNSENT_LIMIT:
                unsent.put(text)
            else:
                hosting.abort(connection)

        faults = Faults(self._faults, f"{self._seed} {number}", self._fault_spacing)
        wiring = Wiring(self._market, send, unsent.put, lambda text: self._log(f"connection {number}: {text}"), faults)
        peer = _peer_for(path, wiring)
        threading.Thread(target=_drain, args=(unsent, connection), daemon=True).start()
        with self._lock:
            self._peers.append(peer)
        try:
            with suppress(ConnectionClosed):
                for message in connection:
                    with self._lock:
                        peer.request(message if isinstance(message, str) else message.decode(errors="replace"), _now())
        finally:
            unsent.put(True)
            with self._lock:
                self._peers.remove(peer)


def _without_token(request: Request, query: dict[str, str]) -> Response | None:
    bearers = (each.removeprefix("Bearer").strip() for each in request.headers.get_all("Authorization"))
    if query.get("access_token") or any(bearers):
        return None
    return hosting.answer(401, b"An access token is needed. This simulator takes any.\n")


def _peer_for(path: str, wiring: Wiring) -> Peer:
    if path == HUB:
        return B2TraderPeer(wiring, _now())
    return IdaxPeer(wiring) if path == "/ws" else ConsolidatedPeer(wiring, "A" if path == "/cfs" else "B")


def _drain(unsent: "SimpleQueue[str | bool]", connection: ServerConnection) -> None:
    with suppress(ConnectionClosed):
        while isinstance(item := unsent.get(), str):
            connection.send(item)
        if item:
            connection.close()
        else:
            hosting.abort(connection)
