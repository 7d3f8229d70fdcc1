"""Which records are written, and when the run has had enough: --count, --once and a replay's --since."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from feedcli.channels.channel import Channel
from feedcli.errors import Finished, UsageError
from feedcli.market.events import Market
from feedcli.market.records import Status, Wire
from feedcli.market.schema import Record
from feedcli.market.times import SECOND
from feedcli.net.secrets import Secrets
from feedcli.run.masking import masked, masked_market
from feedcli.run.sink import Sink
from feedcli.run.statuses import StatusLimit

JOINT_SETTLES = SECOND // 2  # under --once, the time that further markets get to join a record
QUIET_WAIT = 2 * SECOND  # and that an optional channel gets after its pair's first record, if it may be quiet


class _Slot(NamedTuple):
    """What --once wants one record for."""

    kind: type[Record]
    venue: str
    id: str
    source: str  # where several were named


@dataclass(eq=False)
class Selection:
    sink: Sink
    secrets: Secrets
    count: int | None = None
    once: bool = False
    is_still: bool = False  # a view that is drawn at the end
    takes_wire: bool = False  # the wire's messages in place of records
    required: Sequence[str] = ()  # channels that a capture must hold
    patience: int = 5 * SECOND  # under --once, for any other optional channel

    def __post_init__(self) -> None:
        self.starts_at = self.written = 0
        self.hides_received = False  # the run's clock is the venue's, so nothing is known of when a record came
        self.expected: set[tuple[str, str]] = set()  # by venue and id
        self._limit = self.count or inf
        self._sources: dict[type[Record], Sequence[str]] = {}  # of each kind of record, where several were named
        self._awaited: set[_Slot] | None = None  # unknown in a replay with no pair named
        self._served: set[_Slot] = set()
        self._has_excused = False
        self._waits: dict[type[Record], int] = {}  # of the optional channels
        self._given_up_at: dict[_Slot, int] = {}
        self._joint: tuple[float, Record] | None = None  # held until then
        self.statuses = StatusLimit()

    def start(self, channels: Sequence[Channel], sources: Sequence[str]) -> None:
        self._historic = {channel.record for channel in channels if channel.has_history}
        for channel in channels:
            self._sources[channel.record] = sources if len(sources) > 1 and channel.by_source else ()
            if channel.is_optional:
                is_quiet = channel.may_be_quiet and not channel.has_history
                self._waits[channel.record] = min(QUIET_WAIT, self.patience) if is_quiet else self.patience
            channel.start(self, channels)

    # Writing

    def write(self, record: Record, is_current: bool = True) -> None:
        if record.received < self.starts_at and type(record) not in self._historic:
            return
        if self.once and (slot := self._slot(type(record), record.market)) in self._served:
            return
        if not self.takes_wire:
            shown = replace(record, received=0) if self.hides_received else record
            self.sink.record(masked(shown, self.secrets) if self.secrets.unmistakable else shown)
            self.written += 1
        if self.once and is_current:
            self._serve(slot, record.received)
        if self.written >= self._limit:
            raise Finished

    def write_joint(self, record: Record, parts: Collection[Market]) -> None:
        if not self.once:
            self.write(record)
            return
        if self._awaited is not None:
            self._awaited -= {self._slot(type(record), market) for market in parts}
        due = record.received + JOINT_SETTLES if self._awaited == set() else inf
        self._joint = min(due, self._joint[0] if self._joint else inf), record

    def withdraw_joint(self) -> None:
        self._joint = None

    @property
    def tap(self) -> Callable[[Wire], None]:
        """What takes the wire's messages."""
        return self.wire

    def wire(self, record: Wire) -> None:
        if record.time >= self.starts_at:
            self.sink.wire(record)
            if record.kind == "recv":
                self.written += 1
                if self.written >= self._limit:
                    raise Finished

    def status(self, status: Status) -> None:
        if status.received >= self.starts_at and self.statuses.admits(status):
            status.market = status.market and masked_market(status.market, self.secrets)
            self.sink.status(replace(status, received=0) if self.hides_received else status)

    def notice(self, text: str) -> None:
        self.sink.notice(self.secrets.scrub_text(text))

    def lacks(self, text: str, hint: str, now: int) -> None:
        """A capture does not hold all that was asked for."""
        if self.once:
            raise UsageError(text, hint)
        self.notice(f"warning: {text}")

    # Stopping

    @property
    def is_empty(self) -> bool:
        return not self.written

    @property
    def is_full(self) -> bool:
        return self.written >= self._limit

    def expect(self, venue: str, id: str, kinds: Iterable[type[Record]], *, has_sources: bool) -> None:
        self._awaited = self._awaited or set()
        for kind in kinds if (venue, id) not in self.expected else ():
            self._awaited |= {_Slot(kind, venue, id, each) for each in (has_sources and self._sources[kind]) or [""]}
        self.expected.add((venue, id))

    def awaits(self, venue: str, id: str | None = None) -> bool:
        return self.once and any(each.venue == venue and id in (None, each.id) for each in self._awaited or ())

    def excuse(self, kind: type[Record], market: Market, now: int) -> None:
        self._has_excused = True
        if self.once and self._awaited:
            self._awaited.discard(self._slot(kind, market))
            if not (self._awaited or self._joint):
                raise Finished
            if self._joint and not self._awaited:
                self._joint = now + JOINT_SETTLES, self._joint[1]

    def require_a_market(self) -> None:
        """At the end."""
        if self.once and self._has_excused and self.is_empty:
            raise UsageError("no market is left", "Ask for the venue's own sizes, or add --rest-url.")

    def abandon(self, venue: str, ids: Collection[str] | None = None) -> None:
        """It has failed, or lacks these, so --once stops waiting."""
        if self.once and self._awaited:
            self._awaited = {e for e in self._awaited if e.venue != venue or not (ids is None or e.id in ids)}
            if not self._awaited:
                raise Finished

    def advance(self, now: float) -> None:
        if self._given_up_at and self._awaited:
            self._awaited -= {slot for slot, due in self._given_up_at.items() if now >= due}
            if not self._awaited:
                raise Finished
        if self._joint and now >= self._joint[0]:
            (_, record), self._joint = self._joint, None
            self.write(record, is_current=False)
            raise Finished

    def _slot(self, kind: type[Record], market: Market) -> _Slot:
        return _Slot(kind, market.venue, market.id, (market.source or "") if self._sources[kind] else "")

    def _serve(self, slot: _Slot, now: int) -> None:
        # A still of unnamed pairs shows the end of the capture, and one of several channels a single moment.
        if not (self.is_still and (self._awaited is None or self._waits)):
            self._served.add(slot)
        if self._awaited is not None:
            if now and slot not in self._given_up_at:  # it is its pair's first record
                self._given_up_at |= {slot._replace(kind=kind): now + wait for kind, wait in self._waits.items()}
            self._awaited.discard(slot)
            if not self._awaited:
                raise Finished
