"""The order book: a dict of levels a side, and its keys in order. It knows no venue."""

from bisect import bisect_left, insort
from collections.abc import Iterator
from decimal import Decimal
from math import inf
from typing import Any

from feedcli.events import Level, Number
from feedcli.numbers import EXACT, plain, total

_FLOAT_DIGITS = 15  # decimals this short never share a double


class Side:
    """Keys rise towards the best price, so the busy end of the book is the cheap end of the list.

    Keys are floats, which are fast, until a price comes that a float could confuse with another.
    From then on they are Decimals.
    """

    __slots__ = ("_float_digits", "_keys", "_sign", "_touched", "is_bid", "levels")

    def __init__(self, *, is_bid: bool) -> None:
        self.is_bid = is_bid
        self.levels: dict[Any, Level] = {}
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
        levels.clear()
        self._keys.clear()
        for level in snapshot:
            key = self._key(level[0])
            if level[1].strip("0."):
                levels[key] = level
            else:
                levels.pop(key, None)
        self._keys[:] = sorted(levels)
        self._touched = inf

    def apply(self, changes: list[Level]) -> None:
        levels, keys, sign = self.levels, self._keys, self._sign
        touched = -inf
        for level in changes:
            price = level[0]
            if len(price) <= self._float_digits:
                key = float(price) * sign
            else:
                key, touched = self._key(price), inf  # the keys may just have changed their type
            if level[1].strip("0."):
                if key not in levels:
                    insort(keys, key)
                levels[key] = level
            elif levels.pop(key, None) is not None:
                del keys[bisect_left(keys, key)]
            if key > touched:
                touched = key
        self._touched = touched

    def trim(self, keep: int) -> list[Level]:
        """Drop the worst levels beyond `keep`, and return their deletions."""
        excess = len(self._keys) - keep
        if excess <= 0:
            return []
        self._touched = max(self._touched, self._keys[excess - 1])
        deletions = [[self.levels.pop(key)[0], "0"] for key in self._keys[:excess]]
        del self._keys[:excess]
        return deletions

    def top(self, depth: int) -> list[Level]:
        """Best first. A depth of 0 is all."""
        return list(map(self.levels.__getitem__, self._keys[: -depth - 1 if depth else None : -1]))

    def touched_top(self, depth: int) -> bool:
        """Whether the latest update can have changed `top(depth)`."""
        if 0 < depth <= len(self._keys):
            return self._touched >= self._keys[-depth]  # type: ignore[no-any-return]
        return self._touched > -inf  # type: ignore[no-any-return]

    def at(self, price: Number) -> Level | None:
        return self.levels.get(self._key(price))

    def buckets(self, step: Decimal, depth: int) -> Iterator[tuple[Level, list[Level]]]:
        """The best price buckets, each with its levels. Bids round down and asks up."""
        edge, members, made = Decimal(0), list[Level](), 0
        for level in self:
            price = Decimal(level[0])
            if members and (price < edge if self.is_bid else price > edge):
                yield summed(plain(edge), members), members
                members, made = [], made + 1
                if made == depth:
                    return
            if not members:
                steps, rest = EXACT.divmod(price, step)
                edge = EXACT.multiply(EXACT.add(steps, int(rest > 0 and not self.is_bid)), step)
            members.append(level)
        if members:
            yield summed(plain(edge), members), members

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
    __slots__ = ("asks", "bids")

    def __init__(self) -> None:
        self.bids = Side(is_bid=True)
        self.asks = Side(is_bid=False)

    def crossed(self) -> bool:
        """Whether the best bid is at or above the best ask."""
        bids, asks = self.bids, self.asks
        if not (bids._keys and asks._keys):
            return False
        if bids._float_digits and asks._float_digits:
            return bids._keys[-1] >= -asks._keys[-1]  # type: ignore[no-any-return]
        return Decimal(bids.top(1)[0][0]) >= Decimal(asks.top(1)[0][0])


def summed(price: Number, levels: list[Level]) -> Level:
    """One level in place of several. It has an order count if they all have one."""
    level: Level = [price, plain(total(each[1] for each in levels))]
    if levels and all(len(each) > 2 for each in levels):
        level.append(sum(each[2] for each in levels))
    return level
