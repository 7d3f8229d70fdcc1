"""Handshakes, headers, redirects, HTTP bodies and the queue of unsent bytes, in this process."""

import gzip
import socket
import ssl
import threading
from base64 import b64encode
from contextlib import suppress
from hashlib import sha1
from types import SimpleNamespace

import pytest
import trustme

from feedcli.cli.choosing import network_for
from feedcli.cli.options import HttpOptions
from feedcli.drivers.driver import PlainDriver
from feedcli.errors import FeedError, Unreachable
from feedcli.net import http, stream
from feedcli.net.loop import Loop
from feedcli.net.network import Network, Target
from feedcli.net.secrets import Secrets
from feedcli.net.socket import Socket
from feedcli.run.connector import Connector
from feedcli.run.rest import Rest
from feedcli.run.venue import Venue
from tests.support.cli import wait_until
from tests.support.parts import Arrivals
from tests.support.server import CLOSE, PONG, TEXT, Client, Reply, frame

SWITCH = b"HTTP/1.1 101 Go\r\nUpgrade: WebSocket\r\nConnection: upgrade\r\nSec-WebSocket-Accept: PROOF\r\n"


@pytest.fixture
def canned():
    """Starts servers that answer one request with these bytes in one write, and keep its lines in `heard`."""
    sockets = []

    def start(answer, *, stays=False, tls=None):
        def serve():
            with suppress(OSError):
                peer = listener.accept()[0]
                sockets.append(peer := tls.wrap_socket(peer, server_side=True) if tls else peer)
                with peer.makefile("rb") as lines:
                    heard.extend(iter(lambda: lines.readline().decode().strip(), ""))
                key = "".join(line.split()[1] for line in heard if line.startswith("Sec-WebSocket-Key"))
                proof = b64encode(sha1(f"{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11".encode()).digest())
                peer.sendall(answer.replace(b"PROOF", proof))
                if not stays:
                    peer.close()

        sockets.append(listener := socket.create_server(("127.0.0.1", 0)))
        heard, place = [], f"127.0.0.1:{listener.getsockname()[1]}"
        threading.Thread(target=serve, daemon=True).start()
        return SimpleNamespace(place=place, url=f"ws://{place}", heard=heard)

    yield start
    for each in sockets:
        each.close()


def connect(url, network=None, trace=lambda text: None):
    return Connector(Rest.of(Venue("it", PlainDriver, url), network or Network()), url, trace).connect()


def failure(call, *arguments):
    with pytest.raises(FeedError) as raised:
        call(*arguments)
    return raised.value.cause


def with_headers(*lines):
    return network_for(HttpOptions(header=list(lines)), Secrets())()


@pytest.mark.parametrize("size", [2, 12_000])  # within the buffer that reads the head, and beyond it
def test_a_frame_in_the_tls_record_of_the_handshake(canned, size):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    venue = canned(SWITCH + b"\r\n" + frame(b"x" * size), stays=True, tls=context)
    connection, loop, arrived = connect(f"wss://{venue.place}", Network(insecure=True)), Loop(), Arrivals()
    loop.watch(connection.stream, lambda: connection.deliver(arrived))
    loop.wait(0)
    connection.close()
    assert arrived == [(TEXT, b"x" * size)]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"", "it hung up without an answer"),
        (b"SSH-2.0-x\r\n", "its answer is not HTTP"),
        (b"\x15\x03\x01\x00\x02\x02\x46", "it expects TLS"),
        (b"HTTP/1.1 101 Go\r\nSet-Cookie: a=b\r\n\r\n", "its answer to the handshake lacks 'Upgrade: websocket'"),
        (SWITCH.replace(b"upgrade", b"close") + b"\r\n", "its answer to the handshake lacks 'Connection: Upgrade'"),
        (SWITCH.replace(b"PROOF", b"\xff") + b"\r\n", "no Sec-WebSocket-Accept that matches our key"),
        (SWITCH + b"Sec-WebSocket-Protocol: v3\r\n\r\n", "it chose a subprotocol that was not offered: v3"),
        (SWITCH + b"A: b\r\n" * 200, "got more than 100 headers"),
        (b"HTTP/1.1 302 Go\r\n\r\n", "it answered HTTP 302"),
        (b"HTTP/1.1 302 Go\r\nLocation: ftp://127.0.0.1\r\n\r\n", "redirects to something that is no usable address"),
        (b"HTTP/1.1 302 Go\r\nLocation: ws://[\r\n\r\n", "redirects to something that is no usable address"),
        (b"HTTP/1.1 401 No\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nwho\r\n0\r\n\r\n", "it answered HTTP 401: who"),
        (b"HTTP/1.1 401 No\r\nContent-Length: 99\r\n\r\nwho", "it answered HTTP 401"),
    ],
)
def test_a_failed_handshake_names_its_cause(canned, answer, cause):
    assert failure(connect, canned(answer).url, with_headers("Sec-WebSocket-Protocol: v1, v2")).endswith(cause)


