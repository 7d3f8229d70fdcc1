"""What a channel is: it says what it needs from a venue, and turns the events that this brings into records.

A channel is a dataclass of its own options. It sets `name` and `record` and writes `take`; every other method has a
default that suits a channel which the venue has as it is.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Protocol, TypeAlias

from feedcli.channels.clock import VenueClock
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.errors import UsageError
from feedcli.market.control import Call, Fetch
from feedcli.market.events import Event, Finding, Market
from feedcli.market.schema import Record
from feedcli.market.times import SECOND

LONGEST_HOLD = 3 * SECOND // 2  # for how long a channel may hold a pair's first record, while it waits for its parts

Role: TypeAlias = Literal[
    "own",  # the very channel that the user asked for
    "part",  # one that it is made from
    "added",  # a part that the driver subscribes to by itself, if it has to
    "passive",  # used if it comes, but not subscribed to and no sign that a subscription works
]


@dataclass(frozen=True)
class Need:
    """One of the venue's channels, and who takes its events."""

    channel: str
    taker: "Channel | None"
    role: Role = "own"
    optional: bool = False  # the run goes on if the venue refuses it
    silence_is_fault: bool = True
    refusal_is_fault: bool = False  # though it is optional
    by_source: bool = True  # --source applies to it
    rests_on_snapshot: bool = False  # so a new one is asked for if nothing comes

    # For its subscriptions
    interval: str | None = None
    depth: int = 0
    span: float = 0
    snapshots: bool = False
    every_source: bool = False


class SessionLike(Protocol):
    """What a channel sees of the session that feeds it."""

    driver: Driver  # its `now` is the time
    clock: VenueClock
    frame: int  # the number of the latest
    events: Sequence[Event]  # all those of the message being read
    is_answer: bool  # that message came over HTTP
    heard: dict[tuple[str, str], None]  # the channels and instruments that have had data
    stale: int  # --stale

    def wants(self, id: str) -> bool: ...

    def ask(self, request: Event) -> None: ...

    def report(self, finding: Finding, frame: int | None = None) -> None: ...

    def status(self, code: str, text: str, market: Market | None = None) -> None: ...


class Output(Protocol):
    """Where records go. Any call may raise Finished."""

    once: bool  # only each pair's current record is wanted
    starts_at: int  # earlier records are left out

    def write(self, record: Record, is_current: bool = True) -> None: ...

    def write_joint(self, record: Record, parts: Collection[Market]) -> None:
        """One that is made of several markets, and is current only once all of them are in it."""

    def withdraw_joint(self) -> None: ...

    def excuse(self, market: Market, now: int) -> None:
        """It will never be such a part."""

    def notice(self, text: str) -> None: ...


class Channel:
    name: ClassVar[str]
    record: type[Record]
    may_be_quiet: ClassVar[bool] = False  # a healthy market may send nothing for long
    is_essential: ClassVar[bool] = False  # a venue that has it should have it for every pair
    by_source: ClassVar[bool] = True  # each source of a pair has its own records
    polled: ClassVar[str] = "figures"  # what it polls over HTTP, where the venue's API has a route under its name
    has_history: ClassVar[bool] = False  # --since is where that starts, and is put into `since`
    made_from_either: ClassVar[tuple[str, ...]] = ()  # the venue's channels between which `swap_source` switches

    since: int | None = None
    out: Output

    def start(self, out: Output, others: Sequence["Channel"]) -> None:
        """Before any event. The others share the run, and one of them may feed this one."""
        self.out = out

    @property
    def has_filter(self) -> bool:
        """Whether data can flow for long without making a record."""
        return False

    # What it needs

    def needs(self, offer: Offer) -> list[Need]:
        """Raises UsageError where the venue cannot give it."""
        if self.name not in offer.channels:
            raise UsageError(f"{offer.name} has no {self.name} channel", f"It offers {', '.join(offer.channels)}.")
        return [Need(self.name, self, by_source=self.by_source)]

    def validate(self, offer: Offer) -> None:
        """Raises UsageError for an option that the venue cannot serve live. A replay has what it has."""

    def probes(self, offer: Offer) -> list[Need]:
        """What `check` subscribes to, on a venue that has this channel."""
        need = Need(self.name, None, optional=True, by_source=self.by_source)
        return [replace(need, silence_is_fault=not self.may_be_quiet, refusal_is_fault=self.is_essential)]

    def derivation(self, offer: Offer) -> str | None:
        """For `venues`: what it is made from, where the venue does not have it whole."""
        return None

    def fetches(self, session: SessionLike, id: str, *, is_first: bool) -> Iterable[Fetch]:
        """An instrument's HTTP calls, at the start of each live connection."""
        if route := session.driver.offer.api.polls.get(self.name):
            yield Fetch(route.fill(id=id), "poll", id, self.name, what=self.polled)

    # What happens

    def take(self, event: Any, session: SessionLike) -> None:
        """An event of one of its needs, about a market that is wanted."""
        raise NotImplementedError

    def advance(self, now: int) -> None:
        """What time alone brings about."""

    def finish(self, now: int) -> None:
        """The run is over: write what was held back."""

    def on_open(self, session: SessionLike) -> None: ...

    def on_finding(self, finding: Finding, session: SessionLike) -> None:
        """One that may concern its needs."""

    def on_closing(self, session: SessionLike) -> None:
        """The last chance to write what the session brought, before its loss is told."""

    def on_close(self, session: SessionLike) -> None: ...

    def check_timeouts(self, session: SessionLike, now: int) -> Iterable[Event]:
        """Report the faults that only time reveals, and return requests to mend them."""
        return ()

    # For a channel that rests on snapshots

    def is_in_sync(self, session: SessionLike, id: str, source: str | None) -> bool:
        return False

    def lacks_snapshot(self, session: SessionLike, id: str) -> bool:
        return False

    # For a channel with history

    def on_page_asked(self, call: Call, id: str, session: SessionLike) -> None: ...

    def on_answer(self, call: Call, session: SessionLike, *, is_rate_limited: bool) -> None:
        """After the events of any HTTP call, which may have failed."""

    # For replays

    def remembered(self) -> dict[str, Any]:
        """The options that a capture notes with each connection."""
        return {}

    def recall(self, remembered: dict[str, Any]) -> None:
        """Before a connection of a capture: they stand for the options that were not given."""

    def unfiltered(self) -> "Channel":
        """A copy that writes all that it can, to try a capture with."""
        raise NotImplementedError

    def swap_source(self) -> None:
        """The capture lacks what it is usually made from."""
