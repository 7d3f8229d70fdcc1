"""Finds feedcli's own records among pasted frames, and gives them their times and a connection for each venue."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
from msgspec.structs import replace

from feedcli import limits
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.drivers import fields, record_fields
from feedcli.drivers.registry import INPUT, recognise
from feedcli.errors import UsageError
from feedcli.market.records import FORMS, TYPES, Candle, Delta
from feedcli.market.times import SECOND

FORESEEN = 20_000  # records of a file, among which its candles are looked for
FORESEEN_BYTES = 16 * limits.MIB
LEADING = 100  # entries that may come before the first record


class _Head(msgspec.Struct, gc=False):
    type: Any = None
    venue: Any = None
    symbol: Any = None
    time: Any = None
    received: Any = msgspec.UNSET
    interval: Any = None


_decode_head = msgspec.json.Decoder(_Head, float_hook=str).decode


def with_records(
    entries: Iterator[Entry], lines: Lines, venue: str | None, *, foresees: bool, is_live: bool
) -> Iterator[Entry]:
    """Anything else passes as it is. `venue` is the one that the user named. `foresees`: candles are wanted."""
    numbered, start = _numbered(entries, lines), []
    for entry in numbered:
        start.append(entry)
        if not start[0].unframed or _is_news(entry) or len(start) > LEADING:
            break
    if not (start and start[0].unframed and (start[0].venue == INPUT or _is_record(start[-1], venue))):
        return chain(start, entries)
    lines.holds_records = True
    records = filter(_is_news, chain(start, numbered))
    return _Router(lines, venue or INPUT, is_live=is_live).entries(records, foresees=foresees)


def _numbered(entries: Iterator[Entry], lines: Lines) -> Iterator[Entry]:
    for entry in entries:
        entry.line = entry.line or lines.number
        yield entry


def _is_news(entry: Entry) -> bool:
    """jq writes null where a filter finds nothing."""
    return entry.kind == "recv" and entry.text != "null"


def _is_record(entry: Entry, venue: str | None) -> bool:
    """Some venues' frames have a `type` like ours, but they also have fields that no record has."""
    with suppress(*fields.UNREADABLE):
        record = fields.decode(payload := entry.payload)
        is_typed = str(record.get("type")).strip().lower() in TYPES
        if record.keys() <= FORMS.keys() and (is_typed or "symbol" in record):
            return True
        is_whole = record.keys() >= {"symbol", "price", "size"} or record.keys() >= {"symbol", "bids", "asks"}
        return is_typed and (is_whole or not venue) and not recognise(payload)
    return False


def _head(entry: Entry) -> _Head | None:
    try:
        return _decode_head(entry.text or "")
    except (msgspec.DecodeError, RecursionError, UnicodeError):
        return None


class _Router:
    def __init__(self, lines: Lines, default_venue: str, *, is_live: bool) -> None:
        self._lines, self._default = lines, default_venue
        self._venues: dict[str, None] = {}
        self._candles: str | None = None  # the interval of the input's own, as far as was foreseen
        self._stamps = is_live  # unless its records tell when they came
        self._borrows = not is_live

    def entries(self, records: Iterator[Entry], *, foresees: bool) -> Iterator[Entry]:
        for entry in self._foreseen(records) if foresees else records:
            head = _head(entry)
            try:
                self._date(entry, head or _Head())
            except fields.UNREADABLE:  # the driver tells
                entry.is_borrowed = self._borrows
            if (venue := self._venue_of(head) if head else None) is None:  # it may have been any venue's
                *others, venue = self._venues or [self._default]
                yield from (replace(entry, conn=each) for each in others)
            if venue not in self._venues:
                yield self._opening(venue, entry)
            entry.conn = venue
            yield entry

    def _date(self, entry: Entry, head: _Head) -> None:
        if head.received is not msgspec.UNSET:
            self._stamps = False
        if head.received not in (msgspec.UNSET, None, ""):
            self._borrows = False
            entry.t = (record_fields.arrival(head.received) or 0) / SECOND
        elif self._stamps and not entry.t:
            entry.t, entry.is_live = time.time(), True
        elif self._borrows and not entry.t:
            entry.is_borrowed = True
            entry.id = str(head.symbol) if head.type == Delta.type else None
            if head.time and head.type != Candle.type:  # the candles of a history must come at one time
                entry.t = (record_fields.time(head.time) or 0) / SECOND

    def _venue_of(self, head: _Head) -> str | None:
        if head.venue in (None, ""):
            return self._default
        try:
            return fields.name(head.venue)
        except ValueError:
            return None

    def _opening(self, venue: str, first: Entry) -> Entry:
        if len(self._venues) >= limits.VENUES_OF_RECORDS:
            raise self._lines.error(f"the records name more than {limits.VENUES_OF_RECORDS} venues", line=first.line)
        self._venues[venue] = None
        return Entry("open", first.t, venue, INPUT, name=venue, candles=self._candles, is_borrowed=first.is_borrowed)

    def _foreseen(self, records: Iterator[Entry]) -> Iterator[Entry]:
        """Trades must not make candles where the input has its own. A pipe is not waited for."""
        held, size = [], 0
        try:
            for entry in records:
                held.append(entry)
                size += len(text := entry.text or "")
                if Candle.type in text and (head := _head(entry)) and head.type == Candle.type:
                    with suppress(ValueError):
                        self._candles = record_fields.interval(head.interval)
                        break
                if len(held) >= FORESEEN or size > FORESEEN_BYTES or not self._lines.has_more_at_hand:
                    break
        except UsageError:
            yield from held  # what came before the damage is still shown
            raise
        yield from held
        yield from records
