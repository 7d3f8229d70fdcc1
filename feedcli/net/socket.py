"""One WebSocket: it moves frames. websocket-client shakes hands and builds what we send; frames.py splits the rest."""

import select
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

from websocket import ABNF

from feedcli.net import deflate, http
from feedcli.net.frames import BINARY, BROKEN, CLOSE, PING, PONG, TEXT, FrameSplitter
from feedcli.net.handshake import SWITCHED, shake_hands
from feedcli.net.headers import EXTENSIONS, SUBPROTOCOL, merged, value_of
from feedcli.net.network import Network, Target
from feedcli.net.stream import Stream

SIMULATED_HEADER = "x-simulated"
_SHOWN_HEADERS = ("server", SUBPROTOCOL, EXTENSIONS, SIMULATED_HEADER)


class Listener(Protocol):
    is_ending: bool  # it takes nothing more

    def on_arrival(self) -> None: ...  # before the frames of one read
    def receive_all(self, payloads: Sequence[bytes], binary: bool = False) -> None: ...  # until it is ending
    def on_control(self, note: str) -> None: ...  # a ping, which has been answered, or a pong
    def on_close(self, reason: str, code: int | None) -> None: ...  # with no code, the server broke the protocol


class Socket:
    def __init__(self, stream: Stream, headers: Mapping[str, str], *, is_compressed: bool = False) -> None:
        self.stream = stream
        self.headers = headers
        self.warnings: list[str] = []  # of options that came to nothing
        self._splitter = FrameSplitter(deflate.Inflater().inflate if is_compressed else None)

    def deliver(self, listener: Listener) -> None:
        """Whatever has arrived. It never waits."""
        if arrived := self._splitter.feed(self.stream.read()):
            listener.on_arrival()
        for opcode, payloads in arrived:
            if listener.is_ending:
                return
            payload = payloads[0]
            if opcode in (TEXT, BINARY):
                listener.receive_all(payloads, opcode == BINARY)
            elif opcode == CLOSE:
                listener.on_close(payload[2:].decode(errors="replace"), int.from_bytes(payload[:2]) or 1005)
            elif opcode == BROKEN:
                listener.on_close(payload.decode(), None)
            else:
                if opcode == PING:
                    self.send(payload, PONG)
                text = f" '{payload.decode(errors='backslashreplace')}'" if payload else ""
                listener.on_control(f"ping{text} answered" if opcode == PING else f"pong{text}")

    def send(self, payload: bytes, opcode: int = TEXT) -> None:
        """It never waits either: frames go out in order, as the server takes them."""
        self.stream.write(ABNF.create_frame(payload, opcode).format(), is_message=opcode < CLOSE)

    def say_goodbye(self) -> None:
        self.send((1000).to_bytes(2), CLOSE)

    def close(self, deadline: float = 0) -> None:
        """Until the deadline, wait for the server's close, so that it gets to read our last words."""
        stream = self.stream
        while not stream.ended and (left := deadline - time.monotonic()) > 0:
            select.select([stream], [stream] if stream.wants_to_write else [], [], left)
            stream.flush()
            if any(opcode == CLOSE for opcode, _ in self._splitter.feed(stream.read())):
                break
        stream.close()
        self._splitter = FrameSplitter()  # frees half a message now, not when the collector comes round


def open_socket(
    network: Network, target: Target, trace: Callable[[str], None], on_tcp: Callable[[socket.socket], None]
) -> Socket | http.Answer:
    """It blocks, and returns the server's answer if that is no. Shutting down what `on_tcp` was given ends it."""

    def attempt(target: Target) -> Socket | http.Answer:
        names = "".join(f", with the header {name}" for name in target.headers)
        trace(f"GET {network.secrets.scrub_url(target.url)}{names}")
        on_tcp(tcp := network.connect(target))
        try:
            status, headers, _ = answer = shake_hands(tcp, _with_offers(network, target))
        except Exception:
            tcp.close()
            raise
        if status != SWITCHED:
            tcp.close()
            trace(f"HTTP {status}")
            return answer
        trace(f"HTTP {status}" + "".join(f", {key}: {headers[key]}" for key in _SHOWN_HEADERS if key in headers))
        if (network.subprotocols or value_of(target.headers, SUBPROTOCOL)) and not headers.get(SUBPROTOCOL):
            trace("the server chose no subprotocol")
        is_compressed = network.offers_deflate and bool(headers.get(EXTENSIONS))
        opened = Socket(Stream(tcp, network.timeout), headers, is_compressed=is_compressed)
        opened.warnings += _unmet(network, target, headers)
        return opened

    return http.followed(network, target, attempt)


def _with_offers(network: Network, target: Target) -> Target:
    """Unlike the user's headers, these also go where a redirect leads."""
    offers = {"Sec-WebSocket-Extensions": deflate.OFFER} if network.offers_deflate else {}
    if network.subprotocols:
        names = [*network.subprotocols, *value_of(target.headers, SUBPROTOCOL).replace(",", " ").split()]
        offers["Sec-WebSocket-Protocol"] = ", ".join(dict.fromkeys(names))
    return Target(target.url, merged(target.headers, offers))


def _unmet(network: Network, target: Target, answer: Mapping[str, str]) -> Iterator[str]:
    if network.subprotocols and not answer.get(SUBPROTOCOL):
        yield "the server chose no subprotocol"
    if network.offers_deflate and not answer.get(EXTENSIONS):
        yield "the server declined --compressed"
    if network.cert and not target.is_secure:
        yield "the socket has no TLS, so it does not use --cert"
