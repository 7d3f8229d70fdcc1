"""For `check`: one more taker of events, which counts them and what was found. It parses nothing itself."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from feedcli.channels.book import Books
from feedcli.channels.channel import Channel, Need, SessionLike
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.channels.verdicts import Attendance, Verdicts
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.market.events import BookUpdate, Data, Market
from feedcli.market.records import Status
from feedcli.market.schema import Record
from feedcli.market.times import SECOND

LAG_DIGITS = 3  # significant ones: lags are counted in bins, so memory does not grow with the run


@dataclass
class _Channel:
    last_at: int
    messages: int = 0
    events: int = 0
    last_frame: int = -1
    longest_silence: int = 0
    lags: Counter[float] = field(default_factory=Counter)
    sequence_steps: int = 0
    markets: set[Market] = field(default_factory=set)


@dataclass(eq=False)
class Health(Channel):
    """It counts whatever feeds its subjects. In a survey they do not run, and each is only probed where it exists."""

    name = "health"
    record = Record  # it writes none

    subjects: Sequence[Channel]
    is_survey: bool = False
    strict: bool = False

    def __post_init__(self) -> None:
        self._books: dict[Books, None] = {}  # those that keep any, for a subject or as one
        self._channels: dict[tuple[str, str], _Channel] = {}
        self._may_be_silent = not self.is_survey and all(each.is_rare for each in self.subjects)
        self._verdicts = Verdicts(strict=self.strict, may_be_silent=self._may_be_silent)
        self._counting_drivers: set[Driver] = set()
        self._reconnects: Counter[str] = Counter()
        self._not_checked: dict[str, None] = {}
        self._began: int | None = None

    def needs(self, offer: Offer) -> list[Need]:
        if self.is_survey:
            needs = [need for each in self.subjects if each.name in offer.channels for need in each.probes(offer)]
        else:
            needs = [need for each in self.subjects for need in each.needs(offer)]
        self._books |= {need.taker: None for need in needs if isinstance(need.taker, Books)}
        return [replace(need, taker=self, role="passive") for need in needs if need.role != "passive"] + needs

    def report(
        self, now: int, frames: int, passed_over: Iterable[str], venues: Attendance, *, simulated: bool
    ) -> dict[str, Any]:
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
            "not_checked": [*self._not_checked, *passed_over, *self._blind_spots(channels, books)],
            "venues": [each | {"book_check": checks.get(each["venue"])} for each in self._verdicts.of_each(venues)],
        }

    def on_open(self, session: SessionLike) -> None:
        self._began = self._began or session.driver.now

    def take(self, event: Data, session: SessionLike) -> None:
        driver, name = session.driver, event.channel
        channel = self._channels.get((driver.venue, name))
        if channel is None:
            channel = self._channels[driver.venue, name] = _Channel(driver.now)
        channel.events += 1
        self._verdicts.venues[driver.venue].heard.add(event.market.id)
        if channel.last_frame != session.frame:
            channel.last_frame = session.frame
            channel.messages += 1
        channel.longest_silence = max(channel.longest_silence, driver.now - channel.last_at)
        channel.last_at = driver.now
        if driver.connection_steps:
            self._counting_drivers.add(driver)
        is_old = getattr(event, "history", False)
        if isinstance(event, BookUpdate):
            is_old = event.snapshot and event.market not in channel.markets
            channel.markets.add(event.market)
            channel.sequence_steps += event.in_sequence and not driver.connection_steps
        if event.time and driver.now and not is_old:
            channel.lags[float(f"{(driver.now - event.time) / 1000:.{LAG_DIGITS}g}")] += 1

    def status(self, status: Status) -> None:
        self._verdicts.note(status)
        if status.code == "connected":
            self._reconnects[status.venue] += not status.routine
        elif status.routine:
            self._not_checked[status.message] = None

    def _channel_report(self, venue: str, name: str, now: int, seconds: float | None) -> dict[str, Any]:
        channel = self._channels[venue, name]
        silence = max(channel.longest_silence, now - channel.last_at)
        lags = {"p50": _percentile(channel.lags, 0.5), "p99": _percentile(channel.lags, 0.99)} if channel.lags else None
        return {
            "venue": venue,
            "channel": name,
            "messages": channel.messages,
            "events": channel.events,
            "per_second": round(channel.messages / seconds, 2) if seconds else None,
            "lag_ms": lags and lags | {"max": max(channel.lags)},
            "longest_silence_s": round(silence / SECOND, 3) if seconds else None,
            "reconnects": self._reconnects[venue],
        }

    def _blind_spots(self, channels: list[dict[str, Any]], books: list[TrackedBook]) -> list[str]:
        untimed = (f"{each['venue']} {each['channel']}" for each in channels if not each["lag_ms"])
        spots = [f"{each}: lag, as no live message has a time" for each in untimed]
        spots = spots if self._began else ["rates, lag and stalls: the input holds no times"]
        # A book that is out of sync has lost the note of what guarded it.
        judged = (each for each in books if each.is_in_sync or not (each.driver and each.driver.offer.book_check))
        unguarded = dict.fromkeys(each.market.venue for each in judged if not each.check)
        return spots + [f"{venue} book: lost updates, where no sequence step or checksum came" for venue in unguarded]


def _percentile(bins: Counter[float], fraction: float) -> float:
    remaining = fraction * bins.total()
    for value in sorted(bins):
        remaining -= bins[value]
        if remaining <= 0:
            break
    return value
