"""For `check`: the holes in one stream's trade numbers. A late trade or a history can fill one, so the end decides."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from feedcli.drivers.serials import Serials
from feedcli.market.records import Status
from feedcli.text import counted

OPEN_HOLES = 100  # beyond these, the oldest is only counted, and can no longer be filled


class _Hole(NamedTuple):
    first: int
    last: int
    place: Status  # the frame that revealed it, with the market's label as its message
    spans_reconnect: bool


class TradeGaps:
    def __init__(self, first: Serials, connection: object) -> None:
        self._highest, self._time, self._connection = first.last, first.time or 0, connection
        self._restart: Serials | None = None  # a new trade with an old number, until the next one bears it out
        self._open: list[_Hole] = []
        self._first_closed: _Hole | None = None
        self._closed = 0

    def take(self, serials: Serials, connection: object, place: Callable[[], Status]) -> None:
        if serials.last <= self._highest:
            if self._fill(serials) or (serials.time or 0) <= self._time:  # late, repeated or history
                return
            if self._restart is None or serials.last <= self._restart.last:
                self._restart = serials
                return
            self._close(len(self._open))
            self._highest = self._restart.last
        if serials.first > self._highest + 1:
            self._open.append(_Hole(self._highest + 1, serials.first - 1, place(), connection != self._connection))
            self._close(len(self._open) - OPEN_HOLES)
        elif serials.first <= self._highest:
            self._fill(serials)
        self._highest, self._connection, self._restart = serials.last, connection, None
        self._time = serials.time or self._time

    def found(self) -> Iterator[tuple[Status, int]]:
        """The first hole, if there is any, and how many there are."""
        if hole := self._first_closed or next(iter(self._open), None):
            which = f"number {hole.first}" if hole.first == hole.last else f"numbers {hole.first} to {hole.last}"
            where = " across a reconnect" if hole.spans_reconnect else ""
            text = f"{hole.place.message}: {counted(hole.last - hole.first + 1, 'trade')} went missing{where}: {which}"
            yield replace(hole.place, code="trade_gap", message=text), self._closed + len(self._open)

    def _fill(self, serials: Serials) -> bool:
        """Whether any of them was missing."""
        left = []
        for hole in self._open:
            if hole.last < serials.first or serials.last < hole.first:
                left.append(hole)
            else:
                parts = hole._replace(last=serials.first - 1), hole._replace(first=serials.last + 1)
                left += [part for part in parts if part.first <= part.last]
        was_missing, self._open = left != self._open, left
        self._close(len(left) - OPEN_HOLES)
        return was_missing

    def _close(self, count: int) -> None:
        if count > 0:
            self._first_closed = self._first_closed or self._open[0]
            self._closed += count
            del self._open[:count]
