"""HTTP calls. They block, so the loop runs them on threads."""

import socket
import time
from collections.abc import Mapping
from http.client import HTTPConnection, HTTPException
from typing import NamedTuple

from feedcli import limits
from feedcli.errors import Oversized, Unreachable
from feedcli.feed.frames import inflated
from feedcli.feed.network import MAX_REDIRECTS, REDIRECTS, Network, Target, basic_credentials, explained
from feedcli.feed.proxy import DEFAULT_PORT

CHUNK = 1 << 16


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]  # names in lower case
    body: bytes


def request(network: Network, target: Target, method: str = "GET") -> Answer:
    """Raises Unreachable. Any status is an answer."""
    deadline = time.monotonic() + network.timeout
    for _ in range(MAX_REDIRECTS):
        with explained(target, HTTPException, Oversized):
            answer = _exchange(network, target, method, deadline)
            if answer.status not in REDIRECTS or "location" not in answer.headers:
                return answer
            target = target.moved_to(answer.headers["location"], network.secrets)
    raise Unreachable(f"{target.place} redirects too often", "Check --rest-url.")


def _exchange(network: Network, target: Target, method: str, deadline: float) -> Answer:
    headers, resource = {"Host": target.place, "Accept-Encoding": "gzip"} | target.request_headers(), target.resource
    client = HTTPConnection(target.host, target.port)
    proxy = network.proxy_for(target)
    if proxy and proxy.scheme == "http" and not target.is_secure:  # plain HTTP is forwarded, not tunnelled
        client.sock = socket.create_connection((proxy.hostname, proxy.port or DEFAULT_PORT), network.timeout)
        resource = f"http://{target.place}{resource}"
        headers |= {"Proxy-Authorization": basic_credentials(proxy)} if proxy.username else {}
    else:
        client.sock = network.connect(target)
    try:
        client.request(method, resource, headers=headers)
        response = client.getresponse()
        body = bytearray()
        while chunk := response.read1(CHUNK):
            body += chunk
            if len(body) > limits.MESSAGE_BYTES:
                raise Oversized(f"the answer exceeds {limits.MESSAGE_LIMIT_TEXT}")
            if time.monotonic() > deadline:
                raise TimeoutError
    finally:
        client.close()
    received = {name.lower(): value for name, value in response.getheaders()}
    content = inflated(bytes(body)) if "content-encoding" in received else None
    return Answer(response.status, received, content or bytes(body))
