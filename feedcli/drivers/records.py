"""The driver of feedcli's own records, and so of any feed that jq has put into their shape."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from msgspec.structs import replace

from feedcli import limits
from feedcli.drivers import fields
from feedcli.drivers import record_fields as read
from feedcli.drivers.driver import Driver, Events, Verdict
from feedcli.drivers.names import Names
from feedcli.drivers.offer import Offer
from feedcli.drivers.record_fields import UNREADABLE_ROW, Fields, given, needed
from feedcli.drivers.registry import INPUT, VENUES, driver_for
from feedcli.errors import UsageError
from feedcli.market import intervals, perpetuals
from feedcli.market.book import Book
from feedcli.market.control import Told
from feedcli.market.events import (
    MERGED,
    NO_CHANNEL,
    Bar,
    BookMarks,
    BookUpdate,
    Event,
    Finding,
    Instrument,
    Market,
    Quote,
)
from feedcli.market.numbers import number
from feedcli.market.perpetuals import Perpetual
from feedcli.market.records import Candle, Funding, Liquidation, Sources, Ticker, Trade
from feedcli.text import clip

_PRICES = ("open", "high", "low", "close")
_TICKER_FIGURES = [each.name for each in Ticker.fields if each.form == "number"]
_FUNDING_FIGURES = [each.name for each in Funding.fields if each.form == "number"]


class _AnyNames(Names, frozen=True):
    """Of a venue that we do not know. Two spellings of a pair get one id."""

    def resolve(self, text: str) -> Instrument:
        if wanted := perpetuals.spelled(text):
            return self.perpetual(wanted)
        with suppress(UsageError):
            return super().resolve(text)
        return Instrument(text.upper(), text)

    def perpetual(self, wanted: Perpetual) -> Instrument:
        id = f"{wanted.base}/{wanted.quote}" if wanted.quote else f"{wanted.base}-PERP"
        return Instrument(id, id)


class RecordDriver(Driver):
    offer = Offer(
        INPUT,
        "feedcli's records",
        names=_AnyNames(),
        channels=("ticker", "book", "trades", "kline", "sources", "funding", "liquidations"),
        has_sources=True,
        has_records=True,
    )

    def setup(self) -> None:
        self._known: dict[tuple[str, str | None, str | None], Market] = {}
        self._positions: dict[Market, int] = {}  # the `sequence` of each book that is in sync
        self._chained: set[Market] = set()  # since their snapshots, deltas have said which they follow
        self._units: dict[tuple[str, str | None], Market] = {}  # of each book, as its snapshot had it
        self._merges: set[Market] = set()
        self._forming: dict[tuple[Market, str], Candle] = {}  # where the records do not say which are closed
        self._readers: dict[str, tuple[str, Callable[[Fields, Market], Events]]] = {
            "trade": ("trades", self._trade),
            "delta": ("book", self._delta),
            "book": ("book", self._top),
            "ticker": ("ticker", self._ticker),
            "kline": ("kline", self._candle),
            "funding": ("funding", self._funding),
            "liquidation": ("liquidations", self._liquidation),
            "sources": ("sources", self._sources),
        }

    def parse(self, record: Any) -> Events:
        if type(record) is not dict:
            raise ValueError("not a JSON object")
        if (kind := needed(record, "type", fields.text).strip().lower()) == "status":
            return self._status(record)
        if kind not in self._readers:
            if record.keys() & {"bids", "asks", "snapshot", "level"}:  # so a book may have missed it
                raise ValueError(f"the field 'type': expected delta or book, got {clip(repr(kind), 40)}")
            return (Finding("unknown_message", f"no record has the type {clip(repr(kind), 40)}"),)
        channel, reader = self._readers[kind]
        self.reading = channel, None
        self.reading = channel, (market := self._market_of(record))
        if UNREADABLE_ROW in record:
            raise ValueError(record[UNREADABLE_ROW])
        given(record, "received", read.arrival)
        return reader(record, market)

    def unreadable(self, error: Exception) -> list[Event]:
        events = super().unreadable(error)
        for each in events:
            if isinstance(each, Finding):
                each.message = fields.cause_of(error)
        return events

    def forget(self, id: str | None) -> None:
        source = market.source if (market := self.reading[1]) and market.id == id else None
        kept = (each for each in self._positions if id not in (None, each.id) or source not in (None, each.source))
        self._positions = {each: self._positions[each] for each in kept}

    def verify(self, update: BookUpdate, book: Book) -> Verdict:
        return None  # totals are of the venue's whole book, of which a record may hold less

    def may_cross(self, market: Market) -> bool:
        return market.source == MERGED or market in self._merges

    def _market_of(self, record: Fields) -> Market:
        given(record, "venue", fields.name)
        symbol, source = needed(record, "symbol", fields.name), given(record, "source", fields.name)
        key = symbol, source, (unit := given(record, "size_unit", read.size_unit))
        if key not in self._known:
            if len(self._known) >= limits.MARKETS_PER_CONNECTION:
                raise ValueError(f"more than {limits.MARKETS_PER_CONNECTION} markets on one venue")
            id, names = symbol, self.offer.names
            with suppress(UsageError):
                id = names.resolve(symbol).id or symbol
            self._known[key] = Market(self.venue, id, symbol, source, names.contract(id), unit)
        return self._known[key]

    def _trade(self, record: Fields, market: Market) -> Events:
        side = given(record, "side", fields.known_side)
        return (self._deal(Trade, record, market, given(record, "id", fields.name), side),)

    def _liquidation(self, record: Fields, market: Market) -> Events:
        side = None if record.get("side") else given(record, "position", read.forced_side)
        return (self._deal(Liquidation, record, market, None, side or needed(record, "side", fields.known_side)),)

    def _deal(self, kind: type[Trade], record: Fields, market: Market, id: str | None, side: str | None) -> Trade:
        price, size = needed(record, "price", read.figure), needed(record, "size", number)
        history = bool(given(record, "history", fields.flag))
        return kind(market, given(record, "time", read.time), self.now, id, price, size, side, history)

    def _top(self, record: Fields, market: Market) -> Events:
        update = self._update(record, market, snapshot=True, is_top=True)
        update.window = 1  # whatever lies beyond its last level is unknown
        return self._followed(update, None)

    def _delta(self, record: Fields, market: Market) -> Events:
        update = self._update(record, market, snapshot=needed(record, "snapshot", fields.flag), is_top=False)
        if update.snapshot:
            return self._followed(update, None)
        if (begun := self._units.get((market.symbol, market.source))) and begun is not market:
            raise ValueError("the field 'size_unit' is not that of the book's snapshot")
        if begun and given(record, "applied", fields.flag) is False:
            raise ValueError("the field 'applied' is false, so it is of another book than the snapshot before it")
        if (previous := (needed if market in self._chained else given)(record, "previous", fields.integer)) is not None:
            needed(record, "sequence", fields.integer)
            self._chained.add(market)
        return self._followed(update, previous)

    def _followed(self, update: BookUpdate, previous: int | None) -> Events:
        market, position = update.market, self._positions.pop(update.market, None)
        if update.snapshot:
            self._units[market.symbol, market.source] = market
            self._chained.discard(market)
        elif previous is not None and position is not None:
            if previous != position:
                return (self.broken_chain(market, position, previous),)
            update.in_sequence = True
        if update.sequence is not None:
            self._positions[market] = update.sequence
        elif position is not None and not update.snapshot:
            self._positions[market] = position
        return (update,)

    def _update(self, record: Fields, market: Market, *, snapshot: bool, is_top: bool) -> BookUpdate:
        bids, asks = needed(record, "bids", read.levels), needed(record, "asks", read.levels)
        totals = None
        if "bid_totals" in record or "ask_totals" in record:
            bids = given(record, "bid_totals", partial(read.with_totals, bids)) or bids
            asks = given(record, "ask_totals", partial(read.with_totals, asks)) or asks
            totals = given(record, "bid_total_amount", number), given(record, "ask_total_amount", number)
        if sources := given(record, "sources", read.names):
            self._merges.add(market)
        known_to = given(record, "bids_known_to", read.figure), given(record, "asks_known_to", read.figure)
        marks = BookMarks(is_top, bool(given(record, "crossed", fields.flag)), sources, known_to)
        time, sequence = given(record, "time", read.time), given(record, "sequence", fields.integer)
        return BookUpdate(market, time, snapshot, bids, asks, sequence, totals=totals, marks=marks)

    def _ticker(self, record: Fields, market: Market) -> Events:
        figures = {name: given(record, name, read.figure) for name in _TICKER_FIGURES if name in record}
        return (Quote(market, given(record, "time", read.time), figures or {"last": None}),)

    def _candle(self, record: Fields, market: Market) -> Events:
        interval, start = needed(record, "interval", read.interval), needed(record, "start", read.time)
        if start is None:
            raise ValueError("the field 'start' is 0")
        open, high, low, close = (needed(record, name, read.figure) for name in _PRICES)
        closed, time = given(record, "closed", fields.flag), given(record, "time", read.time)
        bar = Bar(start, open, high, low, close, given(record, "volume", number), bool(closed))
        marks = (bool(given(record, name, fields.flag)) for name in ("partial", "after_gap"))
        candle = Candle(market, time, self.now, interval, bar, *marks)
        return (candle,) if closed is not None else self._closing(candle)

    def _closing(self, candle: Candle) -> Events:
        """A candle has ended when its time is over, or a later one has begun."""
        key, start = (candle.market, candle.interval), candle.bar.start
        before = self._forming.get(key)
        if before and before.bar.start < start:
            del self._forming[key]
            yield replace(before, time=candle.time, received=self.now, bar=replace(before.bar, closed=True))
        if (before and before.bar.start > start) or intervals.end(start, candle.interval) <= (candle.time or 0):
            candle.bar = replace(candle.bar, closed=True)
            if before and before.bar.start == start:
                del self._forming[key]
        else:
            self._forming[key] = candle
        yield candle

    def _funding(self, record: Fields, market: Market) -> Events:
        figures: Fields = {name: given(record, name, read.figure) for name in _FUNDING_FIGURES}
        if (hours := figures["interval_hours"]) and float(hours) <= 0:
            raise ValueError(f"the field 'interval_hours' is {hours}")
        figures["next_time"] = given(record, "next_time", read.time)
        return (Funding(market, given(record, "time", read.time), self.now, **figures),)

    def _sources(self, record: Fields, market: Market) -> Events:
        time, sources = given(record, "time", read.time), needed(record, "sources", read.names)
        added, removed = (given(record, name, read.names) or [] for name in ("added", "removed"))
        return (Sources(market, time, self.now, sources, added, removed, given(record, "listings", read.listings)),)

    def _status(self, record: Fields) -> Events:
        self.reading = NO_CHANNEL, None
        market, code = self._market_of(record) if record.get("symbol") else None, needed(record, "code", fields.name)
        return (Told(code, given(record, "message", fields.text) or code, market),)


@cache
def driver_of_records(venue: str) -> type[RecordDriver]:
    """With the names of a venue that we know, so that a pair can be typed as it is for the venue itself."""
    if venue not in VENUES:
        return RecordDriver
    own = driver_for(venue).offer
    return type(RecordDriver.__name__, (RecordDriver,), {"offer": replace(RecordDriver.offer, names=own.names)})
