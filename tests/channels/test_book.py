import pytest
from msgspec.structs import replace

from feedcli.channels.book import Books
from feedcli.errors import UsageError
from feedcli.market.control import SnapshotTaken, SnapshotWanted
from feedcli.market.events import SourceList
from feedcli.market.times import SECOND
from tests.support.parts import BTC, T0, FakeSession, acme, update, words


def test_a_book_that_fails_its_check_is_withheld_until_a_new_snapshot():
    session = FakeSession(Books())
    session.feed(update("10:1", "", True), update("9:1", checksum=7), update("8:1"), update("7:1", "", True))
    assert [words(each.bids) for each in session.out] == ["10:1", "7:1"]
    assert session.codes == ["checksum", "resync"]
    assert session.asked == [SnapshotTaken(BTC.id), SnapshotWanted(BTC.id), SnapshotTaken(BTC.id)]


def test_an_update_before_any_snapshot_asks_for_one():
    session = FakeSession(Books())
    assert (session.feed(update("10:1")), session.codes) == ([], ["no_snapshot"])
    assert session.asked == [SnapshotWanted(BTC.id)]


def test_a_lasting_cross_is_dated_when_it_fell_due():
    session = FakeSession(books := Books())
    session.feed(update("11:1", "10:1", True))
    assert list(books.check_timeouts(session, T0 + 9 * SECOND)) == []
    assert (session.codes, session.driver.now) == (["crossed", "resync"], T0 + 3 * SECOND)


def test_a_source_that_leaves_takes_its_book_out_of_the_merge():
    session, (a, b) = FakeSession(Books(merge=True)), (replace(BTC, source=name) for name in "ab")
    session.feed(update("10:1", "", True, a), update("10:2", "", True, b), SourceList(BTC, None, ["b"]))
    assert ([words(each.bids) for each in session.out], session.out.parts) == (["10:1", "10:3", "10:2"], [b])


@pytest.mark.parametrize(("books", "cause"), [(Books(26), "no depth of 26"), (Books(snapshots=True), "periodic")])
def test_options_that_the_venue_cannot_serve_are_refused(books, cause):
    with pytest.raises(UsageError, match=cause):
        books.validate(acme(depths=(10, 25)).offer)


def test_a_source_that_only_an_earlier_connection_had_costs_no_new_snapshot_when_it_returns():
    (first := FakeSession(books := Books())).feed(update("10:1", "", True, replace(BTC, source="B")))
    books.on_close(first)
    (second := FakeSession(books)).feed(SourceList(BTC, None, ["A"]), SourceList(BTC, None, ["A", "B"]))
    assert second.asked == []
