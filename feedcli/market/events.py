"""What drivers say: data about a market, word on the connection, and requests.

A Number is decimal text in plain notation, already checked, so it can be written into JSON as it is.
A time is whole microseconds since the epoch. A `received` of 0 means that the input holds no times.
"""

from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from msgspec import Struct

Number: TypeAlias = str
# [price, size], or [price, size, order count]. It is the list that the JSON decoder made, since a typed tuple in its
# place costs 45 ns a level: 1.4 µs on a frame of 30 levels, where an average frame takes 13 µs from socket to pipe.
Level: TypeAlias = list[Any]

ERROR_CODES = ("gap", "checksum", "crossed", "malformed", "stall", "disconnected", "no_data", "refused")
WARNING_CODES = ("no_snapshot", "missing_field", "time_unit", "duplicate_level", "version_jump", "unknown_message")
RENEWAL = "renewal"  # the finding of a book that should get a new snapshot. Nothing is wrong yet, so it is not told.
NO_CHANNEL = "-"  # a message that is known to be no channel's. With None it may have been any channel's.


class ValuedLevel(list[Any]):
    """A level for which the venue also gives its worth in the quote asset."""

    __slots__ = ("total",)
    total: Number


class Instrument(Struct, frozen=True, omit_defaults=True):
    id: str  # as the venue spells it
    symbol: str  # as we write it
    other_id: str | None = None  # to try if the venue does not know `id`


class Market(Struct, frozen=True, cache_hash=True):
    venue: str
    id: str
    symbol: str
    source: str | None = None

    @property
    def label(self) -> str:
        return f"{self.venue}:{self.symbol}" + (f" {self.source}" if self.source else "")


class Subscription(Struct, frozen=True, omit_defaults=True):
    channel: str
    id: str
    symbol: str
    source: str | None = None
    interval: str | None = None
    depth: int = 0  # levels needed; 0 is all
    span: float = 0  # where not all are: the range of prices that is, on each side
    snapshots: bool = False
    every_source: bool = False
    optional: bool = False  # the run goes on if the venue refuses it
    other_id: str | None = None


class Event(Struct):
    pass


# Data. Where a driver can fill a record whole, as with a trade, that record is the event.


class Data(Event):
    channel: ClassVar[str]  # the venue's channel that brings it

    market: Market
    time: int | None


class Quote(Data):
    """The ticker fields that one message speaks of."""

    channel = "ticker"

    fields: dict[str, Number | None]
    polled: bool = False


class BookUpdate(Data, gc=False):
    channel = "book"

    snapshot: bool
    bids: list[Level]
    asks: list[Level]
    sequence: int | None = None
    in_sequence: bool = False  # the driver verified that this follows the message before
    first_sequence: int | None = None  # where one message covers several
    # What the venue says of the resulting book. With either, the driver's `verify` is asked about that book.
    checksum: int | None = None
    totals: tuple[Number | None, Number | None] | None = None  # the bid and the ask amount
    # What a snapshot, and the updates after it, cover; channels/depth/reach.py has the rules.
    keep: int = 0  # levels a side beyond which we trim
    window: int = 0  # the levels a side that the venue gives at most; 0 is all
    is_refilled: bool = True  # the protocol is known to send the levels that move into the window
    edges: tuple[Number | None, Number | None] = (None, None)  # the last bid and ask of a snapshot that was cut


class Bar(Struct, frozen=True):
    start: int
    open: Number
    high: Number
    low: Number
    close: Number
    volume: Number | None
    closed: bool = False  # the venue says so


class Bars(Data):
    channel = "kline"

    interval: str
    bars: list[Bar]
    history: bool = False
    has_holes: bool = False  # candles may be missing between these, and not only ones without a trade


class SourceList(Data):
    channel = "sources"

    sources: list[str]


# Word on the connection


class Finding(Event):
    """A departure from the protocol. With no market, a repair concerns every book of the connection."""

    code: str
    message: str
    market: Market | None = None
    channel: str | None = None
    repair: Literal["resync", "refresh"] | None = None  # a refresh keeps the book while a snapshot is asked for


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


class Pong(Event):
    """The answer to the driver's heartbeat."""


# Requests, from drivers and from channels. Only a live session acts on them.


class Send(Event):
    text: str
    delay: float = 0  # seconds
    is_urgent: bool = False  # the answer to a ping, which must not wait in the queue


class Call(NamedTuple):
    """An HTTP request. It is asked for by its path, and answered under its whole URL."""

    url: str
    body: str | None = None  # of a POST


# A snapshot is tried until it comes, a page of history a few times, and a poll for as long as the connection lasts.
# A fact, such as a contract's size, is fetched once in a run; later connections are given the same answer.
Purpose: TypeAlias = Literal["snapshot", "page", "poll", "fact"]


class Fetch(Event):
    call: Call
    purpose: Purpose
    id: str
    channel: str = NO_CHANNEL
    delay: float = 0  # seconds
    optional: bool = False  # the socket brings the same, sooner or later
    after: str | None = None  # a channel whose subscription must begin first
    what: str = "answer"  # for a notice that none came


class Reconnect(Event):
    reason: str


class SnapshotWanted(Event):
    id: str


class SnapshotTaken(Event):
    id: str


class Stalled(Event):
    """Data has stopped that should flow. A replay does nothing, since its capture holds what the run did."""

    remedy: Finding
