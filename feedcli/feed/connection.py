"""One WebSocket. websocket-client shakes hands, sends and closes; reading is ours (see frames.py)."""

import select
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

import websocket

from feedcli.drivers.base import Negotiation
from feedcli.drivers.fields import UNREADABLE
from feedcli.errors import Refusal, Unreachable
from feedcli.feed import http, policy
from feedcli.feed.frames import CLOSE, TEXT, Frame, FrameSplitter
from feedcli.feed.network import MAX_REDIRECTS, REDIRECTS, Network, Target, explained
from feedcli.feed.venue import Venue

READ_BYTES = 1 << 16  # a read ends here, so that output and other sockets get their turn
SEND_TIMEOUT = 0.5
SIMULATED_HEADER = "x-simulated"
_SHOWN_HEADERS = ("server", "sec-websocket-protocol", SIMULATED_HEADER)


class Connection:
    def __init__(self, client: websocket.WebSocket, tcp: socket.socket) -> None:
        self.socket = tcp
        self.headers: dict[str, str] = client.getheaders() or {}
        self.ended: str | None = None  # why nothing more can be read or sent
        self._client = client
        self._splitter = FrameSplitter()
        tcp.setblocking(False)

    def read(self) -> list[Frame]:
        """The messages that have arrived. It never waits."""
        chunks, size = [], 0
        try:
            # Each call takes a whole TLS record, so nothing stays behind where select cannot see it.
            while size < READ_BYTES:
                if not (chunk := self.socket.recv(READ_BYTES)):
                    self.ended = "the connection ended without a close frame"
                    break
                chunks.append(chunk)
                size += len(chunk)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError as error:
            self.ended = str(error.strerror or error)
        return self._splitter.feed(b"".join(chunks))

    def send(self, payload: bytes, opcode: int = TEXT) -> None:
        try:
            self.socket.settimeout(SEND_TIMEOUT)
            self._client.send(payload, opcode)
        except (TimeoutError, websocket.WebSocketTimeoutException):
            self.ended = "the server stopped reading"
        except (OSError, websocket.WebSocketException):
            pass  # reading tells what happened, after whatever the server sent first
        finally:
            self.socket.setblocking(False)

    def say_goodbye(self, code: int = 1000) -> None:
        if not self.ended:
            with suppress(OSError, websocket.WebSocketException):
                self._client.send_close(code)

    def close(self, deadline: float = 0) -> None:
        """Until the deadline, wait for the server's close, so that it gets to read our last words."""
        while not self.ended and (left := deadline - time.monotonic()) > 0:
            if select.select([self.socket], [], [], left)[0] and any(opcode == CLOSE for opcode, _ in self.read()):
                break
        self.socket.close()
        self._splitter = FrameSplitter()  # frees half a message now, not when the collector comes round


class Attempt:
    """Getting connected. `run` blocks on a thread of its own; `abandon` ends it from another."""

    def __init__(self, network: Network, venue: Venue, url: str, trace: Callable[[str], None]) -> None:
        self._network = network
        self._venue = venue
        self._target = Target(url, network.headers)
        self._trace = trace
        self._socket: socket.socket | None = None

    def run(self) -> Connection:
        outcome = self._upgrade(self._target)
        is_turned_down = isinstance(outcome, http.Answer) and outcome.status not in (*policy.RATE_LIMITED, 451)
        negotiation = is_turned_down and self._venue.driver.negotiate(self._target.url, self._venue.token)
        if negotiation and (negotiated := self._negotiate(negotiation)):
            outcome = self._upgrade(negotiated) if isinstance(negotiated, Target) else negotiated
        if isinstance(outcome, http.Answer):
            raise policy.judge(self._venue.name, outcome)
        return outcome

    def abandon(self) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _negotiate(self, negotiation: Negotiation) -> Target | http.Answer | None:
        secrets = self._network.secrets
        try:
            url, token = next(negotiation)
            while True:
                secrets.add(token)
                target = self._target.moved_to(url, None)
                bearer = {"Authorization": f"Bearer {token}"} if token else {}
                self._trace(f"POST {secrets.scrub_url(url)}")
                answer = http.request(self._network, Target(url, {**target.headers, **bearer}), "POST")
                self._trace(f"HTTP {answer.status}")
                if answer.status != 200:
                    return answer if answer.status in (401, 403, *policy.RATE_LIMITED) else None
                url, token = negotiation.send(answer.body)
        except StopIteration as done:
            for value in parse_qs(urlsplit(done.value).query).get("id", ()):
                secrets.add(value)
            return self._target.moved_to(done.value, None)
        except Unreachable:
            return None  # the first refusal says more
        except UNREADABLE:
            raise Refusal(f"{self._venue.name} gave an unreadable answer to negotiate", "Check --url.") from None

    def _upgrade(self, target: Target) -> Connection | http.Answer:
        for _ in range(MAX_REDIRECTS):
            with explained(target, websocket.WebSocketException):
                outcome = self._handshake(target)
                if isinstance(outcome, Connection) or outcome.status not in REDIRECTS:
                    return outcome
                target = target.moved_to(outcome.headers.get("location", ""), self._network.secrets)
        raise Unreachable(f"{target.place} redirects too often", "Check the address.")

    def _handshake(self, target: Target) -> Connection | http.Answer:
        names = "".join(f", with the header {name}" for name in target.headers)
        self._trace(f"GET {self._network.secrets.scrub_url(target.url)}{names}")
        self._socket = tcp = self._network.connect(target)
        client = websocket.WebSocket(skip_utf8_validation=True, enable_multithread=False)
        headers = {name.title(): value for name, value in target.request_headers().items()}
        protocols = headers.pop("Sec-Websocket-Protocol", "").replace(",", " ").split()
        host = f"[{target.host}]" if ":" in target.host else target.host
        try:
            client.connect(  # type: ignore[no-untyped-call]
                f"{'wss' if target.is_secure else 'ws'}://{host}:{target.port}{target.resource}",
                socket=tcp,
                host=headers.pop("Host", None),
                header=headers,
                subprotocols=protocols or None,
                suppress_origin=True,
                redirect_limit=0,  # it would send our headers on to the next host
            )
        except websocket.WebSocketBadStatusException as error:
            self._trace(f"HTTP {error.status_code}")
            return http.Answer(error.status_code, error.resp_headers or {}, error.resp_body or b"")
        except websocket.WebSocketTimeoutException:
            raise TimeoutError from None
        except websocket.WebSocketException:
            if client.getstatus() not in REDIRECTS:
                raise
        status, received = client.getstatus() or 0, client.getheaders() or {}
        self._trace(
            f"HTTP {status}" + "".join(f", {key}: {received[key]}" for key in _SHOWN_HEADERS if key in received)
        )
        if status in REDIRECTS:
            tcp.close()
            return http.Answer(status, received, b"")
        return Connection(client, tcp)
