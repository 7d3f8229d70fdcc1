"""Keeps a fault that repeats from flooding the output."""

from collections import Counter

from feedcli.market.events import WARNING_CODES, Market
from feedcli.market.records import Status
from feedcli.market.times import MINUTE, SECOND

ERROR_ALLOWANCE = 10, 10 * SECOND  # statuses with one code and market, or venue, in a period
WARNING_ALLOWANCE = 3, MINUTE


class StatusLimit:
    def __init__(self) -> None:
        self._windows: dict[tuple[str, Market | str], tuple[int, int]] = {}
        self._suppressed: Counter[str] = Counter()

    def admits(self, status: Status) -> bool:
        """One that is admitted is made to say how many were not."""
        allowed, period = WARNING_ALLOWANCE if status.code in WARNING_CODES else ERROR_ALLOWANCE
        key = status.code, status.market or status.venue
        began, count = self._windows.get(key, (status.received, 0))
        if not 0 <= status.received - began < period:
            began, count = status.received, 0
        self._windows[key] = began, count + 1
        if count >= allowed and not (status.routine and status.code == "connected"):
            self._suppressed[status.code] += 1
            return False
        if more := self._suppressed.pop(status.code, 0):
            status.message += f" ({more:,} more like it were not shown)"
        return True

    def take_untold(self) -> list[str]:
        suppressed, self._suppressed = self._suppressed, Counter()
        return [f"{code}: {count:,} more were not shown" for code, count in suppressed.items()]
