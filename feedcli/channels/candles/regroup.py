"""Longer candles from the records of shorter ones, for a chart whose interval is changed."""

from collections.abc import Sequence
from functools import reduce
from itertools import groupby

from msgspec.structs import replace

from feedcli.channels.candles.pieces import joined
from feedcli.market import intervals
from feedcli.market.records import Candle


def regrouped(candles: Sequence[Candle], interval: str) -> list[Candle]:
    """Oldest first. A candle is partial if any of its time is not known, as before the first of its pieces."""
    groups = [(at, list(e)) for at, e in groupby(candles, lambda each: intervals.floor(each.bar.start, interval))]
    longer: list[Candle] = []
    for at, (start, pieces) in enumerate(groups):
        first, last, following = pieces[0], pieces[-1], groups[at + 1][1][0] if at + 1 < len(groups) else None
        reaches_end = intervals.end(last.bar.start, last.interval) >= intervals.end(start, interval)
        is_partial = any(each.partial for each in pieces) or any(each.after_gap for each in pieces[1:])
        is_partial |= first.bar.start > start and (first.after_gap or not at)
        is_partial |= bool(following and following.after_gap and not reaches_end)
        bar = reduce(joined, (each.bar for each in pieces))
        bar = replace(bar, start=start, closed=following is not None or (reaches_end and last.bar.closed))
        after_gap = bool(longer) and first.after_gap and intervals.end(longer[-1].bar.start, interval) < start
        longer.append(replace(last, interval=interval, bar=bar, partial=is_partial, after_gap=after_gap))
    return longer
