"""A session on one venue's records."""

from collections.abc import Callable

from feedcli.capture.entries import Entry
from feedcli.market.control import Told
from feedcli.market.events import Event, Finding
from feedcli.market.records import Status
from feedcli.run.faults import is_fault
from feedcli.run.replayed_session import ReplayedSession


class RecordSession(ReplayedSession):
    """Where `status` records tell what was wrong, they are heeded, and it makes up none of its own."""

    _is_told = False
    _placed_codes = (*ReplayedSession._placed_codes, "gap")

    def take(self, entry: Entry, payload: bytes, file: str) -> None:
        self._place = f"{file}, line {entry.line}: " if entry.line else ""
        self.driver.tells_lag = not entry.is_borrowed
        self.receive(payload)

    def ask(self, request: Event) -> None:
        if not isinstance(request, Told):
            return
        self._is_told, code, market = True, request.code, request.market
        if not (self.wants(market.id if market else None) and self._has_wanted_source(market)):
            return
        finding = Finding(code, request.message, market, repair="resync" if code == "resync" else None)
        if is_fault(finding):
            self._note_fault(finding)
        is_routine = code == "connected" and request.message.endswith(code)
        head = self.driver.venue, self.driver.now, code, self._secrets.scrub_text(request.message), market
        self._run.status(Status(*head, frame=self.frame, routine=is_routine))
        # Neither says which of a venue's sockets it is, and a run that was appended starts with no word of the last.
        if code == "disconnected" or (is_routine and self.driver.now - self.clock.heard_at > self.stale):
            self._begin_anew()
        elif is_routine:
            self._heed(Finding("gap", request.message))  # it marks candles, and spares the books
        else:
            self._heed(finding)

    def report(self, finding: Finding, frame: int | None = None, *, routine: bool = False) -> None:
        if finding.code == "malformed":
            self.damage = self.damage or self._place + finding.message
        if not (self._is_told and finding.code == "no_snapshot"):
            super().report(finding, frame, routine=routine)

    def _heed(self, finding: Finding) -> None:
        market = finding.market
        if finding.repair:
            self.driver.forget(market.id if market else None)
            self._note_loss([market.id] if market else self.heard_ids)
        for channel in self._channels:
            channel.on_finding(finding, self)

    def _begin_anew(self) -> None:
        self.driver.forget(None)
        self.lapse()
        self.clock.heard_at = self.driver.now
        for channel in self._channels:
            channel.on_open(self)

    def _check_timeouts(self, now: int) -> list[Callable[[], None]]:
        return [] if self._is_told else super()._check_timeouts(now)

    def _announce(self) -> None:
        """No connection was made."""
