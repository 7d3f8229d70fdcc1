"""The records that everything else exchanges.

A Number is decimal text in plain notation, already checked, so it can be written into JSON as it is.
A time is whole microseconds since the epoch. A `received` of 0 means that the input holds no times.
"""

from typing import Any, Literal, TypeAlias

from msgspec import Struct

Number: TypeAlias = str
Level: TypeAlias = list[Any]  # [price, size], or [price, size, order count]
Channel: TypeAlias = Literal["ticker", "book", "trades", "kline", "sources"]

CHANNELS: tuple[Channel, ...] = ("ticker", "book", "trades", "kline", "sources")
ERROR_CODES = ("gap", "checksum", "crossed", "malformed", "stall", "disconnected", "no_data", "refused")
WARNING_CODES = ("no_snapshot", "missing_field", "time_unit", "duplicate_level", "version_jump", "unknown_message")
RENEWAL = "renewal"  # the finding of a book that should get a new snapshot. Nothing is wrong yet, so it is not told.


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


# What drivers report


class Quote(Struct):
    """The ticker fields that one message speaks of."""

    market: Market
    time: int | None
    fields: dict[str, Number | None]
    polled: bool = False


class Trade(Struct, gc=False):
    market: Market
    time: int | None
    received: int
    id: str | None
    price: Number
    size: Number
    side: str | None
    history: bool = False


class BookUpdate(Struct, gc=False):
    market: Market
    time: int | None
    snapshot: bool
    bids: list[Level]
    asks: list[Level]
    sequence: int | None = None
    in_sequence: bool = False  # the driver verified that this follows the message before
    proof: Any = None  # when set, the driver's `verify` is asked about the resulting book
    keep: int = 0  # levels a side beyond which we trim
    totals: tuple[Number | None, Number | None] | None = None  # the venue's own bid and ask amounts
    # What a snapshot, and the updates after it, cover; pipeline/reach.py has the rules.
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


class Bars(Struct):
    market: Market
    time: int | None
    interval: str
    bars: list[Bar]
    history: bool = False
    has_holes: bool = False  # candles may be missing between these, and not only ones without a trade


class SourceList(Struct):
    market: Market
    time: int | None
    sources: list[str]


class Finding(Struct):
    """A departure from the protocol. With no market, a repair concerns every book of the connection."""

    code: str
    message: str
    market: Market | None = None
    channel: str | None = None
    repair: Literal["resync", "refresh"] | None = None  # a refresh keeps the book while a snapshot is asked for


class Acknowledged(Struct):
    """The venue accepted a subscription."""

    ids: tuple[str, ...] = ()  # the instruments, as far as it names them


class Refused(Struct):
    reason: str
    id: str | None = None
    channel: str | None = None
    final: bool = False  # the venue asks us not to try again
    passing: bool = False  # by its code, the same request may work later
    source: str | None = None  # where the request named one


class Notice(Struct):
    """Something that the venue tells its users, such as maintenance. It is no fault."""

    text: str


class Pong(Struct):
    """The answer to the driver's heartbeat."""


# What drivers ask for


class Send(Struct):
    text: str


class Fetch(Struct, frozen=True):
    path: str
    channel: str
    id: str
    delay: float = 0
    optional: bool = False  # the socket brings the same, sooner or later


class Reconnect(Struct):
    reason: str


Event: TypeAlias = (
    Quote
    | Trade
    | BookUpdate
    | Bars
    | SourceList
    | Finding
    | Acknowledged
    | Refused
    | Notice
    | Pong
    | Send
    | Fetch
    | Reconnect
)


# What writers and views are given, besides Trade


class Ticker(Struct):
    market: Market
    time: int | None
    received: int
    last: Number | None = None
    bid: Number | None = None
    ask: Number | None = None
    open: Number | None = None
    high: Number | None = None
    low: Number | None = None
    volume: Number | None = None
    change: Number | None = None
    change_pct: Number | None = None


class BookTop(Struct, gc=False):
    market: Market
    time: int | None
    received: int
    bids: list[Level]
    asks: list[Level]
    crossed: bool = False
    totals: tuple[Number | None, Number | None] | None = None
    sources: list[str] | None = None  # of a merged book
    known_to: tuple[Number | None, Number | None] | None = None  # for a side that runs into what is not known


class Delta(BookTop, gc=False):
    snapshot: bool = False
    sequence: int | None = None
    applied: bool = True


class Candle(Struct):
    market: Market
    time: int | None
    received: int
    interval: str
    bar: Bar
    partial: bool = False  # some of its interval was missed
    after_gap: bool = False  # candles may be missing before it


class Sources(Struct):
    market: Market
    time: int | None
    received: int
    sources: list[str]
    added: list[str]
    removed: list[str]


class Status(Struct):
    venue: str
    received: int
    code: str
    message: str
    market: Market | None = None
    frame: int | None = None
    sample: str | None = None
    routine: bool = False  # not worth a notice


class Wire(Struct, gc=False):
    """Something that crossed a connection, secrets already masked."""

    kind: Literal["recv", "send", "note"]
    time: int
    connection: int
    payload: bytes
    binary: bool = False