@pytest.mark.parametrize(
    "lines", [b"Set-Cookie: a/b=1; Domain=127.0.0.1\r\n", b"Connection: keep-alive\r\n", b"X: a\r\n b\xe9\r\n"]
)
def test_odd_headers_do_not_fail_a_handshake(canned, lines):
    connection = connect(canned(SWITCH + lines + b"\r\n").url)
    connection.close()
    assert connection.headers["upgrade"].lower() == "websocket"


def test_a_servers_cookie_is_not_added_to_the_users(server):
    venue = server(headers={"Set-Cookie": "sid=theirs; Domain=127.0.0.1"})
    for _ in range(2):
        connect(venue.url, with_headers("Cookie: sid=mine")).close()
    assert [request.headers["cookie"] for request in venue.requests] == ["sid=mine"] * 2


def test_a_refusal_whose_body_has_no_end(canned):
    assert failure(connect, canned(b"HTTP/1.1 403 No\r\n\r\n", stays=True).url) == "it answered HTTP 403"


@pytest.mark.parametrize(
    ("line", "told"),
    [
        (b"", "the server chose no subprotocol"),
        (b"Sec-WebSocket-Protocol: v2\r\n", "HTTP 101, sec-websocket-protocol: v2"),
    ],
)
def test_a_subprotocol_is_the_servers_choice(canned, line, told):
    trace = []
    connect(canned(SWITCH + line + b"\r\n").url, with_headers("Sec-WebSocket-Protocol: v1, v2"), trace.append).close()
    assert trace[-1] == told


def test_a_browsers_headers_on_the_socket_and_on_a_call(canned):
    venue, rest = canned(SWITCH + b"\r\n"), canned(b"HTTP/1.1 200 OK\r\n\r\n")
    network = with_headers(
        *(":authority: a.example", ":method: CONNECT", f"host: {venue.place}", "connection: keep-alive, Upgrade"),
        *("upgrade: websocket", "sec-websocket-key: theirs", "sec-websocket-version: 8", "content-length: 12"),
        *("Sec-WebSocket-Extensions: permessage-deflate", "accept-encoding: br, zstd", 'If-None-Match: "7"'),
        *("user-agent: Browser", "Origin: https://a.example", "Sec-WebSocket-Protocol: v1"),
    )
    connect(venue.url, network).close()
    http.request(network, Target(f"http://{rest.place}", network.headers))
    kept = ["user-agent: Browser", "Origin: https://a.example"]
    (key,) = (line for line in venue.heard if line.lower().startswith("sec-websocket-key"))
    assert len(key.removeprefix("Sec-WebSocket-Key: ")) == 24
    assert sorted(venue.heard[1:]) == sorted(
        [
            *(f"Host: {venue.place}", *kept, "Sec-WebSocket-Protocol: v1", key),
            *("Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Version: 13"),
        ]
    )
    assert rest.heard[1:] == [f"Host: {rest.place}", *kept, "Accept-Encoding: gzip"]


def test_a_host_of_the_users_choice_goes_with_a_call(canned):
    rest, network = canned(b"HTTP/1.1 200 OK\r\n\r\n"), with_headers("host: a.example")
    http.request(network, Target(f"http://{rest.place}", network.headers))
    assert [line for line in rest.heard if line.lower().startswith("host")] == ["host: a.example"]


def test_a_repeated_header_keeps_its_values_and_their_secrecy():
    network = with_headers("Cookie: token=first1", "X-Token: second2", "cookie: token=third3", "x-token: fourth4")
    assert network.headers == {"Cookie": "token=first1; token=third3", "X-Token": "second2, fourth4"}
    assert network.secrets.scrub(b"first1 second2 third3 fourth4") == b"*** *** *** ***"


