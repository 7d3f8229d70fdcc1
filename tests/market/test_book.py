import pytest

from feedcli.market.book import Book, Side
from tests.support.frames import levels
from tests.support.parts import words


def test_watchers_hear_of_each_level_before_and_after():
    (side := Side(is_bid=True)).load(levels("10:1 9:1 8:1"))
    side.watchers.append((told := []).extend)
    side.apply(levels("10:2 7:0"))
    assert words(side.cut("9")) == "8:0"
    side.load(levels("10:2 11:1"))
    assert told == [(["10", "1"], ["10", "2"]), (["8", "1"], None), (None, ["11", "1"]), (["9", "1"], None)]


@pytest.mark.parametrize(("bid", "is_crossed"), [("10.9", False), ("11.0", True), ("10.99999999999999999999", False)])
def test_a_book_is_crossed_once_the_bid_reaches_the_ask(bid, is_crossed):
    book = Book()
    book.bids.load([[bid, "1"]])
    book.asks.load([["11", "1"]])
    assert book.crossed() is is_crossed


def test_no_level_of_a_deep_side_is_within_a_price_that_is_better_than_all():
    (side := Side(is_bid=True)).load([[str(price), "1"] for price in range(1, 301)])
    assert (side.last_within("301"), side.last_within("300")) == (None, ["300", "1"])
