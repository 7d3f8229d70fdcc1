"""A scripted venue on loopback: WebSocket and HTTP on one port, with every byte in the test's hands."""

import socket
import struct
import threading
from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha1
from typing import Any

from tests.support.captures import text_of

CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10


def header(size, opcode=TEXT, final=True):
    first = bytes([0x80 * final | opcode])
    if size < 126:
        return first + bytes([size])
    return first + (struct.pack("!BH", 126, size) if size < 1 << 16 else struct.pack("!BQ", 127, size))


def frame(payload, opcode=TEXT, final=True):
    payload = payload if isinstance(payload, bytes) else text_of(payload).encode()
    return header(len(payload), opcode, final) + payload


@dataclass
class Request:
    method: str
    target: str
    headers: dict
    body: str = ""

    @property
    def is_upgrade(self):
        return "upgrade" in self.headers


@dataclass
class Reply:
    status: int
    body: Any = ""
    headers: dict = field(default_factory=dict)


def read_request(stream):
    method, target, _ = stream.readline().decode().split()
    lines = (line.decode().partition(":") for line in iter(lambda: stream.readline().strip(), b""))
    return Request(method, target, {name.lower(): value.strip() for name, _, value in lines})


class Client:
    def __init__(self, connection, stream, number, server):
        self.socket, self.number = connection, number
        self.answers_pings = True
        self._stream, self._server = stream, server

    def send(self, *messages):
        self.socket.sendall(b"".join(map(frame, messages)))

    def recv(self):
        """The next text. Raises EOFError once the client has left."""
        while len(head := self._stream.read(2)) == 2:
            opcode, size = head[0] & 15, head[1] & 127
            size = int.from_bytes(self._stream.read(2 if size == 126 else 8)) if size > 125 else size
            mask = self._stream.read(4)
            payload = bytes(byte ^ mask[at % 4] for at, byte in enumerate(self._stream.read(size)))
            if opcode == TEXT:
                self._server.received.append(payload.decode())
                return payload.decode()
            self._server.controls.append((opcode, payload))
            if opcode == PING and self.answers_pings:
                self.socket.sendall(frame(payload, PONG))
            elif opcode == CLOSE:
                self.socket.sendall(frame(payload, CLOSE))
                break
        raise EOFError

    def expect(self, holding):
        while holding not in (text := self.recv()):
            pass
        return text

    def close(self, code=1000, reason=""):
        self.socket.sendall(frame(struct.pack("!H", code) + reason.encode(), CLOSE))

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        raise EOFError

    def fall_silent(self):
        """Neither reads nor answers again."""
        self._server.stopped.wait()


class Server:
    """`script` talks to each client, and the connection stays open after it.

    `http` answers plain requests: a function of the request, or bodies by the start of their path.
    `screen` may answer an upgrade with a Reply in its place.
    """

    def __init__(self, script=lambda client: None, *, http=None, screen=lambda request: None, tls=None, headers=None):
        self._headers = headers or {}
        self.requests, self.received, self.controls = [], [], []
        self.connections = 0
        self.stopped = threading.Event()
        self._script, self._http, self._screen, self._tls = script, http or {}, screen, tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"ws{'s' * bool(tls)}://127.0.0.1:{self.port}"
        self.rest_url = self.url.replace("ws", "http")
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def fetched(self):
        return [request.target for request in self.requests if not request.is_upgrade]

    def stop(self):
        self.stopped.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, connection):
        with suppress(OSError, EOFError, ValueError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = self._tls.wrap_socket(connection, server_side=True) if self._tls else connection
            with connection, connection.makefile("rb") as stream:
                request = read_request(stream)
                request.body = stream.read(int(request.headers.get("content-length", 0))).decode()
                self.requests.append(request)
                if reply := self._screen(request) if request.is_upgrade else self._answer(request):
                    body = text_of(reply.body).encode()
                    connection.sendall(_head(reply.status, {"Content-Length": len(body), **reply.headers}) + body)
                    return
                key = request.headers["sec-websocket-key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
                accept = {"Sec-WebSocket-Accept": b64encode(sha1(key.encode()).digest()).decode()}
                self.connections += 1
                client = Client(connection, stream, self.connections, self)
                connection.sendall(
                    _head(101, {"Upgrade": "websocket", "Connection": "Upgrade", **accept, **self._headers})
                )
                self._script(client)
                while True:
                    client.recv()

    def _answer(self, request):
        if callable(self._http):
            answer = self._http(request)
        else:
            answer = next((body for path, body in self._http.items() if request.target.startswith(path)), Reply(404))
        return answer if isinstance(answer, Reply) else Reply(200, answer)


def _head(status, headers):
    return (
        f"HTTP/1.1 {status} X\r\n" + "".join(f"{name}: {value}\r\n" for name, value in headers.items()) + "\r\n"
    ).encode()


def answering(*messages):
    """The script of a venue that answers the first request with these."""

    def script(client):
        client.recv()
        client.send(*messages)

    return script
