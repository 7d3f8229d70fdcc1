"""Events that steer a connection: what the venue answered, and what drivers and channels ask for."""

from typing import Literal, NamedTuple, TypeAlias

from feedcli.market.events import NO_CHANNEL, Event, Market


class Acknowledged(Event):
    """The venue accepted a subscription."""

    ids: tuple[str, ...] = ()  # the instruments, as far as it names them


class Refused(Event):
    reason: str
    id: str | None = None
    channel: str | None = None
    final: bool = False  # the venue asks us not to try again
    passing: bool = False  # by its code, the same request may work later
    source: str | None = None  # where the request named one


class Notice(Event):
    """Something that the venue tells its users, such as maintenance. It is no fault."""

    text: str


class Told(Event):
    """A `status` record: what an earlier run found."""

    code: str
    message: str
    market: Market | None


class Pong(Event):
    """The answer to the driver's heartbeat."""


class Send(Event):
    text: str
    is_urgent: bool = False  # the answer to a ping, which must not wait in the queue


class Call(NamedTuple):
    """An HTTP request. It is asked for by its path, and answered under its whole URL."""

    url: str
    body: str | None = None  # of a POST


# A snapshot is tried until it comes, a page of history a few times, and a poll for as long as the connection lasts.
# A fact, such as a contract's size, is fetched until it has been read; later connections are given the same answer.
Purpose: TypeAlias = Literal["snapshot", "page", "poll", "fact"]


class Fetch(Event):
    call: Call
    purpose: Purpose
    id: str  # empty for a fact about all instruments
    channel: str = NO_CHANNEL
    delay: float = 0  # seconds
    optional: bool = False  # the pair can be served without it
    after: str | None = None  # a channel whose subscription must begin first
    what: str = "answer over HTTP"  # for a notice that none came
    # Of a fact
    can_change: bool = False  # so it is fetched whenever it is asked for
    is_awaited: bool = False  # it is tried once, and if it fails or is late the driver is told to `do_without`


class Reconnect(Event):
    reason: str


class SnapshotWanted(Event):
    id: str
    is_renewal: bool = False  # nothing is wrong, but the market nears the edge of what is known


class SnapshotTaken(Event):
    id: str  # its request has been answered
