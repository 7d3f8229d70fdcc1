"""The candles that a chart has of one market, through changes of their interval."""

from msgspec.structs import replace

from feedcli.channels.candles.regroup import regrouped
from feedcli.market import intervals
from feedcli.market.records import Candle

KEPT = 1500  # a day of minutes, from which a replay makes longer candles


class HeldCandles:
    """Where a venue has no history, those of an interval that was left are all that there is of their time."""

    def __init__(self, first: Candle) -> None:
        self.latest = first
        self._by_start: dict[int, Candle] = {}
        self._earlier: list[Candle] = []  # from before the interval was last changed
        self._left: dict[str, list[Candle]] = {}  # by interval

    def add(self, candle: Candle) -> None:
        if (candle.interval, candle.market) != (self.latest.interval, self.latest.market):
            self._change(candle)
        self.latest = self._by_start[candle.bar.start] = candle
        if len(self._by_start) > KEPT:
            del self._by_start[min(self._by_start)]
            self._earlier = []

    def oldest_first(self) -> list[Candle]:
        candles = [candle for _, candle in sorted(self._by_start.items())]
        start = candles[0].bar.start
        if earlier := [each for each in self._earlier if each.bar.start < start]:
            has_hole = intervals.end(earlier[-1].bar.start, self.latest.interval) < start
            candles[0] = replace(candles[0], after_gap=has_hole or candles[0].after_gap)
        return earlier + candles

    def _change(self, first: Candle) -> None:
        left = self._left[self.latest.interval] = _cut_off(self.oldest_first()[-KEPT:])
        self._by_start, self._earlier = {}, []
        if first.market != self.latest.market:  # its volumes are in another unit
            self._left.clear()
        elif first.interval in self._left:
            self._earlier = self._left[first.interval]
        elif intervals.divides(self.latest.interval, first.interval):
            self._earlier = _cut_off(regrouped(left, first.interval))


def _cut_off(candles: list[Candle]) -> list[Candle]:
    """The rest of a forming one will not come."""
    return [each if each.bar.closed else replace(each, partial=True) for each in candles]
