"""One side of several books as one: exact sums at each price. Only the prices that changed are summed again."""

from feedcli.market.book import Change, Level, Side
from feedcli.market.buckets import Sum
from feedcli.market.numbers import Number, plain, total

MANY_HOLDERS = 3  # from here on, a running sum is quicker than adding up anew


class SummedSide:
    def __init__(self, merged: Side) -> None:
        self._merged = merged
        self._members: list[Side] = []
        self._outdated: dict[Number, None] = {}
        self._sums: dict[str, Sum] = {}  # at the prices that many hold

    def set_members(self, members: list[Side]) -> None:
        for side in (*self._members, *members):
            if side not in members:
                side.watchers.remove(self._note)
            elif side not in self._members:
                side.watchers.append(self._note)
            else:
                continue
            self._outdated |= dict.fromkeys([level[0] for level in side])
        self._members, self._sums = members, {}

    def update(self) -> list[Level]:
        """Returns the changes."""
        outdated, self._outdated = self._outdated, {}
        levels = {price: self._from_sum(price) for price in outdated} if self._sums else dict.fromkeys(outdated)
        if rest := [price for price, level in levels.items() if not level]:
            for price, held in zip(rest, Side.each_at(self._members, rest), strict=True):
                levels[price] = self._added_up(held) if held else self._merged.at(price) and [price, "0"]
        changes = list(filter(None, levels.values()))
        self._merged.apply(changes)
        return changes

    def _note(self, changes: list[Change]) -> None:
        for before, after in changes:
            self._outdated[price := (after or before or "")[0]] = None
            if self._sums and (running := self._sums.get(key := _one_spelling(price))):
                if before:
                    running.add(before, -1)
                if after:
                    running.add(after, 1)
                if running.count < MANY_HOLDERS:
                    del self._sums[key]

    def _from_sum(self, price: Number) -> Level | None:
        if running := self._sums.get(_one_spelling(price)):
            for side in self._members:
                if first := side.at(price):
                    return running.level(first[0])
        return None

    def _added_up(self, held: list[Level]) -> Level:
        """One level in place of several, spelled as the first. It has an order count if they all have one."""
        if len(held) == 1:
            return held[0][:]
        if len(held) >= MANY_HOLDERS:
            running = self._sums[_one_spelling(held[0][0])] = Sum()
            for each in held:
                running.add(each, 1)
            return running.level(held[0][0])
        level: Level = [held[0][0], plain(total([each[1] for each in held]))]
        if all(len(each) > 2 for each in held):
            level.append(sum([each[2] for each in held]))
        return level


def _one_spelling(price: Number) -> str:
    return price.rstrip("0") if "." in price else price + "."
