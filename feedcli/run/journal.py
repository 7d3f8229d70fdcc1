"""Writes one connection into a capture, with its secrets masked."""

from typing import Any

from feedcli.capture.entries import Entry
from feedcli.capture.recorder import Recorder
from feedcli.market.times import SECOND
from feedcli.net.secrets import Secrets


class Journal:
    def __init__(self, recorder: Recorder, secrets: Secrets, connection: int, terminator: bytes) -> None:
        self._recorder = recorder
        self._secrets = secrets
        self._connection = connection
        self._terminator = terminator
        self._carried = b""  # from the end of the last frame to the start of the next

    def entry(self, kind: str, now: int, **fields: Any) -> None:
        for name, scrub in (("url", self._secrets.scrub_url), ("body", self._secrets.scrub_text)):
            if fields.get(name):
                fields[name] = scrub(fields[name])
        self._recorder.write(Entry(kind, now / SECOND, self._connection, **fields))

    def sent(self, now: int, payload: bytes, inflated: bytes | None = None, *, binary: bool = False) -> None:
        """As it went, unless it holds a secret."""
        content = inflated or payload
        if (clean := self._secrets.scrub(content)) != content:
            payload, binary = clean, binary and not inflated
        self._recorder.frame("send", now, self._connection, payload, binary=binary)

    def received(self, now: int, payload: bytes, inflated: bytes | None, *, binary: bool) -> None:
        """As it came, unless it holds a secret."""
        content = inflated or payload
        clean = self._secrets.scrub(self._carried + content)
        # Where a message runs on in the next frame, so may a secret: its possible start waits for that frame.
        cut = len(clean) - (0 if clean.endswith(self._terminator) else self._secrets.possible_start(clean))
        clean, self._carried = clean[:cut], clean[cut:]
        if clean != content:
            payload, binary = clean, binary and not inflated
        self._recorder.frame("recv", now, self._connection, payload, binary=binary)
