"""What users get. docs/records.md says what each field means."""

from collections.abc import Iterator, Mapping
from typing import Literal

from msgspec import Struct

from feedcli.market.book import Level
from feedcli.market.events import Bar, Market
from feedcli.market.numbers import Number
from feedcli.market.schema import Form, Record, described

_UNIT = described(size_unit="word", within="market", only_with="itself", is_late=True)


class Ticker(Record):
    type = "ticker"
    fields = described(last="number", bid="number", ask="number", open="number", high="number", low="number")
    fields += described(volume="number", change="number", change_pct="number") + _UNIT

    last: Number | None = None
    bid: Number | None = None
    ask: Number | None = None
    open: Number | None = None
    high: Number | None = None
    low: Number | None = None
    volume: Number | None = None
    change: Number | None = None
    change_pct: Number | None = None
    history: bool = False  # its time is from before we subscribed, and no measure of lag


class Trade(Record, gc=False):
    type, channel = "trade", "trades"
    fields = described(id="text", price="number", size="number", side="word", history="flag") + _UNIT

    id: str | None
    price: Number
    size: Number
    side: str | None
    history: bool = False


_LEVEL_COLUMNS = described(side="word", level="rank", price="number", size="number", orders="count", total="number")
_LEVEL_COLUMNS += described(crossed="flag", sources="texts")
_LEVEL_COLUMNS += described(known_to="number", total_amount="number", is_late=True)


class BookTop(Record, gc=False):
    type = "book"
    fields = described(bids="levels", asks="levels")
    fields += described(crossed="flag", sources="texts", only_with="itself")
    fields += described(bids_known_to="number", asks_known_to="number", only_with="itself")
    fields += described(bid_totals="numbers", bid_total_amount="number", only_with="totals")
    fields += described(ask_totals="numbers", ask_total_amount="number", only_with="totals") + _UNIT
    columns = _LEVEL_COLUMNS + _UNIT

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

    def rows(self) -> Iterator[Mapping[str, object]]:
        """One for each level."""
        book = {"crossed": self.crossed, "sources": self.sources, "size_unit": self.market.size_unit}
        sides = ("bid", self.bids, self.bids_known_to), ("ask", self.asks, self.asks_known_to)
        for (side, levels, known_to), amount in zip(sides, self.totals or (None, None), strict=True):
            shared = {**book, "side": side, "known_to": known_to, "total_amount": amount}
            for rank, (level, total) in enumerate(zip(levels, _worths(levels), strict=True), 1):
                figures = dict(zip(("price", "size", "orders"), level, strict=False))
                yield {**shared, **figures, "level": rank, "total": total}
        if not (self.bids or self.asks):
            yield book  # an empty book is news too


def _worths(levels: list[Level]) -> list[Number | None]:
    return [getattr(level, "total", None) for level in levels]


class Delta(BookTop, gc=False):
    type = "delta"
    fields = described(snapshot="flag") + BookTop.fields + described(sequence="count")
    fields += described(applied="flag", only_with="unapplied")
    columns = described(snapshot="flag", sequence="count") + _LEVEL_COLUMNS
    columns += described(applied="flag", is_late=True) + _UNIT

    snapshot: bool = False
    sequence: int | None = None
    unapplied: bool = False

    applied = property(lambda self: not self.unapplied)

    def rows(self) -> Iterator[Mapping[str, object]]:
        shared = {"snapshot": self.snapshot, "sequence": self.sequence, "applied": self.applied}
        return ({**shared, **row} for row in super().rows())


class Candle(Record):
    type = channel = "kline"
    fields = described(interval="word") + described(start="time", open="number", high="number", within="bar")
    fields += described(low="number", close="number", volume="number", closed="flag", within="bar")
    fields += described(partial="flag", only_with="itself")
    fields += described(after_gap="flag", only_with="itself", is_late=True) + _UNIT

    interval: str
    bar: Bar
    partial: bool = False  # some of its interval was missed
    after_gap: bool = False  # candles may be missing before it


class Funding(Record):
    type = channel = "funding"
    fields = described(rate="number", interval_hours="number", annual_pct="number", next_time="time")
    fields += described(mark="number", index="number", open_interest="number")

    rate: Number | None = None
    interval_hours: Number | None = None
    annual_pct: Number | None = None
    next_time: int | None = None
    mark: Number | None = None
    index: Number | None = None
    open_interest: Number | None = None


class Liquidation(Trade, gc=False):
    """Its side is the forced order's. Its id, where it is also a trade, only tells a repeat."""

    type, channel = "liquidation", "liquidations"
    fields = described(price="number", size="number", side="word", position="word", history="flag") + _UNIT

    @property
    def position(self) -> str:
        return "long" if self.side == "sell" else "short"


class Sources(Record):
    type = channel = "sources"
    columns = described(sources="texts", added="texts", removed="texts")
    fields = columns + described(listings="json", only_with="itself")

    sources: list[str]
    added: list[str]
    removed: list[str]
    listings: list[dict[str, str | None]] | None = None  # where exchanges were asked: what each said


_KINDS = Ticker, Trade, BookTop, Delta, Candle, Funding, Liquidation, Sources
# What a replay reads back: each type, and the form of every field and column.
TYPES = {"status", *(each.type for each in _KINDS)}
FORMS: dict[str, Form] = {field.name: field.form for each in _KINDS for field in (*each.fields, *each.columns)}
FORMS |= {"type": "word", "venue": "text", "source": "text", "symbol": "text", "time": "time", "received": "time"}
FORMS |= {"previous": "count", "code": "word", "message": "text"}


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
