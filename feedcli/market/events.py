"""What drivers say: data about a market, and what is wrong with it. control.py has the rest.

A time is whole microseconds since the epoch. A `received` of 0 means that the input holds no times.
"""

from typing import Any, ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from feedcli.market.book import Level
from feedcli.market.contracts import Contract, ContractSize, SizeUnit
from feedcli.market.numbers import Number

ERROR_CODES = ("gap", "checksum", "crossed", "malformed", "stall", "disconnected", "no_data", "refused", "lag")
WARNING_CODES: tuple[str, ...] = ("no_snapshot", "missing_field", "time_unit", "duplicate_level", "version_jump")
WARNING_CODES += ("unknown_message", "trade_gap")
RENEWAL = "renewal"  # the finding of a book that should get a new snapshot. Nothing is wrong yet, so it is not told.
DROPPED = "; going on without it"  # ends the finding with which a pair is given up
MERGED = "CONSOLIDATED"  # the source that is a feed's own merge of its others
NO_CHANNEL = "-"  # a message that is known to be no channel's. With None it may have been any channel's.


class Instrument(Struct, frozen=True, omit_defaults=True):
    id: str  # as the venue spells it
    symbol: str  # as we write it
    other_id: str | None = None  # to try if the venue does not know `id`


class Market(Struct, frozen=True, cache_hash=True):
    venue: str
    id: str
    symbol: str
    source: str | None = None
    contract: Contract | None = None
    size_unit: SizeUnit | None = None  # of the data that it comes with; none is the base coin

    @property
    def in_base(self) -> "Market":
        return replace(self, size_unit=None) if self.size_unit else self

    @property
    def is_perpetual(self) -> bool:
        return self.contract is not None and self.contract.is_perpetual

    @property
    def pair(self) -> str:
        """The same on every venue, though each has a name of its own for one perpetual."""
        contract = self.contract
        return f"{contract.base}/{contract.quote}" if contract and contract.is_perpetual else self.symbol

    @property
    def coin(self) -> str:
        return self.contract.base if self.contract else self.symbol.partition("/")[0]

    @property
    def unit_name(self) -> str | None:
        """For people."""
        return self.contract.quote if self.size_unit == "quote" and self.contract else self.size_unit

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


class Data(Event):
    """Where a driver can fill a record whole, as with a trade, that record is the event."""

    channel: ClassVar[str]  # the venue's channel that brings it

    market: Market
    time: int | None


class Quote(Data):
    """The ticker fields that one message speaks of."""

    channel = "ticker"

    fields: dict[str, Number | None]
    polled: bool = False
    base_volume: Number | None = None  # where the venue gives that too
    history: bool = False  # the latest that there was on subscribing, however old


class BookMarks(Struct, frozen=True, gc=False):
    """What a record that is read back says of its book, beyond the levels."""

    is_top: bool  # a `book` record, and no `delta`
    crossed: bool
    sources: list[str] | None
    known_to: tuple[Number | None, Number | None]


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
    catch_up: "tuple[BookUpdate, ...]" = ()  # of a snapshot that lags: the updates to apply before it is shown
    marks: BookMarks | None = None


class Bar(Struct, frozen=True):
    start: int
    open: Number
    high: Number
    low: Number
    close: Number
    volume: Number | None
    closed: bool = False  # the venue says so
    base_volume: Number | None = None  # where the venue gives that too


class Bars(Data):
    channel = "kline"

    interval: str
    bars: list[Bar]
    history: bool = False
    has_holes: bool = False  # candles may be missing between these, and not only ones without a trade


class SourceList(Data):
    channel = "sources"

    sources: list[str]


class FundingUpdate(Data):
    """The fields of a funding record that one message speaks of."""

    channel = "funding"

    figures: dict[str, Any]
    polled: bool = False  # they come over HTTP, and make no record without the socket's
    history: bool = False  # the latest that there was on subscribing, however old


class Sized(Data):
    """The venue has told the size of a market's contract."""

    channel = "contract"

    size: ContractSize


class Finding(Event):
    """A departure from the protocol. With no market, a repair concerns every book of the connection."""

    code: str
    message: str
    market: Market | None = None
    channel: str | None = None
    repair: Literal["resync", "refresh"] | None = None  # a refresh keeps the book while a snapshot is asked for
