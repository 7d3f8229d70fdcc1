"""What happens to a frame besides being read: it is inflated, recorded, split and shown.

A secret can be masked only in what is inflated, whichever way it goes.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from feedcli import limits
from feedcli.drivers.driver import Driver
from feedcli.errors import Oversized
from feedcli.market.records import Wire
from feedcli.net.frames import inflated
from feedcli.net.secrets import Secrets
from feedcli.run.journal import Journal

Tap = Callable[[Wire], None]


class Admission:
    def __init__(self, driver: Driver, number: int, secrets: Secrets, journal: Journal | None, tap: Tap | None) -> None:
        self.on_message: Callable[[bytes], None] | None = None  # gets what the tap does, but unmasked
        self._driver, self._number, self._secrets, self._journal, self._tap = driver, number, secrets, journal, tap
        self._terminator = driver.offer.terminator.encode()

    def are_plain(self, payloads: Sequence[bytes]) -> bool:
        """Whether each of these text frames is one message, which can be shown and read as it is."""
        if self._journal or self._terminator or max(map(len, payloads)) > limits.MESSAGE_BYTES:
            return False
        return not (self._tap and (self.on_message or self._secrets.may_be_in(payloads)))

    def messages(self, payload: bytes, binary: bool, now: int) -> Iterator[bytes]:
        """Those that a received frame completes. Each is shown just before it is read."""
        offer, content = self._driver.offer, None
        try:
            if len(payload) > limits.MESSAGE_BYTES:
                raise Oversized(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}")
            content = inflated(payload) if binary and offer.may_compress else None
        finally:
            if self._journal:
                self._journal.received(now, payload, content, binary=binary)
        payload, binary = content or payload, binary and not content
        for message in self._driver.split(payload) if self._terminator else (payload,):
            if self._tap:
                text = offer.as_text(message) if binary and offer.as_text else None
                self._tap(Wire("recv", now, self._number, self._secrets.scrub(text or message), binary and not text))
                if self.on_message:
                    self.on_message(text or message)
            yield message

    def sent(self, payload: bytes, binary: bool, now: int) -> None:
        """The user may compress whatever the venue does, and to any size."""
        content = None
        with suppress(Oversized):
            content = inflated(payload) if binary else None
        if self._journal:
            self._journal.sent(now, payload, content, binary=binary)
        if self._tap:
            binary = binary and not content
            shown = self._secrets.scrub(content or payload).removesuffix(b"" if binary else self._terminator)
            self._tap(Wire("send", now, self._number, shown, binary))
