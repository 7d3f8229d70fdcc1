"""A run is one command: its channels, its clock, and where its records go. Live or replayed, sessions feed it."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from math import inf
from typing import Any

from feedcli import limits
from feedcli.capture.recorder import Recorder
from feedcli.channels.channel import Channel, Need
from feedcli.drivers.offer import Offer
from feedcli.errors import Finished
from feedcli.market.events import Market
from feedcli.market.records import Wire
from feedcli.market.schema import Record
from feedcli.market.times import SECOND
from feedcli.run.absences import Absences
from feedcli.run.selection import Selection
from feedcli.run.sink import RunState

CHECK_EVERY = SECOND // 4
SIMULATED = "this market is simulated"


def wall_clock() -> int:
    return time.time_ns() // 1000


@dataclass(eq=False)
class Run:
    channels: Sequence[Channel]
    selection: Selection
    state: RunState = field(default_factory=RunState)
    sources: Sequence[str] = ()  # --source
    stale: int = 30 * SECOND

    def __post_init__(self) -> None:
        selection = self.selection
        self.sink, self.secrets = selection.sink, selection.secrets
        self.notice, self.status = selection.notice, selection.status
        self.recorder: Recorder | None = None
        self.tap: Callable[[Wire], None] | None = None
        self.on_idle: Callable[[], None] | None = None
        self.numbers = count(1)  # for its connections
        self.timeout_checks: list[Callable[[int], list[Callable[[], None]]]] = []  # each returns its remedies
        self.markets_seen: dict[Market, set[str]] = {}  # with their channels, wanted or not
        self.passed_over: dict[str, None] = {}  # sentences on data that was not read
        self.absences = Absences()
        self.spoken: set[str] = set()  # the venues that sent any frame on a connection that has ended
        self.down_since: dict[object, int] = {}
        self._next_check = 0
        self.state.by_source = len(self.sources) > 1
        selection.start(self.channels, self.sources)

    def needs(self, offer: Offer, noted: dict[str, Any]) -> list[Need]:
        """Of all its channels, with the options that a capture noted. Raises UsageError where one cannot be met."""
        for channel in self.channels:
            channel.share_options(noted)
        return [need for channel in self.channels for need in channel.needs_in_run(offer)]

    def kinds(self, offer: Offer, id: str) -> list[type[Record]]:
        """Of the records that an instrument should bring."""
        return [channel.record for channel in self.channels if channel.serves(offer, id)]

    def start_at(self, time: int) -> None:
        """A history comes at the start but tells of other times, so a channel that has one leaves out its own."""
        for channel in self.channels:
            channel.since = time
        self.selection.starts_at = 0 if self.channels and all(each.has_history for each in self.channels) else time

    def read_clock(self) -> None:
        """Times do not go back, unless the clock was set back by so much that waiting for it would stop the timers."""
        now, before = wall_clock(), self.state.now
        self.advance(before if 0 < before - now < SECOND else now)

    def advance(self, now: int) -> None:
        """Let time pass. What falls due depends on these times alone, so a replay repeats it."""
        self.state.now = now
        for channel in self.channels:
            channel.advance(now)
        self.selection.advance(now)
        if not 0 < self._next_check - now <= SECOND:  # more: the clock was set back
            self._next_check = now - now % CHECK_EVERY + CHECK_EVERY
            # All are reported before any is acted on, since a replay meets what was done only afterwards.
            for remedy in [each for check in self.timeout_checks for each in check(now - now % CHECK_EVERY)]:
                remedy()

    def idle(self) -> None:
        if self.on_idle:
            self.on_idle()
        self.sink.idle()
        if self.recorder:
            self.recorder.idle()

    def note(self, connection: int, text: str) -> None:
        """Something for the trace that is not a message."""
        if self.tap:
            self.tap(Wire("note", self.state.now, connection, self.secrets.scrub_text(text).encode()))

    def pass_over(self, what: str) -> None:
        if len(self.passed_over) < limits.NOTES_ON_SKIPPED:
            self.passed_over[self.secrets.scrub_text(what)] = None

    def finish(self) -> None:
        """Write what was held back."""
        for text in self.selection.statuses.take_untold():
            self.notice(text)
        with suppress(Finished):
            if not self.selection.is_full:
                for channel in self.channels:
                    channel.finish(self.state.now)
                self.selection.advance(inf)
