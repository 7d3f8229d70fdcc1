"""One candle as the sum of its pieces. A piece is a bar from the socket or from HTTP, or is grown from trades."""

from bisect import bisect_left
from decimal import Decimal

from msgspec.structs import replace

from feedcli.market.events import Bar
from feedcli.market.numbers import Number, plain, total


class Pieces:
    """The running sums are kept, so a change costs only the pieces after it."""

    def __init__(self) -> None:
        self.bars: list[Bar] = []  # in order
        self._sums: list[Bar] = []
        self._trade_times: dict[int, tuple[int, int]] = {}  # the first and the last, of each piece grown from trades

    def get(self, start: int) -> Bar | None:
        at = self._place(start)
        return self.bars[at] if at < len(self.bars) and self.bars[at].start == start else None

    def put(self, bar: Bar) -> None:
        at = self._place(bar.start)
        self.bars[at : at + (self.get(bar.start) is not None)] = [bar]
        self._trade_times.pop(bar.start, None)
        del self._sums[at:]

    def grow(self, start: int, time: int, price: Number, size: Number) -> None:
        """Open and close go by the trades' times, whatever their order of arrival."""
        bar, first, last = Bar(start, price, price, price, price, size), time, time
        if held := self.get(start):
            first, last = self._trade_times.get(start, (start, start))
            open = price if time < first or _is_filler(held) else held.open
            bar = replace(joined(held, bar), open=open, close=price if time >= last else held.close)
        self.put(bar)
        self._trade_times[start] = min(first, time), max(last, time)

    def drop(self, start: int, end: int) -> None:
        at = self._place(start)
        del self.bars[at : self._place(end)], self._sums[at:]

    def sum(self) -> Bar:
        for bar in self.bars[len(self._sums) :]:
            self._sums.append(joined(self._sums[-1], bar) if self._sums else bar)
        return self._sums[-1]

    def _place(self, start: int) -> int:
        return bisect_left(self.bars, start, key=lambda bar: bar.start)


def joined(earlier: Bar, later: Bar) -> Bar:
    volumes = [bar.volume for bar in (earlier, later) if bar.volume is not None]
    volume = plain(total(volumes)) if volumes else None
    if _is_filler(earlier) != _is_filler(later):
        return replace(later if _is_filler(earlier) else earlier, start=earlier.start, volume=volume)
    high, low = max(earlier.high, later.high, key=Decimal), min(earlier.low, later.low, key=Decimal)
    return Bar(earlier.start, earlier.open, high, low, later.close, volume)


def is_behind(bar: Bar, other: Bar | None) -> bool:
    """Of two states of one bar, whether this is the earlier."""
    return other is not None and Decimal(bar.volume or 0) < Decimal(other.volume or 0)


def _is_filler(bar: Bar) -> bool:
    """What some venues give for a time without trades: the last price, at which nothing was traded then."""
    return bar.volume is not None and not bar.volume.strip("0.") and bar.high == bar.low
