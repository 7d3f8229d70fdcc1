"""A session on a connection of a capture."""

from contextlib import suppress
from functools import cached_property, partial

from msgspec.structs import replace

from feedcli.capture.entries import Entry, Prefix
from feedcli.capture.lines import Lines
from feedcli.errors import Oversized
from feedcli.market.control import Refused
from feedcli.market.events import Event, Finding
from feedcli.net.frames import inflated
from feedcli.run.session import Session
from feedcli.run.sieve import Sieve, Verdict
from feedcli.text import clip


class ReplayedSession(Session):
    """Nobody is there to act on its requests."""

    refusal: str | None = None
    damage: str | None = None  # why its first record that was unreadable was
    terminator = b""  # to add, where the messages of a paste may have lost it
    _bare = b""  # the latest frame that no program's words stood before
    _place = ""  # of the line that is being read
    _placed_codes: tuple[str, ...] = ("malformed", "unknown_message")  # of the findings that name it

    def admits(self, entry: Entry, prefix: Prefix, payload: bytes, lines: Lines) -> bool:
        """Whether a value in a program's log is a received frame. If it is not, this deals with it."""
        verdict, self._bare = self._sieve.judge(entry, prefix, payload, self._bare), b""
        warn = partial(lines.warn_once, self._run.notice, line=entry.line)
        if verdict is Verdict.FRAME or verdict is Verdict.FIRST:
            if entry.kind == "send":
                warn("market data that the log calls sent is read as received")
            elif verdict is Verdict.FIRST:
                warn("market data under other words is read as a new frame")
            return True
        if verdict is Verdict.SENT:
            self.sent(payload, entry.text is None)
        elif verdict is Verdict.NOISE:
            lines.on_noise(entry.line)
        elif verdict is Verdict.COPY:
            lines.unread.add("lines that log a frame a second time")
            warn("a frame that is logged again under other words is read once")
        else:
            self._place = f"{lines.name}, line {entry.line}: "
            self.driver.forget(None)
            cause = "this may be a new frame, or one that is logged again"
            self.route([Finding("malformed", cause, repair="resync")], payload)
        return False

    def take(self, entry: Entry, payload: bytes, file: str) -> None:
        if entry.logged_under:
            self._place = f"{file}, line {entry.line}: "
        else:
            self._bare, self._place = payload, ""
        if terminator := self.terminator:
            payload = payload.removesuffix(terminator) + terminator
        self.receive(payload, entry.text is None)

    def report(self, finding: Finding, frame: int | None = None, *, routine: bool = False) -> None:
        if self._place and finding.code in self._placed_codes and not self.is_answer:
            finding = replace(finding, message=self._place + finding.message)
        super().report(finding, frame, routine=routine)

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

    @cached_property
    def _sieve(self) -> Sieve:
        return Sieve(self.driver)
