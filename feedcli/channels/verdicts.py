"""For `check`: what was found, and what that makes of each venue. One that `all:` could not use is not faulty."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from feedcli.errors import FeedError, Refusal, UsageError
from feedcli.market.events import DROPPED, ERROR_CODES, WARNING_CODES
from feedcli.market.records import Status
from feedcli.text import clip

Entry = dict[str, Any]  # of the report
Absent = Mapping[str, FeedError | None]  # the venues that `all:` left out, and why, unless they lack the pair


@dataclass
class _Venue:
    findings: dict[tuple[str | None, str], Entry] = field(default_factory=dict)  # by instrument and code
    heard: set[str] = field(default_factory=set)  # the instruments that had data
    refusal: str | None = None  # of a pair that `all:` asked for
    was_reached: bool = False


class Verdicts:
    def __init__(self, *, strict: bool) -> None:
        self.venues: defaultdict[str, _Venue] = defaultdict(_Venue)
        self._strict = strict

    def note(self, status: Status) -> None:
        venue, id = self.venues[status.venue], status.market.id if status.market else None
        if status.code == "connected":
            venue.was_reached = True
        elif status.routine and status.message.endswith(DROPPED) and id not in venue.heard:
            venue.refusal = status.message.removesuffix(DROPPED)
            venue.findings = {key: each for key, each in venue.findings.items() if key[0] != id}  # channel by channel
        elif not status.routine and status.code in ERROR_CODES + WARNING_CODES:
            severity = "error" if status.code in ERROR_CODES else "warning"
            first: Entry = {"code": status.code, "severity": severity, "count": 0, "first_frame": status.frame}
            first |= {"sample": clip(status.sample or status.message), "message": status.message}
            venue.findings.setdefault((id, status.code), first)["count"] += 1

    def has_found(self, code: str) -> bool:
        return any(key[1] == code for venue in self.venues.values() for key in venue.findings)

    def fails(self, finding: Entry) -> bool:
        return self._strict or finding["severity"] == "error"

    def settle(self, absent: Absent) -> None:
        """A venue that never spoke cannot have broken its protocol, and one that spoke without data has."""
        for name, error in absent.items():
            venue = self.venues[name]
            if not venue.heard and all(code == "disconnected" for _, code in venue.findings):
                venue.findings.clear()
            elif not venue.heard and error:
                self.note(Status(name, 0, "no_data", f"{name}: no market data came"))

    def findings(self) -> list[Entry]:
        """One for each code."""
        by_code: dict[str, Entry] = {}
        for each in _in_order([each for venue in self.venues.values() for each in venue.findings.values()]):
            by_code.setdefault(each["code"], each | {"count": 0})["count"] += each["count"]
        return sorted(by_code.values(), key=lambda each: (each["severity"], each["first_frame"] or 0))

    def of_each(self, absent: Absent) -> Iterator[Entry]:
        for name in sorted(filter(None, self.venues)):
            venue = self.venues[name]
            verdict, cause = self._judge(venue, absent.get(name), is_absent=name in absent)
            codes = sorted({code for _, code in venue.findings})
            yield {"venue": name, "verdict": verdict, "cause": cause, "codes": codes}

    def _judge(self, venue: _Venue, error: FeedError | None, *, is_absent: bool) -> tuple[str, str | None]:
        faults = _in_order([each for each in venue.findings.values() if self.fails(each)])
        cause = error.cause if error else None
        if venue.heard or (faults and venue.was_reached):
            return ("faulty", faults[0]["message"]) if faults else ("healthy", None)
        if venue.refusal or (venue.was_reached and isinstance(error, Refusal)):
            return "refused", venue.refusal or cause
        if is_absent and (error is None or isinstance(error, UsageError)):
            return "not listed", cause
        if venue.was_reached and not is_absent:
            return "healthy", None  # only quiet
        return "unreachable", cause or next((each["message"] for each in faults), None)


def _in_order(findings: list[Entry]) -> list[Entry]:
    return sorted(findings, key=lambda each: (each["first_frame"] is None, each["first_frame"] or 0))
