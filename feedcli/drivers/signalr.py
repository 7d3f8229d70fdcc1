"""ASP.NET Core SignalR with its JSON encoding: negotiation, framing, handshake and the life of a stream."""

from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urljoin, urlsplit

from feedcli import limits
from feedcli.drivers import fields
from feedcli.drivers.driver import Driver, Events, Verb
from feedcli.drivers.offer import Api, Negotiation, Offer, Ping
from feedcli.errors import Oversized, Refusal
from feedcli.market.control import Reconnect, Refused
from feedcli.market.events import Subscription

SEPARATOR = "\x1e"
STREAM_ITEM, COMPLETION, STREAM_INVOCATION, CANCEL, PING, CLOSE = 2, 3, 4, 5, 6, 7
MAX_REDIRECTS = 10
_SERVER_FAILURES = ("An unexpected error occurred invoking", "An error occurred on the server")


def _negotiate(url: str, token: str) -> Negotiation:
    token = token or dict(parse_qsl(urlsplit(url).query)).get("access_token", "")
    url = _with_query("http" + url.removeprefix("ws"), access_token=None)
    for _ in range(MAX_REDIRECTS):
        parts = urlsplit(url)
        endpoint = parts._replace(path=parts.path.rstrip("/") + "/negotiate").geturl()
        answer = fields.decode((yield _with_query(endpoint, negotiateVersion="1"), token))
        if "ProtocolVersion" in answer:
            raise Refusal("the server runs the older ASP.NET SignalR, which is another protocol", "Check --url.")
        if answer.get("error"):
            raise Refusal(f"the server refused to negotiate: {answer['error']}", "Check --url and --token.")
        if not answer.get("url"):
            if "WebSockets" not in [each["transport"] for each in answer["availableTransports"]]:
                raise Refusal("the server offers no WebSocket transport", "Ask its operator to enable one.")
            id = answer.get("connectionToken") or answer["connectionId"]
            return _with_query("ws" + url.removeprefix("http"), id=id, access_token=token or None)
        url = urljoin(url, answer["url"])
        same_origin = urlsplit(url)[:2] == parts[:2]
        token = answer.get("accessToken") or (token if same_origin else "")
    raise Refusal(f"negotiation was redirected {MAX_REDIRECTS} times", "Check --url.")


class SignalRDriver(Driver):
    """A subclass adds to the offer, names the streams behind a subscription, and reads their items."""

    offer = Offer(
        name="signalr",
        title="SignalR",
        api=Api(negotiate=_negotiate),
        acknowledges=False,
        ping=Ping('{"type":6}' + SEPARATOR, every=15, is_answered=False),
        terminator=SEPARATOR,
    )

    def __init__(self, venue: str, subscriptions: Sequence[Subscription] = (), *, account: str = "", now: int = 0):
        super().__init__(venue, subscriptions, account=account, now=now)
        self.ready = False
        self._unfinished = bytearray()
        self._streams: dict[str, Subscription] = {}
        self._invocations = 0

    def streams(self, subscription: Subscription) -> list[tuple[str, list[Any]]]:
        """Targets and their arguments."""
        raise NotImplementedError

    def parse_item(self, item: Any, stream: str) -> Events:
        raise NotImplementedError

    @staticmethod
    def address(url: str, subscription: Subscription | None, token: str) -> str:
        return _with_query(url, access_token=token) if token else url

    def start(self) -> Events:
        yield self.send({"protocol": "json", "version": 1})

    def stop(self) -> Events:
        return self.request("unsubscribe", self.subscriptions)

    def request(self, verb: Verb, subscriptions: Sequence[Subscription]) -> Events:
        if verb == "unsubscribe":
            for id in [id for id, each in self._streams.items() if each in subscriptions]:
                del self._streams[id]
                yield self.send({"type": CANCEL, "invocationId": id})
            return
        for subscription in subscriptions:
            for target, arguments in self.streams(subscription):
                id = str(self._invocations)
                self._invocations += 1
                self._streams[id] = subscription
                invocation = {"type": STREAM_INVOCATION, "invocationId": id}
                yield self.send(invocation | {"target": target, "arguments": arguments})

    def split(self, frame: bytes) -> Sequence[bytes]:
        *messages, rest = frame.split(SEPARATOR.encode())
        if len(self._unfinished) + len(messages[0] if messages else rest) > limits.MESSAGE_BYTES:
            self._unfinished.clear()
            raise Oversized(f"a SignalR message exceeds {limits.MESSAGE_LIMIT_TEXT}")
        if messages and self._unfinished:
            messages[0] = bytes(self._unfinished) + messages[0]
            self._unfinished.clear()
        self._unfinished += rest
        return [message for message in messages if message.strip()]

    def passed_over(self) -> Iterable[str]:
        yield from super().passed_over()
        if self._unfinished.strip():
            yield "the end of a connection, where no 0x1E closes the message"

    def parse(self, message: Any) -> Events:
        kind = message.get("type")
        if kind is None:
            yield from self._handshake_answer(message)
        elif (kind := fields.integer(kind)) == STREAM_ITEM:
            if message["item"] not in (None, {}):
                yield from self.parse_item(message["item"], str(message.get("invocationId")))
        elif kind == COMPLETION:
            stream = self._streams.pop(fields.name(message["invocationId"]), None)
            if error := message.get("error"):
                id, channel = (stream.id, stream.channel) if stream else (None, None)
                yield Refused(str(error), id, channel, passing=str(error).startswith(_SERVER_FAILURES))
            elif stream:
                yield Reconnect(f"the server ended the {stream.channel} stream of {stream.symbol}")
        elif kind == CLOSE:
            reason = str(message.get("error") or "the server closed the session")
            yield Reconnect(reason) if message.get("allowReconnect") is True else Refused(reason, final=True)
        elif kind not in (PING, STREAM_INVOCATION, CANCEL):
            yield self.unknown(f"SignalR type {kind}")

    def _handshake_answer(self, message: Any) -> Events:
        if error := message.get("error"):
            yield Refused(f"SignalR handshake failed: {error}", final=True)
        elif (self.ready and message) or "item" in message:
            raise KeyError("type")
        elif not self.ready and "protocol" not in message:
            self.ready = True
            yield from self.request("subscribe", self.subscriptions)


def _with_query(url: str, **changes: str | None) -> str:
    parts = urlsplit(url)
    kept = [each for each in parts.query.split("&") if each and each.partition("=")[0] not in changes]
    added = urlencode({key: value for key, value in changes.items() if value is not None}, quote_via=quote)
    return parts._replace(query="&".join(filter(None, [*kept, added]))).geturl()
