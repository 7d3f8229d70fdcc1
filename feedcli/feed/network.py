"""TCP, proxies and TLS, alike for sockets and for HTTP."""

import os
import socket
import ssl
from base64 import b64encode
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from string import punctuation
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from feedcli import __version__
from feedcli.errors import Unreachable, UsageError
from feedcli.feed import proxy as proxies
from feedcli.feed.secrets import Secrets
from feedcli.text import clip

REDIRECTS = (301, 302, 303, 307, 308)
MAX_REDIRECTS = 5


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
    def resource(self) -> str:
        query = f"?{self.parts.query}" if self.parts.query else ""
        return quote((self.parts.path or "/") + query, safe=punctuation, errors="replace")

    def request_headers(self) -> dict[str, str]:
        ours = {"User-Agent": f"feedcli/{__version__}"}
        if self.parts.username:
            ours["Authorization"] = basic_credentials(self.parts)
        overridden = {name.lower() for name in self.headers}
        return {name: value for name, value in ours.items() if name.lower() not in overridden} | dict(self.headers)

    def moved_to(self, location: str, secrets: Secrets | None) -> "Target":
        """Where a redirect leads. Another host gets none of our headers, and none of the given secrets."""
        moved = Target(urljoin(self.url, location), self.headers)
        if moved.parts.scheme not in (("wss", "https") if self.is_secure else ("ws", "wss", "http", "https")):
            raise Unreachable(f"{self.place} redirects to an address without TLS", "Give that address if you trust it.")
        if (moved.host, moved.port) == (self.host, self.port):
            return moved
        return Target(secrets.stripped_from(moved.url) if secrets else moved.url)


def basic_credentials(url: SplitResult) -> str:
    return "Basic " + b64encode(unquote(f"{url.username}:{url.password or ''}").encode()).decode()


@dataclass
class Network:
    timeout: float = 10
    proxy: str | None = None
    ca_file: str | None = None
    insecure: bool = False
    headers: dict[str, str] = field(default_factory=dict)
    secrets: Secrets = field(default_factory=Secrets)

    @cached_property
    def tls(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        named = self.ca_file or os.environ.get("SSL_CERT_FILE")
        if self.insecure:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        elif named:
            try:
                context.load_verify_locations(named)
            except OSError as error:
                cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
                origin = "--ca-file" if self.ca_file else "SSL_CERT_FILE"
                raise UsageError(f"cannot use {origin} {named}: {cause}", "Name a file of PEM certificates.") from None
        else:
            context.load_default_certs()
            if not context.cert_store_stats()["x509_ca"]:  # as with python.org's builds for macOS
                import certifi

                context.load_verify_locations(certifi.where())
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    def proxy_for(self, target: Target) -> SplitResult | None:
        if proxy := proxies.proxy_for(target.host, is_secure=target.is_secure, explicit=self.proxy):
            self.secrets.add_from_url(proxy.geturl())
        return proxy

    def connect(self, target: Target) -> socket.socket:
        if proxy := self.proxy_for(target):
            connection = self._tunnel(proxy, target)
        else:
            connection = socket.create_connection((target.host, target.port), self.timeout)
        connection.settimeout(self.timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.tls.wrap_socket(connection, server_hostname=target.host) if target.is_secure else connection

    def _tunnel(self, proxy: SplitResult, target: Target) -> socket.socket:
        from python_socks import ProxyError, ProxyType
        from python_socks.sync import Proxy

        kind = ProxyType[proxy.scheme.upper().removesuffix("A").removesuffix("H")]
        port = proxy.port or proxies.DEFAULT_PORT
        user, password = (each and unquote(each) for each in (proxy.username, proxy.password))
        try:
            tunnel = Proxy(kind, proxy.hostname, port, user, password, rdns=proxy.scheme[-1] in "ah")
            connection: socket.socket = tunnel.connect(target.host, target.port, self.timeout)
        except (ProxyError, OSError) as error:
            raise Unreachable(
                f"cannot reach {target.place} through the proxy {proxy.hostname}:{port}: {_cause(error)}",
                "Check --proxy, or HTTPS_PROXY and ALL_PROXY.",
            ) from None
        return connection


@contextmanager
def explained(target: Target, *also: type[Exception]) -> Iterator[None]:
    """Turn the errors of connecting into one that says what to try."""
    expected: tuple[type[Exception], ...] = (OSError, ValueError, *also)
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        raise Unreachable(
            f"cannot verify the certificate of {target.place}: {error.verify_message}",
            "For a private CA give --ca-file or set SSL_CERT_FILE; --insecure skips the check.",
        ) from None
    except ssl.SSLError as error:
        raise Unreachable(f"TLS with {target.place} failed: {error.reason}", "If it has no TLS, use ws://.") from None
    except expected as error:
        cause = f"cannot connect to {target.place}: {_cause(error)}"
        raise Unreachable(cause, "Check the address and your network or proxy. --demo needs neither.") from None


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return clip(getattr(error, "strerror", None) or str(error) or type(error).__name__, 120)
