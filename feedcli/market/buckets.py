"""One side of a book in price buckets, kept up to date change by change. Bids round down and asks up."""

from decimal import Decimal

from feedcli.market.book import Change, Level, Side
from feedcli.market.numbers import EXACT, Number, plain


class Sum:
    """Of levels that come and go. Sizes are summed apart by their decimals, so it has the digits of those now in it."""

    __slots__ = ("count", "orders", "units", "without_orders")

    def __init__(self) -> None:
        self.units: dict[int, int] = {}  # by decimals; no level is empty, so 0 means that none is left
        self.count = self.orders = self.without_orders = 0

    def add(self, level: Level, sign: int) -> None:
        self.count += sign
        whole, _, fraction = level[1].partition(".")
        if units := self.units.pop(len(fraction), 0) + sign * int(whole + fraction):
            self.units[len(fraction)] = units
        if len(level) > 2:
            self.orders += sign * level[2]
        else:
            self.without_orders += sign

    def level(self, price: Number) -> Level:
        most = max(self.units, default=0)
        units = sum([units * 10 ** (most - places) for places, units in self.units.items()])
        size = plain(Decimal(units).scaleb(-most, EXACT))
        return [price, size] if self.without_orders else [price, size, self.orders]


class Buckets:
    def __init__(self, levels: Side, step: Decimal) -> None:
        self.side = Side(is_bid=levels.is_bid)  # a level for each bucket
        self.step = step
        self._levels = levels
        self._buckets: dict[Decimal, Sum] = {}
        self._take([(None, level) for level in levels])
        levels.watchers.append(self._take)

    def close(self) -> None:
        self._levels.watchers.remove(self._take)

    def holds(self, other: Side, price: Number) -> bool:
        """Whether another side has a level in the bucket at this price."""
        level = other.last_within(price)
        return level is not None and EXACT.multiply(self._steps(level[0]), self.step) == Decimal(price)

    def _steps(self, price: Number) -> Decimal:
        steps, rest = EXACT.divmod(Decimal(price), self.step)
        if self.side.is_bid:  # divmod rounds towards zero, and a price can be negative
            return EXACT.subtract(steps, 1) if rest < 0 else steps
        return EXACT.add(steps, 1) if rest > 0 else steps

    def _take(self, changes: list[Change]) -> None:
        buckets, touched = self._buckets, {}
        for before, after in changes:
            steps = self._steps((before or after or "")[0])
            bucket = touched[steps] = buckets.get(steps) or buckets.setdefault(steps, Sum())
            if before:
                bucket.add(before, -1)
            if after:
                bucket.add(after, 1)
        self.side.apply([bucket.level(plain(EXACT.multiply(steps, self.step))) for steps, bucket in touched.items()])
        for steps, bucket in touched.items():
            if not bucket.units:
                del buckets[steps]
