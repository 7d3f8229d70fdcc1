import pytest

from feedcli.channels.depth.states import BookState
from feedcli.market.times import SECOND
from tests.support.parts import T0, Acme, change, tracked, update, words


def test_only_the_connection_that_brought_the_snapshot_changes_the_book():
    book = tracked("10:1", "11:1")
    assert (book.apply(update("10:2"), Acme("acme"), 2, None), words(book.book.bids)) == (None, "10:1")


def test_a_lost_book_keeps_its_first_reason_until_a_snapshot_passes_the_check():
    book, found = tracked("10:1", "11:1"), []
    book.lose("fault")
    book.lose("disconnect")
    assert (change(book, "9:1"), change(book, "9:1", "", True, found.append, checksum=2)) == (None, None)
    assert (book.state, [each.code for each in found]) == (BookState.RESYNCHRONISING, ["checksum"])
    change(book, "9:1", "", True, checksum=1)
    assert (book.state, book.check, book.checksums) == (BookState.IN_SYNC, "checksum", 1)


def test_a_cross_is_a_fault_only_once_it_lasts():
    book = tracked("11:1", "10:1")
    assert book.lasting_cross(T0 + 3 * SECOND - 1) is None
    assert book.lasting_cross(T0 + 3 * SECOND).message == "the book stays crossed: bid 11, ask 10"


@pytest.mark.parametrize(("updates", "pause", "limit"), [(8, 0, None), (9, 0, 10 * SECOND), (9, SECOND, 90 * SECOND)])
def test_a_busy_book_may_be_silent_in_proportion_to_its_pace(updates, pause, limit):
    book = tracked("10:1", "11:1")
    for _ in range(updates):
        book.driver.now += pause
        change(book, "10:2")
    assert book.stall_limit(30 * SECOND) == limit


def test_a_market_that_nears_the_edge_asks_for_a_snapshot_and_one_beyond_it_is_lost():
    book, found = tracked("10:1 9:1", "11:1", edges=("9", None)), []
    shown = [bool(change(book, bids, report=found.append)) for bids in ("10:0", "9:2", "9:0")]
    assert (shown, [each.repair for each in found]) == ([True, True, False], ["refresh", "resync"])


def test_without_times_a_cross_lasts_after_fifty_updates():
    book, found = tracked("9:1", "10:1"), []
    book.driver.now = 0
    for bids in ("8:1", "7:1", "11:1"):
        change(book, bids)
    shown = [bool(change(book, "8:2", report=found.append)) for _ in range(50)]
    assert (shown, [each.code for each in found]) == ([True] * 49 + [False], ["crossed"])


@pytest.mark.parametrize(
    ("bids", "asks", "limit"), [("10:1", "", 4 * SECOND), ("", "11:1", 4 * SECOND), ("", "", None)]
)
def test_a_short_stale_time_shortens_the_wait_and_an_empty_book_never_stalls(bids, asks, limit):
    book = tracked(bids, asks)
    for _ in range(10):
        change(book)
    assert book.stall_limit(4 * SECOND) == limit


@pytest.mark.parametrize(("bids", "asks"), [("11:1", ""), ("", "19:1")])
def test_either_side_is_trimmed_as_soon_as_it_has_a_level_too_many(bids, asks):
    made = change(tracked("10:1 9:1", "20:1 21:1", keep=2), bids, asks)
    assert (words(made.bids), words(made.asks)) == (bids and "11:1 9:0", asks and "19:1 21:0")


def test_a_sequence_counts_as_a_check_only_on_an_update_and_below_a_checksum():
    book = tracked("10:1", "", in_sequence=True)
    seen = [book.check]
    for more in ({}, {"in_sequence": True}, {"checksum": 1}, {"in_sequence": True}):
        change(book, **more)
        seen.append(book.check)
    assert seen == [None, None, "sequence", "checksum", "checksum"]
