"""Opens a socket to a venue by whatever way in it has: directly, at an address that HTTP names, or by negotiation."""

import socket
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

from feedcli.drivers.fields import UNREADABLE, cause_of, decode
from feedcli.drivers.offer import Negotiation
from feedcli.errors import RATE_LIMITED, Garbled, Refusal, Unreachable
from feedcli.market.control import Call
from feedcli.net import http
from feedcli.net.headers import merged
from feedcli.net.network import Target
from feedcli.net.policy import Missing
from feedcli.net.proxy import is_loopback
from feedcli.net.socket import Socket, open_socket
from feedcli.run.rest import Rest, judge_status


class Connector:
    """`connect` blocks on a thread of its own; `abandon` ends it from another."""

    def __init__(self, rest: Rest, url: str, trace: Callable[[str], None]) -> None:
        self._rest, self._venue, self._network = rest, rest.venue, rest.network
        self._target = target = Target(url, rest.network.headers)
        self._trace = trace
        self._tcp: list[socket.socket] = []
        self._network.socket_hosts |= {target.authority, f"{target.host}:{target.port}"}

    def connect(self) -> Socket:
        api = self._venue.offer.api
        outcome = self._open(self._look_up(call) if (call := api.address_call(self._target.url)) else self._target)
        is_turned_down = isinstance(outcome, http.Answer) and outcome.status not in (*RATE_LIMITED, 451)
        if api.negotiate and is_turned_down and "retry-after" not in outcome.headers:
            negotiated = self._negotiate(api.negotiate(self._target.url, self._venue.token))
            outcome = self._open(negotiated) if isinstance(negotiated, Target) else negotiated or outcome
        if isinstance(outcome, http.Answer):
            raise judge_status(self._venue, outcome)
        return outcome

    def abandon(self) -> None:
        for tcp in self._tcp[-1:]:
            with suppress(OSError):
                tcp.shutdown(socket.SHUT_RDWR)

    def _open(self, target: Target) -> Socket | http.Answer:
        return open_socket(self._network, target, self._trace, self._tcp.append)

    def _look_up(self, call: Call) -> Target:
        secrets = self._network.secrets
        self._trace(f"{'GET' if call.body is None else 'POST'} {secrets.scrub_url(self._rest.addressed(call).url)}")
        try:
            body = self._rest.get(call)
        except Unreachable as error:
            is_unserved = isinstance(error, Missing) and is_loopback(self._target.host)
            if self._venue.rest_url and not is_unserved:
                raise
            return self._target  # a socket on loopback, such as `serve --replay`, need not answer HTTP
        try:
            secrets.add_from_url(address := self._venue.offer.api.address_in(decode(body), self._target.url))
        except UNREADABLE as error:
            cause = f"{self._venue.name} sent an unreadable address for its socket: {cause_of(error)}"
            raise Garbled(cause, "Check --rest-url, or try again later.") from None
        return self._target.moved_to(address, None)

    def _negotiate(self, negotiation: Negotiation) -> Target | http.Answer | None:
        secrets = self._network.secrets
        try:
            url, token = next(negotiation)
            while True:
                secrets.add(token)
                target = self._target.moved_to(url, None)
                bearer = {"Authorization": f"Bearer {token}"} if token else {}
                self._trace(f"POST {secrets.scrub_url(url)}")
                answer = http.request(self._network, Target(url, merged(target.headers, bearer)), "")
                self._trace(f"HTTP {answer.status}")
                if answer.status != 200:
                    return answer if answer.status in (401, 403, *RATE_LIMITED) else None
                url, token = negotiation.send(answer.body)
        except StopIteration as done:
            for value in parse_qs(urlsplit(done.value).query).get("id", ()):
                secrets.add(value)
            return self._target.moved_to(done.value, None)
        except Unreachable:
            return None  # the first refusal says more
        except UNREADABLE:
            raise Refusal(f"{self._venue.name} gave an unreadable answer to negotiate", "Check --url.") from None
