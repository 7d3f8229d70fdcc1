"""TLS and proxies, with real local servers. A Binance book needs both the socket and an HTTP call."""

import ssl
import subprocess
import sys
from base64 import b64encode

import pytest
import trustme

from feedcli.errors import Unreachable
from feedcli.net.network import Network, Target
from feedcli.net.proxy import proxy_for
from tests.support import frames as f
from tests.support.cli import feedcli
from tests.support.proxy import Proxy
from tests.support.server import answering

BOOK = ["10:1 | 11:1"]


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def ca_file(authority, tmp_path):
    authority.cert_pem.write_to_path(path := tmp_path / "ca.pem")
    return str(path)


@pytest.fixture
def book(server, authority):
    def call(options="", *, host="127.0.0.1", certified=None, tls=True, **more):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(certified or host).configure_cert(context)
        snapshot = {"/api/v3/depth": f.binance_snapshot("10:1", "11:1", 5)}
        venue = server(answering({"result": None, "id": 1}), http=snapshot, tls=context if tls else None)
        addresses = f"--url {venue.url} --rest-url {venue.rest_url}".replace("127.0.0.1", host)
        return feedcli(f"book binance:BTC/USD --once {addresses} {options}", **more)

    return call


@pytest.fixture
def proxy():
    with Proxy() as started:
        yield started
        started.shutdown()


def test_certificates_are_verified(book):
    cause, hint = book(code=3).err.splitlines()
    assert cause.endswith(": unable to get local issuer certificate")
    assert "--ca-file" in hint


def test_a_certificate_for_another_host(book, ca_file):
    assert "IP address mismatch" in book(f"--ca-file {ca_file}", certified="other.example", code=3).err


def test_a_private_ca(book, ca_file):
    assert f.books(book(f"--ca-file {ca_file}")) == f.books(book(env={"SSL_CERT_FILE": ca_file})) == BOOK


def test_insecure(book):
    assert f.books(book("--insecure")) == BOOK


def test_a_ca_file_without_certificates(book):
    assert "it holds no PEM certificate" in book(f"--ca-file {__file__}", code=2).err


def test_a_python_with_no_roots_gets_certifis(monkeypatch):
    monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda self: None)
    assert Network().tls.cert_store_stats()["x509_ca"] > 50


@pytest.mark.parametrize(
    ("variable", "scheme", "asked"),
    [("HTTPS_PROXY", "http://", "CONNECT"), ("https_proxy", "", "CONNECT"), ("ALL_PROXY", "socks5h://", "SOCKS")],
)
def test_a_proxy_from_the_environment(book, proxy, ca_file, variable, scheme, asked):
    assert f.books(book(f"--ca-file {ca_file}", host="feed.example", env={variable: scheme + proxy.place})) == BOOK
    assert proxy.asked == [f"{asked} feed.example"] * 2


def test_a_proxy_with_a_password_and_no_tls(book, proxy):
    result = book(f"-v --proxy http://me:pass%40word@{proxy.place}", tls=False)
    assert proxy.asked == ["CONNECT 127.0.0.1", "GET 127.0.0.1"]
    assert proxy.credentials == ["Basic " + b64encode(b"me:pass@word").decode()] * 2
    assert "word" not in result.err


def test_a_proxy_that_answers_in_several_writes(book, proxy, ca_file):
    proxy.answer = [b"HTTP/1.", b"1 200 OK\r\n", b"Via: 1.1 gate\r\n\r", b"\n"]
    assert f.books(book(f"--ca-file {ca_file} --proxy {proxy.place}")) == BOOK


def test_what_follows_the_proxys_answer_stays_in_the_tunnel(server, proxy):
    proxy.answer = [b"HTTP/1.1 200 OK\r\n\r\nfirst words"]
    with Network(timeout=2, proxy=proxy.place).connect(Target(server().url)) as tunnel:
        assert tunnel.recv(99) == b"first words"


def test_a_proxy_that_refuses_is_named(server, proxy):
    proxy.answer, venue = [b"HTTP/1.1 407 Who are you\r\n\r\n"], server()
    with pytest.raises(Unreachable) as raised:
        Network(proxy=proxy.place).connect(Target(venue.url))
    assert raised.value.cause.endswith(f"through the proxy {proxy.place}: it answered HTTP 407 Who are you")


def test_loopback_bypasses_a_proxy_from_the_environment(book, proxy):
    assert f.books(book(tls=False, env=dict.fromkeys(("http_proxy", "ALL_PROXY"), proxy.place))) == BOOK
    assert proxy.asked == []


def test_a_proxy_that_is_down_is_named_without_its_password(book):
    result = book("--proxy socks5://me:password@127.0.0.1:1", code=3)
    assert ("through the proxy 127.0.0.1:1" in result.err, "password" in result.err) == (True, False)


@pytest.mark.parametrize(
    ("no_proxy", "host", "is_direct"),
    [
        ("*", "a.example", True),
        ("other.example, .Feed.example", "ws.feed.example", True),
        ("feed.example", "myfeed.example", False),
        ("192.0.2.0/24", "192.0.2.7", True),
    ],
)
def test_no_proxy(monkeypatch, no_proxy, host, is_direct):
    monkeypatch.setenv("HTTPS_PROXY", "proxy.example:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (proxy_for(host, is_secure=True, explicit=None) is None) == is_direct


def test_the_suite_is_kept_on_loopback(monkeypatch, tmp_path):
    """The guard is asked as a connection would ask it, so nothing is sent even if it fails."""
    monkeypatch.setenv("FEEDCLI_TEST_ESCAPES", str(log := tmp_path / "escapes"))
    with pytest.raises(OSError, match="loopback only"):
        sys.audit("socket.connect", None, ("192.0.2.1", 443))
    program = "import sys; sys.audit('socket.getaddrinfo', 'feed.example', 443, 0, 0, 0)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 1
    assert log.read_text() == "192.0.2.1\nfeed.example\n"
