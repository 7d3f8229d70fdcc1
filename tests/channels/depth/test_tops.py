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


@pytest.mark.parametrize(("time", "is_free"), [(9, False), (10, True), (-10, False), (-11, True)])
@pytest.mark.parametrize("by_offer", [True, False])
def test_a_throttle_does_not_wait_for_a_clock_that_was_set_back(time, is_free, by_offer):
    throttle = Throttle((written := []).append, 10)
    for at in (0, time if by_offer else 1):
        throttle.offer(BookTop(BTC, None, T0 + at, [], []))
    if not by_offer:
        throttle.advance(T0 + time)
    assert len(written) == 1 + is_free


def test_a_record_that_was_held_starts_its_period_when_it_fell_due():
    throttle = Throttle(lambda record: written.append(record.received - T0), 10)
    written = []
    for at in (0, 1):
        throttle.offer(BookTop(BTC, None, T0 + at, [], []))
    throttle.advance(T0 + 15)
    for at in (19, 20):
        throttle.offer(BookTop(BTC, None, T0 + at, [], []))
    assert written == [0, 1, 20]


@pytest.mark.parametrize(("depth", "edges"), [(0, ("9", "12")), (1, (None, None)), (2, (None, None)), (3, ("9", "12"))])
def test_both_edges_are_told_only_where_the_depth_is_not_filled(depth, edges):
    record = TopMaker(depth, None).record(tracked("10:1 9:1", "11:1 12:1", edges=("9", "12")), update())
    assert (record.bids_known_to, record.asks_known_to) == edges


@pytest.mark.parametrize(("bids", "edge"), [("21:1 16:1 9:1", None), ("21:1 9:1", "9")])
def test_only_a_last_bucket_that_lies_beyond_the_edge_has_it_told(bids, edge):
    record = TopMaker(2, Decimal(5)).record(tracked(bids, "30:1", edges=("9", None)), update())
    assert record.bids_known_to == edge


@pytest.mark.parametrize(("moved", "is_news"), [("9:0 8:1", False), ("9:0 5:1", True)])
def test_an_edge_that_moves_is_news_only_if_it_completes_a_bucket(moved, is_news):
    book, maker = tracked("21:1 16:1 9:1", "30:1", window=3), TopMaker(3, Decimal(5))
    assert maker.record(book, update()).bids_known_to == "9"
    assert bool(maker.record(book, change(book, moved))) is is_news
