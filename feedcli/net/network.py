"""TCP, proxies and TLS, alike for sockets and for HTTP."""

import os
import socket
import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from http.client import HTTPException
from string import punctuation
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from feedcli import __version__
from feedcli.errors import Oversized, Unreachable, UsageError
from feedcli.net import certificates
from feedcli.net import proxy as proxies
from feedcli.net.exchange import HungUp, ask
from feedcli.net.headers import merged
from feedcli.net.secrets import Secrets, basic_login

_SCHEMES = ("ws", "wss", "http", "https")
_BROKEN_OFF = (HungUp, ssl.SSLEOFError, ssl.SSLZeroReturnError, ConnectionResetError, BrokenPipeError)


@dataclass(frozen=True)
class Target:
    """A URL, and the user's headers that may go to it."""

    url: str
    headers: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def parts(self) -> SplitResult:
        return urlsplit(self.url)

    @property
    def is_secure(self) -> bool:
        return self.parts.scheme in ("wss", "https")

    @property
    def host(self) -> str:
        return (self.parts.hostname or "").encode("idna").decode()

    @property
    def port(self) -> int:
        return self.parts.port or (443 if self.is_secure else 80)

    @property
    def place(self) -> str:
        return self.parts.netloc.rpartition("@")[2]

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def authority(self) -> str:
        """As the Host header has it."""
        return self.host_and_port.removesuffix(":443" if self.is_secure else ":80")

    @property
    def resource(self) -> str:
        query = f"?{self.parts.query}" if self.parts.query else ""
        return quote((self.parts.path or "/") + query, safe=punctuation, errors="replace")

    def request_headers(self) -> dict[str, str]:
        ours = {"Host": self.authority, "User-Agent": f"feedcli/{__version__}"}
        return merged(ours, _credentials("Authorization", self.parts), self.headers)

    def moved_to(self, location: str, secrets: Secrets | None) -> "Target":
        """Where a redirect leads. Another host gets none of our headers, and none of the given secrets."""
        moved = None
        with suppress(ValueError):
            found = Target(urljoin(self.url, location), self.headers)
            moved = found if found.parts.scheme in _SCHEMES and found.host and found.port else None
        if moved is None:
            raise Unreachable(f"{self.place} redirects to something that is no usable address", "Check the address.")
        if self.is_secure and not moved.is_secure:
            raise Unreachable(f"{self.place} redirects to an address without TLS", "Give that address if you trust it.")
        if (moved.host, moved.port) == (self.host, self.port):
            return moved
        return Target(secrets.stripped_from(moved.url) if secrets else moved.url)


def _credentials(name: str, url: SplitResult) -> dict[str, str]:
    user, password = url.username or "", url.password or ""
    return {name: f"Basic {basic_login(user, password)}"} if user or password else {}


def proxy_headers(proxy: SplitResult) -> dict[str, str]:
    return _credentials("Proxy-Authorization", proxy)