@pytest.mark.parametrize("call", [connect, lambda url: http.request(Network(), Target(url))])
def test_five_redirects_are_followed_and_six_are_not(server, call):
    def count_down(request):
        return Reply(307, headers={"Location": f"/{left - 1}"}) if (left := int(request.target[1:])) else None

    venue = server(screen=count_down, http=lambda request: count_down(request) or "")
    if isinstance(outcome := call(f"{venue.url}/5"), Socket):
        outcome.close()
    assert [request.target for request in venue.requests] == ["/5", "/4", "/3", "/2", "/1", "/0"]
    assert failure(call, f"{venue.url}/6") == f"127.0.0.1:{venue.port} redirects too often"


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (b"Content-Length: 9\r\n\r\n[1]", "the answer was cut off after 3 bytes"),
        (b"Transfer-Encoding: chunked\r\n\r\n3\r\n[1]\r\n", "the answer was cut off after 3 bytes"),
        (b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(b"[1]", mtime=0)[:-5], "gzip data cannot be unpacked"),
        (b"Content-Encoding: br\r\n\r\n\xff\xff", "the answer's br data cannot be unpacked"),
    ],
)
def test_part_of_a_body_is_no_answer(canned, rest, cause):
    venue = canned(b"HTTP/1.1 200 OK\r\n" + rest)
    with pytest.raises(Unreachable, match=f"{cause}$"):
        http.request(Network(), Target(f"http://{venue.place}"))


def test_a_cut_refusal_keeps_its_status(canned):
    venue = canned(b"HTTP/1.1 429 No\r\nRetry-After: 7\r\nContent-Length: 9\r\n\r\nsl")
    status, headers, body = http.request(Network(), Target(f"http://{venue.place}"))
    assert (status, headers["retry-after"], body) == (429, "7", b"")


@pytest.fixture
def pair(monkeypatch):
    """A connection on a loop, its far end, and a clock that only the test moves."""
    ours, theirs = socket.socketpair()
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
    pair = SimpleNamespace(now=100, arrived=Arrivals(), loop=Loop(), far=theirs)
    pair.near = Socket(stream.Stream(ours, 10), {})
    pair.loop.watch(pair.near.stream, lambda: pair.near.deliver(pair.arrived))
    monkeypatch.setattr(stream, "time", SimpleNamespace(monotonic=lambda: pair.now))
    with ours, theirs:
        yield pair


def test_frames_wait_in_order_while_reading_goes_on(pair):
    pair.near.send(b"x" * 100_000)
    pair.near.send(b"hi", PONG)
    pair.near.send(b"last")
    pair.near.say_goodbye()
    pair.far.sendall(frame(b"meanwhile"))
    pair.loop.wait(0)
    assert (pair.arrived, pair.near.stream.owes_messages) == ([(TEXT, b"meanwhile")], True)

    def listen():
        with suppress(EOFError, OSError), pair.far.makefile("rb") as far:
            Client(pair.far, far, 1, SimpleNamespace(received=heard, controls=heard)).expect("nothing")

    heard = []
    threading.Thread(target=listen, daemon=True).start()
    wait_until(lambda: pair.loop.wait(0.01) or len(heard) == 4)
    assert heard == ["x" * 100_000, (PONG, b"hi"), "last", (CLOSE, b"\x03\xe8")]
    assert not pair.near.stream.owes_messages


def test_a_slow_reader_lives_until_it_stops(pair):
    pair.near.send(b"x" * 1_000_000)
    for _ in range(5):
        pair.far.recv(1 << 16)
        for _ in range(2):
            pair.now += 9
            pair.loop.wait(0)
            assert pair.near.stream.ended is None
    assert pair.near.stream.progress_at == pair.now - 9
    pair.now += 1
    pair.loop.wait(0)
    assert pair.near.stream.ended == "the server stopped reading for 10 s"


def test_the_queue_is_bounded(pair, monkeypatch):
    monkeypatch.setattr("feedcli.limits.UNSENT_BYTES", 1 << 20)
    for _ in range(30):
        pair.near.send(b"x" * 100_000)
    assert pair.near.stream.ended == "the server is over 1 MiB behind in reading"
    assert len(pair.near.stream.unsent) < 1_200_000
