"""HTTP calls. They block, so the loop runs them on threads."""

import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.client import HTTPException, HTTPResponse
from typing import NamedTuple, TypeVar

from feedcli.errors import Oversized, Unreachable
from feedcli.net.exchange import ask, body_of, headers_of
from feedcli.net.headers import SUBPROTOCOL, merged, value_of, without
from feedcli.net.network import Network, Target, explained, proxy_headers

REDIRECTS = (301, 302, 303, 307, 308)
MAX_REDIRECTS = 5

Outcome = TypeVar("Outcome")


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]  # names in lower case
    body: bytes


def request(network: Network, target: Target, body: str | None = None) -> Answer:
    """With a body, which is JSON or empty, it is a POST. Raises Unreachable; any status is an answer."""
    deadline, headers = time.monotonic() + network.timeout, without(target.headers, SUBPROTOCOL)
    if value_of(headers, "host").lower() in network.socket_hosts:  # copied from a handshake, and wrong elsewhere
        headers = without(headers, "host")
    return followed(network, Target(target.url, headers), lambda each: _call(network, each, body, deadline))


def followed(network: Network, target: Target, call: Callable[[Target], Outcome]) -> Outcome:
    """Make the call, and again wherever it is redirected."""
    for _ in range(MAX_REDIRECTS + 1):
        with explained(target, has_certificate=bool(network.cert)):
            outcome = call(target)
            if not (isinstance(outcome, Answer) and outcome.status in REDIRECTS and outcome.headers.get("location")):
                return outcome
            place, target = target.place, target.moved_to(outcome.headers["location"], network.secrets)
    raise Unreachable(f"{place} redirects too often", f"Check the address: {MAX_REDIRECTS} redirects are followed.")


def refusal(tcp: socket.socket, response: HTTPResponse, wait: float) -> Answer:
    """An answer that its status tells. A body that is late or cut is left out, so that it cannot hide the status."""
    body = b""
    if response.status not in REDIRECTS:
        with suppress(OSError, HTTPException, Oversized):
            tcp.settimeout(wait)
            body = body_of(response, time.monotonic() + wait)
    return Answer(response.status, headers_of(response), body)


def _call(network: Network, target: Target, body: str | None, deadline: float) -> Answer:
    method, content = "GET" if body is None else "POST", (body or "").encode()
    ours = {"Accept-Encoding": "gzip"} | ({} if body is None else {"Content-Length": str(len(content))})
    ours |= {"Content-Type": "application/json"} if content else {}
    proxy, resource = network.proxy_for(target), target.resource
    if proxy and proxy.scheme == "http" and not target.is_secure:  # plain HTTP is forwarded, not tunnelled
        tcp, resource = network.connect_to_proxy(proxy, target), f"http://{target.authority}{resource}"
        ours |= proxy_headers(proxy)
    else:
        tcp = network.connect(target)
    with tcp, ask(tcp, method, resource, merged(target.request_headers(), ours), content) as response:
        if response.status >= 300:
            return refusal(tcp, response, network.timeout)
        return Answer(response.status, headers_of(response), body_of(response, deadline))