@dataclass
class Network:
    timeout: float = 10
    proxy: str | None = None
    ca_file: str | None = None
    insecure: bool = False
    headers: dict[str, str] = field(default_factory=dict)
    secrets: Secrets = field(default_factory=Secrets)
    cert: str | None = None  # the client's, with its key unless that is in `key`
    key: str | None = None
    subprotocols: Sequence[str] = ()
    offers_deflate: bool = False
    socket_hosts: set[str] = field(default_factory=set)  # the Host of each socket that was asked for

    @cached_property
    def tls(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        named = self.ca_file or os.environ.get("SSL_CERT_FILE")
        if self.insecure:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        elif named:
            origin = "--ca-file" if self.ca_file else "SSL_CERT_FILE"
            certificates.require_name(origin, named)
            try:
                context.load_verify_locations(named)
            except OSError as error:
                cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
                raise UsageError(f"cannot use {origin} {named}: {cause}", "Name a file of PEM certificates.") from None
        else:
            context.load_default_certs()
            if not context.cert_store_stats()["x509_ca"]:  # as with python.org's builds for macOS
                import certifi

                context.load_verify_locations(certifi.where())
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if self.cert:
            certificates.load(context, self.cert, self.key)
        return context

    def proxy_for(self, target: Target) -> SplitResult | None:
        if proxy := proxies.proxy_for(target.host, is_secure=target.is_secure, explicit=self.proxy):
            self.secrets.add_from_url(proxy.geturl())
        return proxy

    def connect(self, target: Target) -> socket.socket:
        if proxy := self.proxy_for(target):
            connection = self._tunnel(proxy, target) if proxy.scheme == "http" else self._socks(proxy, target)
        else:
            connection = socket.create_connection((target.host, target.port), self.timeout)
        connection.settimeout(self.timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._secured(connection, target) if target.is_secure else connection

    def _secured(self, connection: socket.socket, target: Target) -> ssl.SSLSocket:
        secured = self.tls.wrap_socket(connection, server_hostname=target.host, do_handshake_on_connect=False)
        try:
            secured.do_handshake()
        except OSError as error:
            with secured:
                has_answered = secured.cipher() or "ALERT" in str(error)
            if has_answered or isinstance(error, ssl.SSLCertVerificationError | TimeoutError):
                raise
            cause = f"TLS with {target.place} failed: {_cause(error)}"
            raise Unreachable(cause, "If it has no TLS, use ws://.") from None
        return secured

    def connect_to_proxy(self, proxy: SplitResult, target: Target) -> socket.socket:
        with _through(proxy, target):
            return socket.create_connection((proxy.hostname, proxy.port or proxies.DEFAULT_PORT), self.timeout)

    def _tunnel(self, proxy: SplitResult, target: Target) -> socket.socket:
        """Not by python-socks, which takes the proxy's answer from a single read."""
        connection, place = self.connect_to_proxy(proxy, target), target.host_and_port
        with (
            _through(proxy, target),
            ask(connection, "CONNECT", place, {"Host": place} | proxy_headers(proxy)) as reply,
        ):
            if reply.status // 100 != 2:
                connection.close()
                raise HTTPException(f"it answered HTTP {reply.status} {reply.reason}".strip())
        return connection

    def _socks(self, proxy: SplitResult, target: Target) -> socket.socket:
        from python_socks import ProxyError, ProxyType
        from python_socks.sync import Proxy

        kind = ProxyType[proxy.scheme.upper().removesuffix("A").removesuffix("H")]
        port = proxy.port or proxies.DEFAULT_PORT
        user, password = (each and unquote(each) for each in (proxy.username, proxy.password))
        with _through(proxy, target, ProxyError):
            tunnel = Proxy(kind, proxy.hostname, port, user, password, rdns=proxy.scheme[-1] in "ah")
            connection: socket.socket = tunnel.connect(target.host, target.port, self.timeout)
        return connection


@contextmanager
def _through(proxy: SplitResult, target: Target, *also: type[Exception]) -> Iterator[None]:
    expected: tuple[type[Exception], ...] = (OSError, ValueError, HTTPException, *also)
    try:
        yield
    except expected as error:
        place = f"{proxy.hostname}:{proxy.port or proxies.DEFAULT_PORT}"
        cause = f"cannot reach {target.place} through the proxy {place}: {_cause(error)}"
        raise Unreachable(cause, "Check --proxy, or HTTPS_PROXY and ALL_PROXY.") from None


@contextmanager
def explained(target: Target, *, has_certificate: bool) -> Iterator[None]:
    """Turn the errors of connecting into one that says what to try."""
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        raise Unreachable(
            f"cannot verify the certificate of {target.place}: {error.verify_message}",
            "For a private CA give --ca-file or set SSL_CERT_FILE; --insecure skips the check.",
        ) from None
    except (HTTPException, Oversized, OSError, ValueError) as error:
        if isinstance(error, ssl.SSLError):
            cause, hint = f"TLS with {target.place} failed: {_cause(error)}", "Check the address, or try again later."
        elif isinstance(error, HTTPException | Oversized):
            cause = f"no usable answer from {target.place}: {error}"
            hint = "Check the address and its scheme, or try again later."
        else:
            cause = f"cannot connect to {target.place}: {_cause(error)}"
            hint = "Check the address and your network or proxy. --demo needs neither."
        if target.is_secure and (isinstance(error, _BROKEN_OFF) or "HANDSHAKE_FAILURE" in cause):
            hint = certificates.guess(has_one=has_certificate)
        raise certificates.refusal(target.place, error, has_one=has_certificate) or Unreachable(cause, hint) from None


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ssl.SSLError) and error.reason:
        return error.reason
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
