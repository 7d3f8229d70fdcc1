"""The order book: a dict of levels a side, and its keys in order. It knows no venue."""

from bisect import bisect_left, insort
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from math import inf
from operator import itemgetter
from typing import Any, TypeAlias

from feedcli.market.numbers import Number

_FLOAT_DIGITS = 15  # decimals this short never share a double
_MANY_CHANGES = 5000  # beyond this, sorting anew is quicker than inserting each

# [price, size], or [price, size, order count]. It is the list that the JSON decoder made, since a typed tuple in its
# place costs 45 ns a level: 1.4 µs on a frame of 30 levels, where an average frame takes 13 µs from socket to pipe.
Level: TypeAlias = list[Any]
Change = tuple[Level | None, Level | None]  # at one price: the level before, and after


class ValuedLevel(list[Any]):
    """A level for which the venue also gives its worth in the quote asset."""

    __slots__ = ("total",)
    total: Number


class Side:
    """Keys rise towards the best price, so the busy end of the book is the cheap end of the list.

    Keys are floats, which are fast, until a price comes that a float could confuse with another.
    From then on they are Decimals.
    """

    __slots__ = ("_float_digits", "_keys", "_sign", "_touched", "is_bid", "levels", "watchers")

    def __init__(self, *, is_bid: bool) -> None:
        self.is_bid = is_bid
        self.levels: dict[Any, Level] = {}
        self.watchers: list[Callable[[list[Change]], None]] = []  # of what is derived from this side
        self._keys: list[Any] = []
        self._sign = 1.0 if is_bid else -1.0
        self._float_digits = _FLOAT_DIGITS
        self._touched: Any = inf  # the best key that the latest update changed

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Level]:
        return map(self.levels.__getitem__, reversed(self._keys))

    def load(self, snapshot: list[Level]) -> None:
        levels = self.levels
        replaced = list(levels.values()) if self.watchers else []
        levels.clear()
        self._keys.clear()
        for level in snapshot:
            price = level[0]
            key = float(price) * self._sign if len(price) <= self._float_digits else self._key(price)
            if level[1].strip("0."):
                levels[key] = level
            else:
                levels.pop(key, None)
        self._keys[:] = sorted(levels)
        self._touched = inf
        if self.watchers:
            before = {self._key(level[0]): level for level in replaced}
            changes: list[Change] = [(old, new) for key, new in levels.items() if (old := before.pop(key, None)) != new]
            self._tell(changes + [(old, None) for old in before.values()])

    def apply(self, changes: list[Level]) -> None:
        levels, keys, sign = self.levels, self._keys, self._sign
        if len(changes) > _MANY_CHANGES:
            self.load([*levels.values(), *changes])
            return
        touched = -inf
        told: list[Change] | None = [] if self.watchers else None
        for level in changes:
            price = level[0]
            if len(price) <= self._float_digits:
                key = float(price) * sign
            else:
                key, touched = self._key(price), inf  # the keys may just have changed their type
            if level[1].strip("0."):
                if told is not None:
                    told.append((levels.get(key), level))
                if key not in levels:
                    insort(keys, key)
                levels[key] = level
            elif (deleted := levels.pop(key, None)) is not None:
                del keys[bisect_left(keys, key)]
                if told is not None:
                    told.append((deleted, None))
            if key > touched:
                touched = key
        self._touched = touched
        if told:
            self._tell(told)

    def trim(self, keep: int) -> list[Level]:
        """Drop the worst levels beyond `keep`, and return their deletions."""
        excess = len(self._keys) - keep
        if excess <= 0:
            return []
        self._touched = max(self._touched, self._keys[excess - 1])
        dropped = [self.levels.pop(key) for key in self._keys[:excess]]
        del self._keys[:excess]
        self._tell([(level, None) for level in dropped])
        return [[level[0], "0"] for level in dropped]

    def cut(self, edge: Number) -> list[Level]:
        """Drop the levels beyond a price, and return their deletions."""
        key = self._key(edge)
        return self.trim(len(self._keys) - bisect_left(self._keys, key))

    def within(self, levels: list[Level], edge: Number) -> list[Level]:
        """Those that are not beyond a price."""
        sign, limit = self._sign, float(edge) * self._sign
        return [
            level
            for level in levels
            if (key := float(level[0]) * sign) > limit or (key == limit and not self.is_beyond(level[0], edge))
        ]

    def is_beyond(self, price: Number, other: Number) -> bool:
        """Whether a price is further from the best than another."""
        return Decimal(price) < Decimal(other) if self.is_bid else Decimal(price) > Decimal(other)

    def worst(self) -> Number | None:
        return self.levels[self._keys[0]][0] if self._keys else None

    def top(self, depth: int) -> list[Level]:
        """Best first. A depth of 0 is all."""
        keys = self._keys[: -depth - 1 if depth else None : -1]
        return [*itemgetter(*keys)(self.levels)] if len(keys) > 1 else [self.levels[keys[0]]] if keys else []

    def touched_top(self, depth: int) -> bool:
        """Whether the latest update can have changed `top(depth)`."""
        if 0 < depth <= len(self._keys):
            return self._touched >= self._keys[-depth]  # type: ignore[no-any-return]
        return self._touched > -inf  # type: ignore[no-any-return]

    def at(self, price: Number) -> Level | None:
        return self.levels.get(self._key(price))

    @staticmethod
    def each_at(sides: list["Side"], prices: Collection[Number]) -> list[list[Level]]:
        """For each price, what these sides hold there. One key serves all while they have floats."""
        is_short = all(len(price) <= _FLOAT_DIGITS for price in prices)
        if not (sides and is_short and all(side._float_digits for side in sides)):
            return [[level for side in sides if (level := side.at(price))] for price in prices]
        sign, books = sides[0]._sign, [side.levels for side in sides]
        return [[levels[key] for levels in books if key in levels] for key in [float(each) * sign for each in prices]]

    def last_within(self, edge: Number) -> Level | None:
        """The worst level that is not beyond a price."""
        key = self._key(edge)
        at = bisect_left(self._keys, key)
        return self.levels[self._keys[at]] if at < len(self._keys) else None

    def _tell(self, changes: list[Change]) -> None:
        for watcher in self.watchers:
            watcher(changes)

    def _key(self, price: Number) -> Any:
        if self._float_digits:
            if len(price) <= _FLOAT_DIGITS or len(price.replace(".", "").strip("0")) <= _FLOAT_DIGITS:
                return float(price) * self._sign
            self._use_exact_keys()
        return Decimal(price) if self.is_bid else Decimal(price).copy_negate()

    def _use_exact_keys(self) -> None:
        self._float_digits = 0
        held = list(self.levels.values())
        self.levels.clear()
        self.levels.update((self._key(level[0]), level) for level in held)
        self._keys[:] = sorted(self.levels)


class Book:
    __slots__ = ("asks", "bids", "sides")

    def __init__(self) -> None:
        self.bids = Side(is_bid=True)
        self.asks = Side(is_bid=False)
        self.sides = self.bids, self.asks

    def crossed(self) -> bool:
        """Whether the best bid is at or above the best ask."""
        bids, asks = self.bids, self.asks
        if not (bids._keys and asks._keys):
            return False
        if bids._float_digits and asks._float_digits:
            return bids._keys[-1] >= -asks._keys[-1]  # type: ignore[no-any-return]
        return Decimal(bids.top(1)[0][0]) >= Decimal(asks.top(1)[0][0])
