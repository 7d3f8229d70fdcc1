"""Counts what the drivers and the book keeper find, for `check`. It parses nothing itself."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from feedcli.drivers.base import Driver
from feedcli.events import ERROR_CODES, WARNING_CODES, Bars, BookUpdate, Event, Market, Status, Trade
from feedcli.pipeline.pipeline import Pipeline
from feedcli.text import clip
from feedcli.times import SECOND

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


class Health:
    def __init__(self, pipeline: Pipeline, *, strict: bool) -> None:
        self._pipeline = pipeline
        self._strict = strict
        self._channels: dict[tuple[str, str], _Channel] = {}
        self._findings: dict[str, dict[str, Any]] = {}
        self._counting_drivers: set[Driver] = set()
        self._reconnects: Counter[str] = Counter()
        self._not_checked: dict[str, None] = {}
        self._began: int | None = None
        pipeline.observe, pipeline.report = self._observe, self._status

    def could_not_check(self, what: str) -> None:
        self._not_checked[what] = None

    def report(self) -> dict[str, Any]:
        state = self._pipeline.state
        if not self._channels and "no_data" not in self._findings:
            self._status(Status("", state.now, "no_data", "no market data came"))
        seconds = (state.now - self._began) / SECOND if self._began else None
        findings = sorted(self._findings.values(), key=lambda each: (each["severity"], each["first_frame"] or 0))
        channels = [self._channel_report(*key, each, seconds) for key, each in sorted(self._channels.items())]
        return {
            "type": "report",
            "ok": not any(self._strict or each["severity"] == "error" for each in findings),
            "frames": state.frames,
            "seconds": seconds and round(seconds, 3),
            "simulated": state.simulated,
            "reconnects": self._reconnects.total(),
            "checks": {
                "checksums": self._pipeline.keeper.checksums,
                "sequence_steps": sum(each.sequence_steps for each in self._channels.values())
                + sum(driver.connection_steps for driver in self._counting_drivers),
            },
            "channels": channels,
            "findings": findings,
            "not_checked": [*self._not_checked, *self._pipeline.passed_over, *self._blind_spots(channels)],
        }

    def _observe(self, driver: Driver, name: str, event: Event) -> None:
        channel = self._channels.get((driver.venue, name))
        if channel is None:
            channel = self._channels[driver.venue, name] = _Channel(driver.now)
        channel.events += 1
        if channel.last_frame != self._pipeline.state.frames:
            channel.last_frame = self._pipeline.state.frames
            channel.messages += 1
        channel.longest_silence = max(channel.longest_silence, driver.now - channel.last_at)
        channel.last_at = driver.now
        if driver.connection_steps:
            self._counting_drivers.add(driver)
        is_old = isinstance(event, Trade | Bars) and event.history
        if isinstance(event, BookUpdate):
            is_old = event.snapshot and event.market not in channel.markets
            channel.markets.add(event.market)
            channel.sequence_steps += event.in_sequence and not driver.connection_steps
        if (time := getattr(event, "time", None)) and driver.now and not is_old:
            channel.lags[float(f"{(driver.now - time) / 1000:.{LAG_DIGITS}g}")] += 1

    def _status(self, status: Status) -> None:
        if status.code == "connected":
            self._began = self._began or status.received
            self._reconnects[status.venue] += not status.routine
        elif status.routine:
            self.could_not_check(status.message)
        elif status.code in ERROR_CODES + WARNING_CODES:
            finding = self._findings.setdefault(
                status.code,
                {
                    "code": status.code,
                    "severity": "error" if status.code in ERROR_CODES else "warning",
                    "count": 0,
                    "first_frame": status.frame,
                    "sample": clip(status.sample or status.message),
                    "message": status.message,
                },
            )
            finding["count"] += 1

    def _channel_report(self, venue: str, name: str, channel: _Channel, seconds: float | None) -> dict[str, Any]:
        silence = max(channel.longest_silence, self._pipeline.state.now - channel.last_at)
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

    def _blind_spots(self, channels: list[dict[str, Any]]) -> list[str]:
        spots = []
        if self._began:
            spots += [
                f"{e['venue']} {e['channel']}: lag, as no live message has a time" for e in channels if not e["lag_ms"]
            ]
        else:
            spots.append("rates, lag and stalls: the input holds no times")
        unguarded = {
            market.venue: None
            for market, tracked in self._pipeline.keeper.books.items()
            if not tracked.check and not (tracked.fault and tracked.driver and tracked.driver.book_check)
        }
        return spots + [f"{venue} book: lost updates, where no sequence step or checksum came" for venue in unguarded]


def _percentile(bins: Counter[float], fraction: float) -> float:
    remaining = fraction * bins.total()
    for value in sorted(bins):
        remaining -= bins[value]
        if remaining <= 0:
            break
    return value
