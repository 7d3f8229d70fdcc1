"""A perpetual's funding, mark, index and open interest, put together from however many messages they come in."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from feedcli.channels.channel import Channel, SessionLike
from feedcli.channels.holds import Holds
from feedcli.drivers.driver import Driver
from feedcli.market.control import Call
from feedcli.market.events import Finding, FundingUpdate, Market
from feedcli.market.numbers import EXACT, Number, plain
from feedcli.market.records import Funding
from feedcli.market.schema import Record
from feedcli.market.times import SECOND

HOURS_A_YEAR = 365 * 24
ANNUAL_PLACES = 20  # only an interval that does not divide a year needs rounding
RATE_WAIT = 10 * SECOND
PARTS = {"rate", "interval_hours", "next_time", "mark", "index", "open_interest"}


@dataclass
class _Parts:
    figures: dict[str, Any] = field(default_factory=dict)
    time: int | None = None  # the latest of theirs
    is_streamed: bool = False
    rate_due: int = 0  # by when one should have come


@dataclass(eq=False)
class FundingRates(Channel):
    name = "funding"
    record = Funding
    is_of_perpetuals = True
    polled, fetched_once = "open interest", "funding intervals"

    def __post_init__(self) -> None:
        self._parts: dict[tuple[Driver, Market], _Parts] = {}
        self._holds = Holds(self._write)

    def take(self, event: FundingUpdate | Funding, session: SessionLike) -> None:
        if isinstance(event, Funding):  # a record, read back
            event.annual_pct = event.annual_pct or annual_percent(event.rate, event.interval_hours)
            self.out.write(event)
            return
        parts = self._parts.setdefault((session.driver, event.market), _Parts())
        is_news = not event.polled or any(parts.figures.get(name, ...) != each for name, each in event.figures.items())
        if event.polled and event.figures.keys() - parts.figures.keys():  # other pairs' calls wait behind this one
            self._holds.prolong(event.market.venue, session.driver.now + session.driver.offer.hold)
        if not (event.polled or parts.is_streamed):
            parts.rate_due = session.driver.now and session.driver.now + RATE_WAIT
        parts.figures |= event.figures
        parts.time = max(filter(None, (parts.time, event.time)), default=None)
        parts.is_streamed |= not event.polled
        if is_news and parts.is_streamed:
            record = Funding(event.market, parts.time, session.driver.now, **parts.figures)
            record.annual_pct = annual_percent(record.rate, record.interval_hours)
            self._holds.offer(event.market, record, 0 if parts.figures.keys() >= PARTS else session.driver.offer.hold)

    def on_answer(self, call: Call, status: int, session: SessionLike) -> None:
        """An open interest that can no longer be polled is unknown, and not what it once was."""
        route = session.driver.offer.api.polls.get(self.name)
        has_failed = not any(isinstance(each, FundingUpdate) for each in session.events)
        if has_failed and route and (id := (route.match(call) or {}).get("id")) and session.wants(id):
            try:
                market = session.driver.market(id)
            except ValueError:  # another program's call may name anything
                return
            self.take(FundingUpdate(market, None, {"open_interest": None}, polled=True), session)

    def check_timeouts(self, session: SessionLike, now: int) -> Iterable[Finding]:
        for (driver, market), parts in self._parts.items():
            if driver is session.driver and 0 < parts.rate_due <= now and "rate" not in parts.figures:
                driver.now, parts.rate_due = max(driver.now, parts.rate_due), 0
                session.report(Finding("missing_field", "no funding rate has come", market, self.name), session.frame)
        return ()

    def advance(self, now: int) -> None:
        self._holds.advance(now)

    def finish(self, now: int) -> None:
        for _, market in self._parts:
            self._holds.end(market)

    def on_close(self, session: SessionLike) -> None:
        for key in [key for key in self._parts if key[0] is session.driver]:
            del self._parts[key]
            self._holds.end(key[1])

    def _write(self, records: list[Record]) -> None:
        for record in records[-1:] if self.out.once else records:
            self.out.write(record)


def annual_percent(rate: Number | None, hours: Number | None) -> Number | None:
    """Not compounded."""
    if rate is None or hours is None:
        return None
    percent = EXACT.divide(EXACT.multiply(Decimal(rate), 100 * HOURS_A_YEAR), Decimal(hours))
    return plain(percent.quantize(Decimal(1).scaleb(-ANNUAL_PLACES), context=EXACT).normalize(EXACT))
