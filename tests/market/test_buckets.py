import sys
from decimal import Decimal

import pytest

from feedcli.market.book import Side
from feedcli.market.buckets import Buckets
from tests.support.frames import levels
from tests.support.parts import words


@pytest.mark.parametrize(("is_bid", "expected"), [(True, "15:4 10:0.3"), (False, "10:0.1 15:4.2")])
def test_bids_round_down_and_asks_up(is_bid, expected):
    (side := Side(is_bid=is_bid)).load(levels("10:0.1 14:0.2 15:4"))
    assert words(Buckets(side, Decimal(5)).side) == expected


def test_buckets_follow_their_side_until_they_are_closed():
    (side := Side(is_bid=True)).load([["10", "1", 2], ["11", "0.001", 1], ["20", "1", 1]])
    buckets = Buckets(side, Decimal(5))
    side.apply([["11", "0"], ["12", "2", 3], ["20", "0"], ["5", "1"]])
    assert words(buckets.side) == "10:3:5 5:1"
    buckets.close()
    side.load([])
    assert words(buckets.side) == "10:3:5 5:1"


@pytest.mark.parametrize(("is_bid", "buckets"), [(True, "0:1 -10:6 -20:8"), (False, "-10:12 0:2 10:1")])
def test_negative_prices_round_the_same_way(is_bid, buckets):
    (side := Side(is_bid=is_bid)).load(levels("3:1 -3:2 -10:4 -12:8"))
    assert words(Buckets(side, Decimal(10)).side) == buckets


@pytest.mark.parametrize(("is_bid", "buckets"), [(True, "0.5:1 0.0:6 -0.5:8"), (False, "0.0:12 0.5:2 1.0:1")])
def test_a_step_may_be_less_than_one(is_bid, buckets):
    (side := Side(is_bid=is_bid)).load(levels("0.6:1 0.1:2 0:4 -0.1:8"))
    assert [list(map(Decimal, each)) for each in Buckets(side, Decimal("0.5")).side] == [
        list(map(Decimal, each)) for each in levels(buckets)
    ]


def test_a_sum_has_the_decimals_of_the_levels_now_in_it():
    (side := Side(is_bid=True)).load(levels("10:1 11:0.50 12:0.125 13:0.00001"))
    buckets = Buckets(side, Decimal(5))
    assert words(buckets.side) == "10:1.62501"
    side.apply(levels("12:0 13:0"))
    assert words(buckets.side) == "10:1.50"


def test_a_bucket_counts_orders_while_all_its_levels_do():
    (side := Side(is_bid=True)).load([["10", "1", 2], ["11", "1"], ["12", "1"]])
    buckets, seen = Buckets(side, Decimal(5)), []
    for change in (["11", "1", 3], ["12", "0"], ["10", "1", 7], ["13", "1"]):
        side.apply([change])
        seen.append(words(buckets.side))
    assert seen == ["10:3", "10:2:5", "10:2:10", "10:3"]


@pytest.mark.parametrize(("is_bid", "held"), [(True, ["10", "20"]), (False, ["15", "20"])])
def test_which_buckets_another_side_has_a_level_in(is_bid, held):
    (other := Side(is_bid=is_bid)).load(levels("12:1 20:1"))
    buckets = Buckets(Side(is_bid=is_bid), Decimal(5))
    assert [price for price in ("5", "10", "15", "20", "25") if buckets.holds(other, price)] == held


def test_a_bucket_that_empties_leaves_nothing_behind():
    buckets = Buckets(side := Side(is_bid=True), Decimal(1))
    before = sys.getallocatedblocks()
    for price in range(2000):
        side.apply([[str(price), "1"], [str(price - 1), "0"]])
    assert (words(buckets.side), sys.getallocatedblocks() - before < 2000) == ("1999:1", True)
