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
