"""The far end of a run, and the state of the run that it may look at."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from feedcli.market.events import Market
from feedcli.market.records import Status, Wire
from feedcli.market.schema import Record
from feedcli.run.link_states import LinkStatus


@dataclass(slots=True)
class RunState:
    now: int = 0  # in a replay, the capture's time
    frames: int = 0
    simulated: bool = False
    is_replay: bool = False
    progress: float | None = None  # through a replay whose size is known
    links: list[LinkStatus] = field(default_factory=list)
    lost_at: dict[tuple[str, str], int] = field(default_factory=dict)  # by venue and id: when it last lost its feed

    def still_current(self, frames: Mapping[Market, int]) -> list[Market]:
        """Those whose latest frame has not been lost since, with its connection or its book."""
        stale = {each.venue for each in self.links if each.state == "stale"}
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
