"""For `check`: what was found, and what that makes of each venue. One that `all:` could not use is not faulty."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from feedcli.errors import Blocked, FeedError, Garbled, Refusal, UsageError
from feedcli.market.events import DROPPED, ERROR_CODES, WARNING_CODES
from feedcli.market.records import Status
from feedcli.text import clip

Entry = dict[str, Any]  # of the report


@dataclass
class Attendance:
    """What the run knows of its venues."""

    tried: Collection[str] = ()
    spoken: Collection[str] = ()  # they sent a frame of any kind
    absent: Mapping[str, FeedError | None] = field(default_factory=dict)  # left out by `all:`, and why, if not the pair
    listed: Mapping[str, set[str]] = field(default_factory=dict)  # where its list came: the ids that it turned down


@dataclass
class _Venue:
    findings: dict[tuple[str | None, str], Entry] = field(default_factory=dict)  # by instrument and code
    heard: set[str] = field(default_factory=set)  # the instruments that had data
    refusals: dict[str | None, str] = field(default_factory=dict)  # by instrument, of those that `all:` asked for
    excused: dict[str | None, str] = field(default_factory=dict)  # by instrument: a refused channel that is no fault

    def withdraw(self, *codes: str) -> None:
        self.findings = {key: each for key, each in self.findings.items() if key[1] not in codes}


class Verdicts:
    def __init__(self, *, strict: bool, may_be_silent: bool) -> None:
        self.venues: defaultdict[str, _Venue] = defaultdict(_Venue)
        self._strict, self._may_be_silent = strict, may_be_silent

    def note(self, status: Status, count: int = 1) -> None:
        venue, id = self.venues[status.venue], status.market.id if status.market else None
        is_dropped = status.routine and status.message.endswith(DROPPED)
        if is_dropped and id not in venue.heard:
            venue.refusals[id] = status.message.removesuffix(DROPPED)
            venue.findings = {key: each for key, each in venue.findings.items() if key[0] != id}  # channel by channel
            venue.excused.pop(id, None)
        elif status.routine and not is_dropped:
            if status.code == "refused":
                venue.excused.setdefault(id, status.message)
        elif status.code in ERROR_CODES + WARNING_CODES:
            severity = "error" if status.code in ERROR_CODES else "warning"
            first: Entry = {"code": status.code, "severity": severity, "count": 0, "first_frame": status.frame}
            first |= {"sample": clip(status.sample or status.message), "message": status.message}
            venue.findings.setdefault((id, status.code), first)["count"] += count

    def has_found(self, code: str) -> bool:
        return any(key[1] == code for venue in self.venues.values() for key in venue.findings)

    def fails(self, finding: Entry) -> bool:
        return self._strict or finding["severity"] == "error"

    def settle(self, run: Attendance) -> None:
        """A venue that lacks the pair or never spoke has broken no protocol. Any other that was left out has."""
        for name, ids in run.listed.items():
            error = run.absent.get(name)
            for id in sorted(ids):
                if reason := self.venues[name].refusals.get(id, error and error.cause):
                    self.note(Status(name, 0, "refused", f"{reason}, though it lists the pair"))
        for name, error in run.absent.items():
            venue = self.venues[name]
            has_spoken = name in run.spoken or isinstance(error, Garbled)
            if isinstance(error, Blocked):  # if only from the calls that its books need
                venue.withdraw("disconnected", "no_data")
            elif error and (venue.heard or (has_spoken and not isinstance(error, Refusal | UsageError))):
                self.note(Status(name, 0, "disconnected" if venue.heard else "no_data", error.cause))
            elif not venue.heard:
                venue.withdraw("disconnected")

    def findings(self) -> list[Entry]:
        """One for each code."""
        by_code: dict[str, Entry] = {}
        for each in _in_order([each for venue in self.venues.values() for each in venue.findings.values()]):
            by_code.setdefault(each["code"], each | {"count": 0})["count"] += each["count"]
        return sorted(by_code.values(), key=lambda each: (each["severity"], each["first_frame"] or 0))

    def of_each(self, run: Attendance) -> Iterator[Entry]:
        for name in sorted(filter(None, {*self.venues, *run.tried})):
            verdict, cause = self._judge(name, run)
            codes = sorted({code for _, code in self.venues[name].findings})
            yield {"venue": name, "verdict": verdict, "cause": cause, "codes": codes}

    def _judge(self, name: str, run: Attendance) -> tuple[str, str | None]:
        venue, error = self.venues[name], run.absent.get(name)
        faults = [each["message"] for each in _in_order([*filter(self.fails, venue.findings.values())])]
        has_spoken, cause = bool(venue.heard) or name in run.spoken, error.cause if error else None
        if faults:
            return "faulty" if has_spoken or name in run.absent else "unreachable", faults[0]
        if isinstance(error, Blocked):
            return "unreachable", cause
        if venue.heard:
            return "healthy", next(iter(venue.excused.values()), None)
        if venue.refusals or (has_spoken and isinstance(error, Refusal)):
            return "refused" if name not in run.listed else "not listed", next(iter(venue.refusals.values()), cause)
        if name in run.absent:
            return "not listed" if error is None or isinstance(error, UsageError) else "unreachable", cause
        return ("healthy", None) if has_spoken and self._may_be_silent else ("undecided", "no data had come by the end")


def _in_order(findings: list[Entry]) -> list[Entry]:
    return sorted(findings, key=lambda each: (each["first_frame"] is None, each["first_frame"] or 0))
