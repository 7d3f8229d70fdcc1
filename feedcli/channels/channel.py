"""What a channel is: it says what it needs from a venue, and turns the events that this brings into records.

A channel is a dataclass of its own options. It sets `name` and `record` and writes `take`; every other method has a
default that suits a channel which the venue has as it is.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Protocol, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from feedcli.channels.clock import VenueClock
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.errors import UsageError
from feedcli.market.control import Call, Fetch
from feedcli.market.events import Data, Event, Finding, Market
from feedcli.market.schema import Record

# A need is for the very channel that the user asked for, for a part that it is made from, for a part that the driver
# adds by itself if it has to, or passive: used if it comes, but not asked for and no sign that a subscription works.
Role: TypeAlias = Literal["own", "part", "added", "passive"]


class Need(Struct, frozen=True):
    """One of the venue's channels, and who takes its events."""

    channel: str
    taker: "Channel | None"
    role: Role = "own"
    optional: bool = False  # the run goes on if the venue refuses it
    terms: Mapping[str, Any] = {}  # further fields of its subscriptions, such as a depth
    by_source: bool = True  # --source applies to it
    rests_on_snapshot: bool = False  # so a new one is asked for if nothing comes
    only_for: Callable[[str], object] | None = None  # the instruments that have it, by id
    silence_is_fault: bool = True
    refusal_is_fault: bool = False  # though it is optional

    @property
    def is_shown(self) -> bool:
        """Whether an optional channel makes records of it."""
        return self.taker is not None and self.taker.is_optional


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
    def is_late(self, event: Data) -> bool: ...
    def sample(self) -> str: ...  # the start of the message being read, masked
    def ask(self, request: Event) -> None: ...
    def report(self, finding: Finding, frame: int | None = None) -> None: ...
    def status(self, code: str, text: str, market: Market | None) -> None: ...


class Output(Protocol):
    """Where records go; any call may raise Finished. A joint record is of several markets, and current with all."""

    once: bool  # only each pair's current record is wanted
    starts_at: int  # earlier records are left out

    def write(self, record: Record, is_current: bool = True) -> None: ...
    def write_joint(self, record: Record, parts: Collection[Market]) -> None: ...
    def withdraw_joint(self) -> None: ...
    def excuse(self, kind: type[Record], market: Market, now: int) -> None: ...  # it will never be a part
    def notice(self, text: str) -> None: ...


class Channel:
    name: ClassVar[str]
    record: type[Record]
    may_be_quiet: ClassVar[bool] = False  # so its silence is no fault in a `check` that does not name it
    is_rare: ClassVar[bool] = False  # so its silence is never a fault
    is_of_perpetuals: ClassVar[bool] = False  # so a plain pair or a bare coin means one
    is_essential: ClassVar[bool] = False  # a venue that has it should have it for every pair
    by_source: ClassVar[bool] = True  # each source of a pair has its own records
    polled: ClassVar[str] = "figures"  # what it polls over HTTP, where the venue's API has a route under its name
    fetched_once: ClassVar[str] = "facts"  # likewise
    has_history: ClassVar[bool] = False  # then it applies `since` itself
    can_be_replanned: ClassVar[bool] = False  # a view may change its options while the run lasts
    made_from_either: ClassVar[tuple[str, ...]] = ()  # the venue's channels between which `is_swapped` chooses

    out: Output
    since: int | None = None
    in_base = False  # sizes and volumes are converted to the base coin
    has_filter = False  # data can flow for long without making a record
    is_swapped = False  # a capture lacks what it is usually made from
    is_optional = False  # one of several: the run goes on where a venue or a pair lacks it, or the venue refuses it

    def start(self, out: Output, others: Sequence["Channel"]) -> None:
        """Before any event. The others share the run, and one of them may feed this one."""
        self.out = out

    def needs(self, offer: Offer) -> list[Need]:
        if self.name not in offer.channels:
            hint = offer.caveats.get(self.name) or f"It offers {', '.join(offer.channels)}."
            raise UsageError(f"{offer.name} has no {self.name} channel", hint)
        return [Need(self.name, self, by_source=self.by_source, silence_is_fault=not self.is_rare)]

    def needs_in_run(self, offer: Offer) -> list[Need]:
        if not self.is_optional:
            return self.needs(offer)
        marks: dict[str, Any] = {"optional": True, "refusal_is_fault": True, "silence_is_fault": not self.may_be_quiet}
        marks["only_for"] = offer.names.contract if self.is_of_perpetuals else None
        try:
            return [replace(each, **marks) for each in self.needs(offer)]
        except UsageError:
            return []

    def serves(self, offer: Offer, id: str) -> bool:
        return not self.is_optional or any(not e.only_for or e.only_for(id) for e in self.needs_in_run(offer))

    def probes(self, offer: Offer) -> list[Need]:
        """What `check` subscribes to, on a venue that has this channel."""
        need = Need(self.name, None, optional=True, by_source=self.by_source)
        need = replace(need, only_for=offer.names.contract if self.is_of_perpetuals else None)
        return [replace(need, silence_is_fault=not self.may_be_quiet, refusal_is_fault=self.is_essential)]

    def fetches(self, session: SessionLike, id: str, *, is_first: bool) -> Iterable[Fetch]:
        """An instrument's HTTP calls, at the start of each live connection."""
        api = session.driver.offer.api
        if route := api.facts.get(self.name):
            yield Fetch(route.fill(), "fact", "", self.name, optional=True, what=self.fetched_once, can_change=True)
        if route := api.polls.get(self.name):
            yield Fetch(route.fill(id=id), "poll", id, self.name, what=self.polled)

    def take(self, event: Any, session: SessionLike) -> None:
        """An event of one of its needs, about a market that is wanted."""
        raise NotImplementedError

    def check_timeouts(self, session: SessionLike, now: int) -> Iterable[Finding]:
        """Report the faults that only time reveals, and return further findings, which only a live session heeds."""
        return ()

    def unfiltered(self) -> "Channel":
        """A copy that writes all that it can, to find out whether it must be swapped."""
        raise NotImplementedError

    # What it may also want to know
    def advance(self, now: int) -> None: ...  # time has passed
    def finish(self, now: int) -> None: ...  # the run is over: write what was held back
    def on_open(self, session: SessionLike) -> None: ...
    def on_finding(self, finding: Finding, session: SessionLike) -> None: ...  # one that may concern its needs
    def on_page_asked(self, call: Call, id: str, session: SessionLike) -> None: ...
    def on_answer(self, call: Call, status: int, session: SessionLike) -> None: ...  # after its events, if any
    def on_replan(self, session: SessionLike) -> None: ...  # an option has changed, and it is subscribed to anew
    def on_closing(self, session: SessionLike) -> None: ...  # the last chance to write, before the loss is told
    def on_close(self, session: SessionLike) -> None: ...

    # What it may also be asked
    def validate(self, offer: Offer) -> None: ...  # raise UsageError for an option that cannot be served live
    def derivation(self, offer: Offer) -> str | None: ...  # for `venues`: what it is made from
    def share_options(self, noted: dict[str, Any]) -> None: ...  # with a capture: take those not given, note the rest
    def is_in_sync(self, session: SessionLike, id: str, source: str | None) -> bool | None: ...
    def lacks_snapshot(self, session: SessionLike, id: str) -> bool | None: ...
