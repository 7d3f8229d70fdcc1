"""What users get. docs/records.md says what each field means."""

from collections.abc import Iterator, Mapping
from typing import Literal

from msgspec import Struct

from feedcli.market.events import Bar, Level, Market, Number
from feedcli.market.schema import Field, Record


class Ticker(Record):
    type = "ticker"
    fields = tuple(
        Field(name, "number")
        for name in ("last", "bid", "ask", "open", "high", "low", "volume", "change", "change_pct")
    )

    last: Number | None = None
    bid: Number | None = None
    ask: Number | None = None
    open: Number | None = None
    high: Number | None = None
    low: Number | None = None
    volume: Number | None = None
    change: Number | None = None
    change_pct: Number | None = None


class Trade(Record, gc=False):
    type, channel = "trade", "trades"
    fields = (
        Field("id", "text"),
        Field("price", "number"),
        Field("size", "number"),
        Field("side", "word"),
        Field("history", "flag"),
    )

    id: str | None
    price: Number
    size: Number
    side: str | None
    history: bool = False


_BOOK_FIELDS: tuple[Field, ...] = (
    Field("bids", "levels"),
    Field("asks", "levels"),
    Field("crossed", "flag", only_with="crossed"),
    Field("sources", "texts", only_with="sources"),
    Field("bids_known_to", "number", only_with="bids_known_to"),
    Field("asks_known_to", "number", only_with="asks_known_to"),
    Field("bid_totals", "numbers", only_with="totals"),
    Field("bid_total_amount", "number", only_with="totals"),
    Field("ask_totals", "numbers", only_with="totals"),
    Field("ask_total_amount", "number", only_with="totals"),
)
_LEVEL_COLUMNS = (
    *(Field("side", "word"), Field("level", "rank"), Field("price", "number"), Field("size", "number")),
    *(Field("orders", "count"), Field("total", "number"), Field("crossed", "flag"), Field("sources", "texts")),
    *(Field("known_to", "number", is_late=True), Field("total_amount", "number", is_late=True)),
)


class BookTop(Record, gc=False):
    type = "book"
    fields = _BOOK_FIELDS

    bids: list[Level]
    asks: list[Level]
    crossed: bool = False
    totals: tuple[Number | None, Number | None] | None = None
    sources: list[str] | None = None  # of a merged book
    bids_known_to: Number | None = None  # for a side that runs into what is not known
    asks_known_to: Number | None = None

    bid_totals = property(lambda self: _worths(self.bids))
    ask_totals = property(lambda self: _worths(self.asks))
    bid_total_amount = property(lambda self: self.totals and self.totals[0])
    ask_total_amount = property(lambda self: self.totals and self.totals[1])

    @classmethod
    def columns(cls) -> tuple[Field, ...]:
        return _LEVEL_COLUMNS

    def rows(self) -> Iterator[Mapping[str, object]]:
        """One for each level."""
        book = {"crossed": self.crossed, "sources": self.sources}
        for side, levels, known_to, amount in (
            ("bid", self.bids, self.bids_known_to, self.bid_total_amount),
            ("ask", self.asks, self.asks_known_to, self.ask_total_amount),
        ):
            shared = {**book, "side": side, "known_to": known_to, "total_amount": amount}
            for rank, (level, total) in enumerate(zip(levels, _worths(levels), strict=True), 1):
                figures = dict(zip(("price", "size", "orders"), level, strict=False))
                yield {**shared, **figures, "level": rank, "total": total}
        if not (self.bids or self.asks):
            yield book  # an empty book is news too


def _worths(levels: list[Level]) -> list[Number | None]:
    return [getattr(level, "total", None) for level in levels]


_SNAPSHOT, _SEQUENCE = Field("snapshot", "flag"), Field("sequence", "count")
_APPLIED = Field("applied", "flag", only_with="unapplied", is_late=True)


class Delta(BookTop, gc=False):
    type = "delta"
    fields = (_SNAPSHOT, *_BOOK_FIELDS, _SEQUENCE, _APPLIED)

    snapshot: bool = False
    sequence: int | None = None
    unapplied: bool = False

    applied = property(lambda self: not self.unapplied)

    @classmethod
    def columns(cls) -> tuple[Field, ...]:
        return (_SNAPSHOT, _SEQUENCE, *_LEVEL_COLUMNS, _APPLIED)

    def rows(self) -> Iterator[Mapping[str, object]]:
        shared = {"snapshot": self.snapshot, "sequence": self.sequence, "applied": self.applied}
        return ({**shared, **row} for row in super().rows())


class Candle(Record):
    type = "kline"
    fields = (
        Field("interval", "word"),
        Field("start", "time", "bar.start"),
        *(Field(name, "number", f"bar.{name}") for name in ("open", "high", "low", "close", "volume")),
        Field("closed", "flag", "bar.closed"),
        Field("partial", "flag", only_with="partial"),
        Field("after_gap", "flag", only_with="after_gap", is_late=True),
    )

    interval: str
    bar: Bar
    partial: bool = False  # some of its interval was missed
    after_gap: bool = False  # candles may be missing before it


class Sources(Record):
    type = "sources"
    fields = (
        *(Field(name, "texts") for name in ("sources", "added", "removed")),
        Field("listings", "json", only_with="listings"),
    )

    sources: list[str]
    added: list[str]
    removed: list[str]
    listings: list[dict[str, str | None]] | None = None  # where exchanges were asked: what each said

    @classmethod
    def columns(cls) -> tuple[Field, ...]:
        return cls.fields[:-1]


# Of the run itself, and of no channel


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
