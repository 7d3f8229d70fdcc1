from decimal import Decimal
from random import Random

import pytest

from feedcli.channels.depth.sums import SummedSide
from feedcli.market.book import Side

PRICES = ["1", "1.0", "10", "10.00", "100", "0.1", "0.10", "2.5", "2.50"]
SIZES = ["0", "0.00", "1", "0.5", "0.50", "2.125"]


def naive(members):
    held = {}
    for level in (level for side in members for level in side):
        held.setdefault(Decimal(level[0]), []).append(level)
    return [
        [levels[0][0], str(sum(Decimal(each[1]) for each in levels))]
        + ([sum(each[2] for each in levels)] if all(len(each) > 2 for each in levels) else [])
        for _, levels in sorted(held.items(), reverse=True)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_the_sum_of_many_equals_a_naive_one_digit_for_digit(seed):
    random, merged, rebuilt = Random(seed), Side(is_bid=True), Side(is_bid=True)
    sides, summed = [Side(is_bid=True) for _ in range(6)], SummedSide(merged)
    prices = PRICES + ["1.00000000000000000001"] * (seed % 2)
    for step in range(400):
        if step % 50 == 0:
            summed.set_members(members := [each for each in sides if random.random() < 0.8])
        orders = [random.randrange(9)] * (random.random() < 0.9)
        levels = [[random.choice(prices), random.choice(SIZES), *orders] for _ in range(random.randrange(4))]
        side = random.choice(sides)
        (side.load if random.random() < 0.05 else side.apply)(levels)
        rebuilt.apply(summed.update())
        assert list(merged) == list(rebuilt) == naive(members)
