"""One WebSocket. websocket-client shakes hands and builds what we send; frames.py splits the rest."""

import select
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

from websocket import ABNF

from feedcli.drivers.fields import UNREADABLE
from feedcli.drivers.offer import Negotiation
from feedcli.errors import Refusal, Unreachable
from feedcli.feed import http, policy
from feedcli.feed.frames import CLOSE, TEXT, Frame, FrameSplitter
from feedcli.feed.handshake import SWITCHED, shake_hands
from feedcli.feed.headers import SUBPROTOCOL, merged, value_of
from feedcli.feed.network import Network, Target
from feedcli.feed.stream import Stream
from feedcli.feed.venue import Venue

SIMULATED_HEADER = "x-simulated"
_SHOWN_HEADERS = ("server", SUBPROTOCOL, SIMULATED_HEADER)


class Connection:
    def __init__(self, stream: Stream, headers: Mapping[str, str]) -> None:
        self.socket = stream
        self.headers = headers
        self._splitter = FrameSplitter()

    @property
    def ended(self) -> str | None:
        """Why nothing more can be read or sent."""
        return self.socket.ended

    def read(self) -> list[Frame]:
        """The messages that have arrived. It never waits."""
        return self._splitter.feed(self.socket.read())

    def send(self, payload: bytes, opcode: int = TEXT) -> None:
        """It never waits either: frames go out in order, as the server takes them."""
        self.socket.write(ABNF.create_frame(payload, opcode).format(), is_message=opcode < CLOSE)

    def say_goodbye(self, code: int = 1000) -> None:
        self.send(code.to_bytes(2), CLOSE)

    def close(self, deadline: float = 0) -> None:
        """Until the deadline, wait for the server's close, so that it gets to read our last words."""
        stream = self.socket
        while not self.ended and (left := deadline - time.monotonic()) > 0:
            select.select([stream], [stream] if stream.wants_to_write else [], [], left)
            stream.flush()
            if any(opcode == CLOSE for opcode, _ in self.read()):
                break
        stream.close()
        self._splitter = FrameSplitter()  # frees half a message now, not when the collector comes round


class Attempt:
    """Getting connected. `run` blocks on a thread of its own; `abandon` ends it from another."""

    def __init__(self, network: Network, venue: Venue, url: str, trace: Callable[[str], None]) -> None:
        self._network = network
        self._venue = venue
        self._target = Target(url, network.headers)
        self._trace = trace
        self._socket: socket.socket | None = None
        network.socket_hosts |= {self._target.authority, f"{self._target.host}:{self._target.port}"}

    def run(self) -> Connection:
        outcome = self._upgrade(self._target)
        is_turned_down = isinstance(outcome, http.Answer) and not (
            outcome.status in (*policy.RATE_LIMITED, 451) or "retry-after" in outcome.headers
        )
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
                answer = http.request(self._network, Target(url, merged(target.headers, bearer)), "POST")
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
        return http.followed(self._network, target, self._handshake)

    def _handshake(self, target: Target) -> Connection | http.Answer:
        names = "".join(f", with the header {name}" for name in target.headers)
        self._trace(f"GET {self._network.secrets.scrub_url(target.url)}{names}")
        self._socket = tcp = self._network.connect(target)
        try:
            status, headers, _ = answer = shake_hands(tcp, target)
        except Exception:
            tcp.close()
            raise
        if status != SWITCHED:
            tcp.close()
            self._trace(f"HTTP {status}")
            return answer
        self._trace(f"HTTP {status}" + "".join(f", {key}: {headers[key]}" for key in _SHOWN_HEADERS if key in headers))
        if value_of(target.headers, SUBPROTOCOL) and not headers.get(SUBPROTOCOL):
            self._trace("the server chose no subprotocol")
        return Connection(Stream(tcp, self._network.timeout), headers)
