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
