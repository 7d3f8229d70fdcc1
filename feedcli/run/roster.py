"""What a link knows of its instruments, over all its connections."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from feedcli.errors import FeedError, Refusal
from feedcli.market.control import Call
from feedcli.market.events import Event, Subscription


class Ending(Event):
    """Why a connection is given up. It is a request to its session."""

    reason: str
    code: int | None = None
    refusal: Refusal | None = None  # set when trying again is pointless
    refused_id: str | None = None
    is_setback: bool = False  # a passing refusal, other than a rate limit or maintenance


@dataclass
class VenueState:
    """What all the links of a venue share."""

    served: set[str] = field(default_factory=set)  # its instruments, less the dropped ones
    optional: set[str] = field(default_factory=set)  # those that it may well lack
    silent: dict[str, FeedError] = field(default_factory=dict)  # of those, the ones that were dropped for that
    facts: dict[Call, bytes] = field(default_factory=dict)  # the answers to calls that are made once
    rosters: list["Roster"] = field(default_factory=list, repr=False, compare=False)
    attempts: int = 0  # to connect, under way
    was_reached: bool = False


@dataclass
class Roster:
    planned: Sequence[Subscription]
    shared: VenueState = field(default_factory=VenueState)
    is_impatient: bool = False  # a first answer is all that is wanted, so trouble is not waited out
    was_answered: bool = False  # by an earlier connection
    is_vetted: bool = False  # an earlier connection brought data, or lasted until its silent pairs were looked up
    asks_singly: bool = False  # on the next connection
    suspects: Counter[str] = field(default_factory=Counter)  # hang-ups while each was being subscribed to
    accepted: set[str] = field(default_factory=set)  # on any connection
    setbacks: int = 0  # connections in a row that a passing refusal has ended
    forbidden: Counter[str] = field(default_factory=Counter)  # 403s in a row on each instrument's snapshot
    lost_sources: set[tuple[str | None, str | None]] = field(default_factory=set)  # each with its instrument first
    refused: set[Subscription] = field(default_factory=set)  # optional ones, on the latest connection

    def __post_init__(self) -> None:
        self.shared.rosters.append(self)
        self.served = self.shared.served
        self.served.update(each.id for each in self.planned)

    @property
    def current(self) -> list[Subscription]:
        served = (each for each in self.planned if each.id in self.served)
        return [each for each in served if (each.id, each.source) not in self.lost_sources]

    def is_served_elsewhere(self, id: str | None) -> bool:
        """Whether another of the venue's sockets has a channel of this instrument."""
        others = (each for each in self.shared.rosters if each is not self)
        return any(each.id == id and each not in other.refused for other in others for each in other.current)

    def is_dropped(self, id: str | None) -> bool:
        return id not in self.served and any(each.id == id for each in self.planned)

    def named_in(self, text: str) -> str | None:
        """The one instrument that an error's text names."""
        words = {word.rstrip(".") for word in re.findall(r"[\w/.-]+", text.lower())}
        ids = {each.id for each in self.planned if each.id.lower() in words}
        return ids.pop() if len(ids) == 1 else None
