"""For `check`: one more taker of events, which counts them and what was found. It parses nothing itself."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from msgspec.structs import replace

from feedcli.channels.book import Books
from feedcli.channels.channel import Channel, Need, SessionLike
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.channels.lags import Lags
from feedcli.channels.trade_gaps import TradeGaps
from feedcli.channels.verdicts import Attendance, Verdicts
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.drivers.serials import NumberingDriver, Serials
from feedcli.market.events import BookUpdate, Data, Market
from feedcli.market.records import Status, Trade
from feedcli.market.schema import Record
from feedcli.market.times import EARLIEST, SECOND

HIGH_LAG = 5000  # milliseconds, either way: a median that is pointed out even without a limit


@dataclass
class _Channel:
    last_at: int
    lags: Lags
    messages: int = 0
    events: int = 0
    last_frame: int = -1
    longest_silence: int = 0
    sequence_steps: int = 0


@dataclass(eq=False)
class Health(Channel):
    """It counts whatever feeds its subjects. In a survey they do not run, and each is only probed where it exists."""

    name = "health"
    record = Record  # it writes none

    subjects: Sequence[Channel]
    is_survey: bool = False
    strict: bool = False
    max_lag: int | None = None

    def __post_init__(self) -> None:
        self._books: dict[Books, None] = {}  # those that keep any, for a subject or as one
        self._channels: dict[tuple[str, str], _Channel] = {}
        self._may_be_silent = not self.is_survey and all(each.is_rare for each in self.subjects)
        self._verdicts = Verdicts(strict=self.strict, may_be_silent=self._may_be_silent)
        self._counting_drivers: set[Driver] = set()
        self._reconnects: Counter[str] = Counter()
        self._not_checked: dict[str, None] = {}
        self._began: int | None = None
        self._trade_gaps: dict[tuple[Market, str], TradeGaps] = {}  # by stream
        self._traded: dict[Market, None] = {}

    def needs(self, offer: Offer) -> list[Need]:
        if self.is_survey:
            needs = [need for each in self.subjects if each.name in offer.channels for need in each.probes(offer)]
        else:
            needs = [need for each in self.subjects for need in each.needs(offer)]
        self._books |= {need.taker: None for need in needs if isinstance(need.taker, Books)}
        overheard = [replace(need, taker=self, role="passive") for need in needs if need.role != "passive"]
        if offer.trade_serial and any(need.channel == Trade.channel for need in overheard):
            overheard.append(Need(Serials.channel, self, "passive"))
        return overheard + needs

    def on_open(self, session: SessionLike) -> None:
        self._began = self._began or session.driver.now
        if isinstance(session.driver, NumberingDriver):
            session.driver.tells_serials = True

    def report(
        self, now: int, frames: int, passed_over: Iterable[str], venues: Attendance, *, simulated: bool
    ) -> dict[str, Any]:
        self._note_final_findings()
        self._verdicts.settle(venues)
        if not (self._channels or (frames and self._may_be_silent)) and not self._verdicts.has_found("no_data"):
            self.status(Status("", now, "no_data", "no market data came"))
        seconds = (now - self._began) / SECOND if self._began else None
        books = [tracked for each in self._books for tracked in each.books.values()]
        findings = self._verdicts.findings()
        checks = {each.market.venue: each.check for each in books if each.check}
        channels = [self._channel_report(*key, now, seconds) for key in sorted(self._channels)]
        return {
            "type": "report",
            "ok": not any(map(self._verdicts.fails, findings)),
            "frames": frames,
            "seconds": seconds and round(seconds, 3),
            "simulated": simulated,
            "reconnects": self._reconnects.total(),
            "checks": {
                "checksums": sum(each.checksums for each in books),
                "sequence_steps": sum(each.sequence_steps for each in self._channels.values())
                + sum(driver.connection_steps for driver in self._counting_drivers),
            },
            "channels": channels,
            "findings": findings,
            "not_checked": [*self._not_checked, *passed_over, *self._blind_spots(books)],
            "venues": [each | {"book_check": checks.get(each["venue"])} for each in self._verdicts.of_each(venues)],
        }

    def high_lags(self) -> dict[tuple[str, str], float]:
        """By venue and channel, the medians that are beyond the limit, or without one remarkable."""
        return {
            (venue, name): median
            for (venue, name), channel in sorted(self._channels.items())
            if (median := channel.lags.median) is not None
            and (channel.lags.excess(name) if self.max_lag else abs(median) > HIGH_LAG)
        }

    def take(self, event: Data, session: SessionLike) -> None:
        if isinstance(event, Serials):
            self._take_serials(event, session)
            return
        driver, name = session.driver, event.channel
        channel = self._channels.get((driver.venue, name))
        if channel is None:
            channel = self._channels[driver.venue, name] = _Channel(driver.now, Lags(self.max_lag))
        channel.events += 1
        self._verdicts.venues[driver.venue].heard.add(event.market.id)
        if channel.last_frame != session.frame:
            channel.last_frame = session.frame
            channel.messages += 1
        channel.longest_silence = max(channel.longest_silence, driver.now - channel.last_at)
        channel.last_at = driver.now
        if driver.connection_steps:
            self._counting_drivers.add(driver)
        if isinstance(event, BookUpdate):
            channel.sequence_steps += event.in_sequence and not driver.connection_steps
        elif name == Trade.channel:
            self._traded[event.market] = None
        channel.lags.take(event, session, partial(self._locate, event.market, session))

    def status(self, status: Status) -> None:
        self._verdicts.note(status)
        if status.code == "connected":
            self._reconnects[status.venue] += not status.routine
        elif status.routine:
            self._not_checked[status.message] = None

    def _take_serials(self, serials: Serials, session: SessionLike) -> None:
        key, connection = (serials.market, serials.stream), session.driver
        if gaps := self._trade_gaps.get(key):
            gaps.take(serials, connection, partial(self._locate, serials.market, session))
        else:
            self._trade_gaps[key] = TradeGaps(serials, connection)

    def _locate(self, market: Market, session: SessionLike) -> Status:
        """The frame being read and its masked sample, kept for a finding that only the end of the run can confirm."""
        return Status(market.venue, session.driver.now, "", market.label, market, session.frame, session.sample())

    def _note_final_findings(self) -> None:
        found = [each for gaps in self._trade_gaps.values() for each in gaps.found()]
        found += [(status, 1) for (_, name), each in self._channels.items() if (status := each.lags.excess(name))]
        for status, count in sorted(found, key=lambda each: each[0].frame or 0):
            self._verdicts.note(status, count)

    def _channel_report(self, venue: str, name: str, now: int, seconds: float | None) -> dict[str, Any]:
        channel = self._channels[venue, name]
        silence = max(channel.longest_silence, now - channel.last_at)
        return {
            "venue": venue,
            "channel": name,
            "messages": channel.messages,
            "events": channel.events,
            "per_second": round(channel.messages / seconds, 2) if seconds else None,
            "lag_ms": channel.lags.figures(),
            "longest_silence_s": round(silence / SECOND, 3) if seconds else None,
            "reconnects": self._reconnects[venue],
        }

    def _blind_spots(self, books: list[TrackedBook]) -> list[str]:
        of_lag = ((key, self._channels[key].lags.blind_spot()) for key in sorted(self._channels))
        spots = [f"{venue} {name}: {text}" for (venue, name), text in of_lag if text]
        unused = ", so --max-lag was not applied" if self.max_lag else ""
        if not self._began:
            spots = [f"rates, lag and stalls: the input holds no times{unused}"]
        elif self._began < EARLIEST:
            spots = [f"lag: the input's times have no date{unused}"]
        numbered = {market for market, _ in self._trade_gaps}
        unnumbered = dict.fromkeys(market.venue for market in self._traded if market not in numbered)
        spots += [f"{venue} trades: lost trades, where no consecutive numbers came" for venue in unnumbered]
        # A book that is out of sync has lost the note of what guarded it.
        stepped = {venue for (venue, _), each in self._channels.items() if each.sequence_steps}
        guarded = stepped | {each.market.venue for each in books if each.driver and each.driver.offer.book_check}
        judged = (each for each in books if each.is_in_sync or each.market.venue not in guarded)
        unguarded = dict.fromkeys(each.market.venue for each in judged if not each.check)
        return spots + [f"{venue} book: lost updates, where no sequence step or checksum came" for venue in unguarded]
