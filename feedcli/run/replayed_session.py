"""A session on a connection of a capture."""

from contextlib import suppress

from feedcli.capture.entries import Entry
from feedcli.errors import Oversized
from feedcli.market.control import Refused
from feedcli.market.events import Event
from feedcli.net.frames import inflated
from feedcli.run.session import Session
from feedcli.text import clip


class ReplayedSession(Session):
    """Nobody is there to act on its requests."""

    refusal: str | None = None
    damage: str | None = None  # why its first record that was unreadable was
    terminator = b""  # to add, where the messages of a paste may have lost it

    def take(self, entry: Entry, payload: bytes, file: str) -> None:
        if terminator := self.terminator:
            payload = payload.removesuffix(terminator) + terminator
        self.receive(payload, entry.text is None)

    def lapse(self) -> None:
        """Nothing more is known of it, while the run goes on."""
        self.driver.now = self._state.now
        self._note_loss(self.heard_ids)
        for channel in self._channels:
            channel.on_closing(self)
        for channel in self._channels:
            channel.on_close(self)

    def text_of(self, frame: bytes, *, binary: bool) -> str:
        """For people: inflated, decoded and masked."""
        offer, content = self.driver.offer, None
        with suppress(Oversized):
            content = inflated(frame) if binary and offer.may_compress else None
        content = content or (binary and offer.as_text and offer.as_text(frame)) or frame
        return self._secrets.scrub(content).removesuffix(self._terminator).decode(errors="backslashreplace")

    def ask(self, request: Event) -> None:
        if isinstance(request, Refused) and not self.is_answer and self.concerns(request.id, request.channel):
            self.refusal = f"{self.driver.venue} refused a subscription: {clip(request.reason)}"
            self._run.notice(self.refusal)
