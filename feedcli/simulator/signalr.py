"""A SignalR hub with the JSON encoding, and the negotiation before it."""

import json
from secrets import token_urlsafe
from typing import Any

from feedcli.simulator.peer import MAX_STREAMS, Peer, Stream, Wiring

RECORD_SEPARATOR = "\x1e"
MAX_MESSAGE = 32 * 1024
HANDSHAKE_TIMEOUT, KEEP_ALIVE, CLIENT_TIMEOUT = 15_000, 15_000, 30_000
REMEMBERED_IDS = 10_000


class HubError(Exception):
    """Ends one invocation, with this text."""


class Negotiations:
    def __init__(self) -> None:
        self._is_used: dict[str, bool] = {}

    def answer(self, version: str) -> dict[str, Any]:
        id, token = token_urlsafe(16), token_urlsafe(16)
        has_token = version not in ("", "0")
        self._is_used[token if has_token else id] = False
        if len(self._is_used) > REMEMBERED_IDS:
            del self._is_used[next(iter(self._is_used))]
        transports = [{"transport": "WebSockets", "transferFormats": ["Text"]}]
        answer = {"negotiateVersion": int(has_token), "connectionId": id, "availableTransports": transports}
        return answer | ({"connectionToken": token} if has_token else {})

    def claim(self, id: str) -> int | None:
        """The HTTP status that refuses this id, if any."""
        if self._is_used.get(id) is not False:
            return 409 if id in self._is_used else 404
        self._is_used[id] = True
        return None


class HubPeer(Peer):
    terminator = RECORD_SEPARATOR
    targets: tuple[str, ...] = ()  # in lower case, since the reference server ignores it

    def __init__(self, wiring: Wiring, now: int) -> None:
        super().__init__(wiring)
        self._unread = self._unsent = ""
        self._has_shaken_hands = self._has_pinged = self._is_closed = False
        self._heard_at = self._quiet_since = now
        self._frames_at_tick = 0

    def open_stream(self, id: str, target: str, arguments: list[Any], now: int) -> list[Stream]:
        """Sends the first items. Raises HubError."""
        raise NotImplementedError

    def deliver(self, text: str) -> None:
        text, self._unsent = self._unsent + text + RECORD_SEPARATOR, ""
        if self.quirks and self.streams and self.frames % 3 == 2:  # the rest shares a frame with the next message
            text, self._unsent = text[:-20], text[-20:]
        self.frame(text)

    def request(self, text: str, now: int) -> None:
        self._heard_at = now
        *records, self._unread = (self._unread + text).split(RECORD_SEPARATOR)
        try:
            if any(len(each) > MAX_MESSAGE for each in (*records, self._unread)):
                raise ValueError("oversized")
            for record in records:
                if not self._is_closed:
                    self._handle(json.loads(record), now)
        except (ValueError, RecursionError, LookupError, TypeError, AttributeError):
            self._close("Connection closed with an error." if self._has_shaken_hands else "Handshake was canceled.")

    def tick(self, now: int) -> None:
        if self._unsent and self.frames == self._frames_at_tick:
            self.frame(self._unsent)
            self._unsent = ""
        if self.frames != self._frames_at_tick:
            self._frames_at_tick, self._quiet_since = self.frames, now
        if not self._has_shaken_hands:
            if now - self._quiet_since > HANDSHAKE_TIMEOUT:
                self._close("Handshake was canceled.")
        elif self._has_pinged and now - self._heard_at > CLIENT_TIMEOUT:
            self._close("Connection closed with an error.", allowReconnect=True)
        elif now - self._quiet_since >= KEEP_ALIVE:
            self.reply({"type": 6})

    def _close(self, error: str, **more: bool) -> None:
        if not self._is_closed:
            self._is_closed = True
            self.streams.clear()
            self.reply({"type": 7, "error": error, **more} if self._has_shaken_hands else {"error": error})
            self.wiring.hang_up(True)

    def _handle(self, message: Any, now: int) -> None:
        if not self._has_shaken_hands:
            self._shake_hands(message["protocol"], message["version"])
        elif message["type"] == 6:
            self._has_pinged = True
        elif message["type"] == 7:
            self.wiring.hang_up(True)
        elif message["type"] == 5:
            id = message["invocationId"]
            if running := [key for key in self.streams if isinstance(key, tuple) and key[0] == id]:
                for key in running:
                    del self.streams[key]
                self.reply({"type": 3, "invocationId": id})
        elif message["type"] == 4 or (message["type"] == 1 and message.get("invocationId") is not None):
            self._invoke(message, now)

    def _shake_hands(self, protocol: object, version: object) -> None:
        if protocol != "json":
            self._close(f"The protocol '{protocol}' is not supported.")
        elif version not in (0, 1, 2):
            self._close(f"The server does not support version {version} of the 'json' protocol.")
        else:
            self._has_shaken_hands = True
            self.reply({})

    def _invoke(self, message: Any, now: int) -> None:
        id, target = message["invocationId"], message["target"]
        if not isinstance(id, str):
            raise TypeError("invocationId")
        try:
            if target.lower() not in self.targets:
                raise HubError(f"Unknown hub method '{target}'")
            if message["type"] == 1:
                raise HubError(
                    f"The client attempted to invoke the streaming '{target}' method with a non-streaming invocation."
                )
            if (id, 0) in self.streams or len(self.streams) > MAX_STREAMS:
                raise HubError(f"Invocation ID '{id}' is already in use.")
            for at, stream in enumerate(self.open_stream(id, target, message.get("arguments"), now)):
                self.streams[id, at] = stream
        except HubError as error:
            self.reply({"type": 3, "invocationId": id, "error": str(error)})
