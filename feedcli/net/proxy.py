"""Which proxy a connection takes, by curl's rules."""

import ipaddress
import os
from contextlib import suppress
from urllib.parse import SplitResult, urlsplit

from feedcli.errors import UsageError

SCHEMES = ("http", "socks4", "socks4a", "socks5", "socks5h")
DEFAULT_PORT = 1080


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return f".{host.lower().rstrip('.')}".endswith(".localhost")


def proxy_for(host: str, *, is_secure: bool, explicit: str | None) -> SplitResult | None:
    if _is_exempt(host):
        return None
    if explicit is not None:
        return parse(explicit, "--proxy") if explicit else None
    if is_loopback(host):
        return None
    # curl leaves out HTTP_PROXY, which a web server sets from a request's header.
    for name in (*(("https_proxy", "HTTPS_PROXY") if is_secure else ("http_proxy",)), "all_proxy", "ALL_PROXY"):
        if value := os.environ.get(name):
            return parse(value, name)
    return None


def parse(text: str, origin: str) -> SplitResult:
    with suppress(ValueError):
        proxy = urlsplit(text if "://" in text else f"http://{text}")
        if proxy.scheme in SCHEMES and proxy.hostname and proxy.port != 0:
            return proxy
    cause = f"{origin} is not a proxy that feedcli can use"
    raise UsageError(cause, f"Write SCHEME://HOST:PORT with {', '.join(SCHEMES)}.")


def _is_exempt(host: str) -> bool:
    host = host.lower().rstrip(".")
    for entry in (os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")).replace(",", " ").split():
        if entry == "*" or f".{host}".endswith("." + entry.lower().strip(".[]")):
            return True
        with suppress(ValueError):
            if ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False):
                return True
    return False
