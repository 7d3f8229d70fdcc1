"""B2TRADER's market-data hub."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from feedcli.drivers import fields
from feedcli.drivers.driver import Events
from feedcli.drivers.names import Names
from feedcli.drivers.signalr import SignalRDriver
from feedcli.drivers.versions import Rhythm
from feedcli.market import intervals, pairs
from feedcli.market.book import Book, Level, ValuedLevel
from feedcli.market.events import RENEWAL, Bars, BookUpdate, Event, Finding, Instrument, Quote, Subscription
from feedcli.market.numbers import number, total
from feedcli.market.times import DAY, SECOND

_TOP = {"bid": "bid", "ask": "ask"}
_SUMMARY = {"last": "last", "high": "high24hr", "low": "low24hr", "change_pct": "percentChange"}
_AGREEMENTS_TO_TRUST = 2  # the snapshot and one update


class _Names(Names, frozen=True):
    def resolve(self, text: str) -> Instrument:
        kind, dot, pair = text.lower().partition(".")
        if dot and kind != "spot":
            return Instrument(text.lower(), text.lower())
        if dot and "_" in pair:  # a market's own id, whatever it calls its assets
            return Instrument(text.lower(), "/".join(pairs.split(pair) or [text.lower()]))
        base, quote = pairs.require(pair if dot else text)
        return Instrument(f"spot.{base}_{quote}".lower(), f"{base}/{quote}")


class B2Trader(SignalRDriver):
    offer = replace(
        SignalRDriver.offer,
        name="b2trader",
        title="B2TRADER",
        demo_path="/marketdata/v5/info",
        names=_Names(),
        channels=("ticker", "book", "kline"),
        ticker_in_parts=True,
        book_check="version",
        intervals={each: each for each in ("1m", "5m", "15m", "30m", "1h", "2h", "4h", "8h", "12h", "1d", "1w", "1M")},
        needs_login=True,
        signature=(b'"invocationId"', b'"(instrument|marketId)"'),
    )

    def setup(self) -> None:
        self._step: tuple[int | None, Finding | None] = None, None  # for `verify`: the version before, and its doubt
        self._rhythms: defaultdict[str, Rhythm] = defaultdict(Rhythm)
        self._book_streams: dict[str, tuple[str, str | None]] = {}  # a book's stream, and the one before it
        self._agreements: dict[str, int] = {}  # how often the side totals were our sums; -1 once they were not

    def streams(self, subscription: Subscription) -> list[tuple[str, list[Any]]]:
        if subscription.channel == "ticker":
            return [(target, [self.account, [subscription.id]]) for target in ("Summary", "Tob")]
        if subscription.interval:
            return [("Chart", [self.account, f"{subscription.id}@{subscription.interval}"])]
        return [("Book", [self.account, subscription.id])]

    def parse_item(self, item: Any, stream: str) -> Events:
        # By shape, not by invocation id: a capture's ids are not ours.
        if "bids" in item or "asks" in item or "version" in item:
            yield from self._book(item, stream)
        elif "start" in item:
            yield from self._candle(item)
        else:
            entries, keys = (item["items"], _SUMMARY) if "items" in item else (item["markets"], _TOP)
            self.reading = ("ticker", None)
            faults: list[Event] = []
            yield from filter(None, self.each(lambda entry: self._quote(entry, keys), entries, faults))
            yield from faults

    def _quote(self, entry: Any, keys: dict[str, str]) -> Quote | None:
        if said := fields.quoted(entry, keys):
            return Quote(self.market(entry["marketId"]), None, said)
        if "price" in entry:
            self.skip("the TradingData stream")
        return None

    def _candle(self, item: Any) -> Events:
        market = self.about("kline", item["instrument"])
        bar = fields.named_bar(item, fields.time_of(item, "start", fields.rfc3339))
        span = round((fields.rfc3339(item["end"]) - bar.start) / (60 * SECOND)) * 60 * SECOND
        interval = intervals.MONTH if span >= 28 * DAY else intervals.from_length(span)
        yield Bars(market, None, interval, [bar])

    def _book(self, item: Any, stream: str) -> Events:
        market = self.about("book", item["instrument"])
        bids, asks = ([_level(each) for each in fields.entries(item.get(side))] for side in ("bids", "asks"))
        snapshot, version = fields.flag(item["snapshot"]), fields.count(item["version"])
        current, replaced = self._book_streams.get(market.id, (None, None))
        if stream == replaced:  # items may still come after a cancel
            self.skip("late items of a book's cancelled stream")
            return
        if snapshot and stream != current:
            self._book_streams[market.id] = stream, current
        totals = fields.optional(item.get("bidTotalAmount")), fields.optional(item.get("askTotalAmount"))
        if any(len({Decimal(level[0]) for level in side}) < len(side) for side in (bids, asks)):
            yield Finding("duplicate_level", "a price occurs twice in one message", market, "book")
        previous = None if snapshot else self.sequences.get(market.id)
        if previous is not None and version <= previous:
            self.forget(market.id)
            yield Finding("version_jump", f"the version went from {previous} to {version}", market, "book", "resync")
            return
        if snapshot:
            self._agreements[market.id] = 0
        if snapshot or previous is not None:
            self.sequences[market.id] = version
        doubt, in_sequence = None, False
        if previous is not None:
            rhythm = self._rhythms[market.id]
            held = rhythm.holds
            if jump := rhythm.take(previous, version):
                doubt = Finding("version_jump", f"{jump}: a message may be missing", market, "book", "refresh")
            elif held and not rhythm.holds:  # no fault, but what was verified so far no longer counts
                doubt = Finding(RENEWAL, "", market, "book", "refresh")
            in_sequence = rhythm.holds
        self._step = previous, doubt
        yield BookUpdate(market, None, snapshot, bids, asks, version, in_sequence, totals=totals)

    def verify(self, update: BookUpdate, book: Book) -> Finding | None:
        """Neither an odd step nor a wrong side total proves a loss. Both at once, where the totals held, do."""
        market, (previous, doubt) = update.market, self._step
        leaves_room = previous is not None and not update.in_sequence and update.sequence != previous + 1
        agreements = self._agreements.get(market.id, -1)
        if 0 <= agreements < _AGREEMENTS_TO_TRUST:
            self._agreements[market.id] = agreements + 1 if _totals_agree(update, book) else -1
        elif agreements > 0 and leaves_room and not _totals_agree(update, book):
            self._rhythms[market.id].explained()
            message = f"the version jumped from {previous} to {update.sequence} and the side totals no longer add up"
            return Finding("gap", message, market, "book", "resync")
        return doubt


def _totals_agree(update: BookUpdate, book: Book) -> bool:
    sides = zip(update.totals or (None, None), (book.bids, book.asks), strict=True)
    return all(said is not None and Decimal(said) == total(level[1] for level in side) for said, side in sides)


def _level(entry: Any) -> Level:
    level = [number(entry["price"]), number(entry["amount"])]
    if entry.get("total") is None:
        return level
    valued = ValuedLevel(level)
    valued.total = number(entry["total"])
    return valued
