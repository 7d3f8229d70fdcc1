"""A pair's first records, held for a moment while they lack a part. A whole one takes the place of them all."""

from collections.abc import Callable
from math import inf

from feedcli.market.events import Market
from feedcli.market.schema import Record
from feedcli.market.times import SECOND

MOST_HELD = 1000
LONGEST_WAIT = 8 * SECOND  # twice any venue's hold: more means that the clock was set back


class Holds:
    def __init__(self, write: Callable[[list[Record]], None]) -> None:
        self._write = write
        self._held: dict[Market, tuple[int, list[Record]]] = {}  # with when they are due
        self._begun: set[Market] = set()
        self._next_due: float = inf

    def offer(self, market: Market, record: Record, hold: int) -> None:
        """`hold` is 0 for a whole record. Input with no times holds nothing."""
        if market in self._begun or not (hold and record.received):
            self._begun.add(market)
            self._held.pop(market, None)
            self._write([record])
            return
        due, records = self._held.setdefault(market, (record.received + hold, []))
        self._next_due = min(self._next_due, due)
        records.append(record)
        if len(records) >= MOST_HELD:
            self._release(market)

    def advance(self, now: int) -> None:
        if self._held and not _is_ahead(self._next_due, now):
            for market in [market for market, (due, _) in self._held.items() if not _is_ahead(due, now)]:
                self._release(market)
            self._next_due = min((due for due, _ in self._held.values()), default=inf)

    def prolong(self, venue: str, until: int) -> None:
        """Its parts are still coming in."""
        self._held |= {market: (until, held[1]) for market, held in self._held.items() if market.venue == venue}

    def end(self, market: Market) -> None:
        """Write what is held. Its next record is a first one again."""
        self._release(market)
        self._begun.discard(market)

    def _release(self, market: Market) -> None:
        self._begun.add(market)
        if held := self._held.pop(market, None):
            self._write(held[1])


def _is_ahead(due: float, now: int) -> bool:
    return 0 < due - now <= LONGEST_WAIT
