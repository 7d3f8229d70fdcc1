"""Which trades are news: not those seen before, and of a batch of past ones only the last is current."""

from collections import defaultdict
from collections.abc import Sequence

from feedcli import limits
from feedcli.market.events import Event, Market
from feedcli.market.records import Trade
from feedcli.market.times import SECOND


class SeenTrades:
    def __init__(self) -> None:
        # Two generations for each market, so that forgetting costs nothing.
        self._seen: defaultdict[Market, list[set[int]]] = defaultdict(lambda: [set(), set()])
        self._batch: Sequence[Event] = ()
        self._last: dict[Market, Trade] = {}  # of that batch

    def is_new(self, trade: Trade) -> bool:
        """An id alone does not tell, since venues start theirs over. A repeat may be spelled, or timed, less finely."""
        if trade.id is None:
            return True
        mark = hash((trade.id, (trade.time or 0) // SECOND, float(trade.price), float(trade.size)))
        newer, older = generations = self._seen[trade.market]
        if mark in newer or mark in older:
            return False
        newer.add(mark)
        if len(newer) >= limits.REMEMBERED_TRADES:
            generations[:] = set(), newer
        return True

    def is_superseded(self, trade: Trade, batch: Sequence[Event]) -> bool:
        """Whether it is a past trade, and not the last of its market in the batch that has a size."""
        if not trade.history:
            return False
        if batch is not self._batch:
            self._batch = batch
            trades = (each for each in batch if isinstance(each, Trade) and each.type == trade.type)
            self._last = {each.market: each for each in trades if each.size.strip("0.")}
        return self._last.get(trade.market) is not trade
