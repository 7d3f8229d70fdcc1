"""The far end of a run, and the state of the run that it may look at."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from feedcli.market.events import Market
from feedcli.market.records import Status, Wire
from feedcli.market.schema import Record
from feedcli.run.controls import Controls
from feedcli.run.faults import SHOWN_FOR, Fault
from feedcli.run.link_states import LinkStatus


class Awaited(NamedTuple):
    """A pair that was asked for."""

    symbol: str
    place: int | None  # among those that were typed; none where `all:` asked for it
    kinds: Collection[type[Record]] = ()  # of the records that should come; a replay does not know


@dataclass(slots=True)
class RunState:
    now: int = 0  # in a replay, the capture's time
    frames: int = 0
    simulated: bool = False
    is_replay: bool = False
    is_pipe: bool = False  # it follows records as a pipe brings them
    progress: float | None = None  # through a replay whose size is known
    links: list[LinkStatus] = field(default_factory=list)
    lost_at: dict[tuple[str, str], int] = field(default_factory=dict)  # by venue and id: when it last lost its feed
    faults: dict[tuple[str, str, str], dict[str | None, Fault]] = field(default_factory=dict)  # see `faults_of`
    pairs: dict[tuple[str, str], Awaited] = field(default_factory=dict)  # by venue and id
    by_source: bool = False  # several sources were named, by the user or by the run that was recorded
    controls: Controls | None = None  # of a replay that a screen drives
    replan_at: int = 0  # when to subscribe anew, since a view has changed a channel's option

    def note_fault(self, fault: Fault, venue: str, hit: Iterable[tuple[str, str]]) -> None:
        for id, channel in hit:
            by_source = self.faults.setdefault((venue, id, channel), {})
            before = by_source.get(fault.source)
            if fault.lasts or not (before and before.lasts and fault.time - before.time < SHOWN_FOR):
                by_source[fault.source] = fault
        if self.controls:
            self.controls.on_fault()

    def settle_faults(self, venue: str, subjects: Iterable[tuple[str, str]], source: str | None = None) -> None:
        for id, channel in subjects:
            for fault in self.faults_of(venue, id, channel, source):
                self.faults[venue, id, channel][fault.source] = fault._replace(lasts=False)

    def faults_of(self, venue: str, id: str, channel: str, source: str | None) -> list[Fault]:
        """The latest of each source that may be meant."""
        faults = self.faults.get((venue, id, channel), {}).values()
        return [each for each in faults if not (source and each.source) or each.source == source]

    def stale_venues(self) -> set[str]:
        return {each.venue for each in self.links if each.state == "stale"}

    def still_current(self, frames: Mapping[Market, int]) -> list[Market]:
        """Those whose latest frame has not been lost since, with its connection or its book."""
        stale = self.stale_venues()
        return [
            m for m, frame in frames.items() if m.venue not in stale and frame > self.lost_at.get((m.venue, m.id), -1)
        ]


class Sink:
    """A writer or a screen. Every method may raise Finished or WriteError."""

    def record(self, record: Record) -> None: ...
    def wire(self, record: Wire) -> None: ...
    def notice(self, text: str) -> None: ...  # something for the user that is no record
    def idle(self) -> None: ...  # the program is about to wait: write out, draw, read keys
    def close(self, *, is_complete: bool) -> None: ...  # the run is over, for a reason of its own or not

    def status(self, record: Status) -> None:
        if not record.routine:
            self.notice(f"{record.code}: {record.message}")

    def backlog(self) -> int:
        """Bytes that the reader has not taken yet."""
        return 0

    def take_loss(self, *, is_last: bool = False) -> int:
        """How many records were dropped for a slow reader, once that reader has caught up."""
        return 0
