from decimal import Decimal

import pytest

from feedcli.channels.depth.tops import DeltaMaker, Throttle, TopMaker
from feedcli.market.records import BookTop
from tests.support.parts import BTC, T0, change, tracked, update, words


def test_a_top_is_made_only_when_it_changes():
    book, maker = tracked("10:1 9:1", "11:1"), TopMaker(1, None)
    records = [maker.record(book, change(book, bids)) for bids in ("10:2", "9:5", "10:2", "10:0")]
    assert [each and words(each.bids) for each in records] == ["10:2", None, None, "9:5"]


@pytest.mark.parametrize(
    ("depth", "group", "bids", "edge"),
    [(2, None, "11:1 9:1", None), (3, None, "11:1 9:1", "9"), (2, 5, "10:1 5:1", "9")],
)
def test_a_top_that_runs_into_the_unknown_says_how_far_it_is_known(depth, group, bids, edge):
    book = tracked("11:1 9:1", "12:1", edges=("9", None))
    record = TopMaker(depth, group and Decimal(group)).record(book, update())
    assert (words(record.bids), record.bids_known_to, record.asks_known_to) == (bids, edge, None)


def test_deltas_start_with_the_whole_book():
    book, maker = tracked("10:1", "11:1"), DeltaMaker(only_snapshots=False)
    records = [maker.record(book, change(book, bids)) for bids in ("9:1", "10:0", "")]
    assert [each and (each.snapshot, words(each.bids)) for each in records] == [
        (True, "10:1 9:1"),
        (False, "10:0"),
        None,
    ]


def test_a_throttle_lets_the_newest_through_once_a_period():
    throttle = Throttle(lambda record: written.append(record.received - T0), 10)
    written = []
    for time in (0, 1, 2):
        throttle.offer(BookTop(BTC, None, T0 + time, [], []))
    throttle.advance(T0 + 9)
    assert written == [0]
    throttle.advance(T0 + 10)
    assert written == [0, 2]
