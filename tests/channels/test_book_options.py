from decimal import Decimal

import pytest
from msgspec.structs import replace

from feedcli.channels.book import Books
from feedcli.channels.depth.states import BookState
from feedcli.errors import UsageError
from feedcli.market.control import SnapshotTaken, SnapshotWanted
from feedcli.market.events import RENEWAL, Finding, SourceList
from feedcli.market.times import SECOND
from tests.support.parts import BTC, ETH, T0, FakeSession, acme, subscription, update, words

A, B = (replace(BTC, source=name) for name in "ab")


@pytest.mark.parametrize(
    ("options", "whole_up_to", "terms"),
    [
        ({}, 10, (10, 0, True)),
        ({}, 9, (10, 0, False)),
        ({"depth": 1}, 5, (1, 0, True)),
        ({"depth": 0}, 5, (0, 0, False)),
        ({"depth": 20, "snapshots": True}, 0, (20, 0, True)),
        ({"fills_screen": True}, 10, (100, 0, True)),
        ({"fills_screen": True}, 9, (100, 0, False)),
        ({"group": Decimal("0.5"), "depth": 7}, 10, (0, 3.5, False)),
        ({"group": Decimal(3), "fills_screen": True}, 10, (0, 150, False)),
    ],
)
def test_what_is_asked_of_the_venue(options, whole_up_to, terms):
    book, sources = Books(**options).needs(acme(whole_up_to=whole_up_to).offer)
    assert tuple(book.terms[name] for name in ("depth", "span", "snapshots")) == terms
    assert (book.optional, book.rests_on_snapshot, sources.by_source) == (False, True, False)


def test_a_probe_is_optional_but_its_refusal_is_a_fault():
    assert [(each.optional, each.refusal_is_fault) for each in Books().probes(acme().offer)] == [
        (True, True),
        (False, False),
    ]


@pytest.mark.parametrize(("snapshots", "most", "suffix"), [(False, 50, ""), (True, 20, " with --snapshots")])
def test_the_deepest_that_is_offered_is_accepted_and_suggested(snapshots, most, suffix):
    offer = acme(depths=(5, 10, 50), snapshot_depths=(1, 2, 20)).offer
    for books in (Books(most, snapshots=snapshots), Books(snapshots=snapshots, fills_screen=True)):
        books.validate(offer)
    with pytest.raises(UsageError) as raised:
        Books(most + 1, snapshots=snapshots).validate(offer)
    assert raised.value.cause == f"acme offers no depth of {most + 1}{suffix}"
    assert raised.value.hint.startswith(f"Try --depth {most} or less")


def test_records_start_at_the_very_time_that_was_asked_for():
    session = FakeSession(Books())
    session.out.starts_at = T0 + 1
    for size in "123":
        session.feed(update(f"10:{size}", "", True))
        session.driver.now += 1
    assert [words(each.bids) for each in session.out] == ["10:2", "10:3"]


def test_a_stall_is_told_once_and_dated_when_it_fell_due():
    session = FakeSession(books := Books(), acme(repeats_books=True))
    session.feed(update("10:1", "", True, ETH), update("10:1", "", True))
    books.books[ETH].lose("fault")
    found = [list(books.check_timeouts(session, T0 + time)) for time in (10 * SECOND - 1, 10 * SECOND, 20 * SECOND)]
    assert [[(each.repair, each.market) for each in group] for group in found] == [[], [("resync", BTC)], []]
    assert (session.codes, session.driver.now) == (["stall"], T0 + 10 * SECOND)


@pytest.mark.parametrize(("code", "is_routine"), [("gap", False), ("stall", False), (RENEWAL, True)])
def test_a_finding_without_a_market_concerns_every_book_subscribed_to_or_heard(code, is_routine):
    session = FakeSession(Books())
    session.driver.subscriptions = [subscription("book"), subscription("trades", ETH)]
    session.heard = dict.fromkeys([("book", "X"), ("book", BTC.id), ("a", "Y")])
    session.report(Finding(code, "", repair="refresh"))
    assert session.asked == [SnapshotWanted(BTC.id, is_routine), SnapshotWanted("X", is_routine)]


def test_a_snapshot_is_lacking_until_every_withheld_source_has_had_one():
    session, seen = FakeSession(books := Books()), []
    assert books.lacks_snapshot(session, BTC.id) is True
    session.feed(update("10:1", "", True, A), update("10:1", "", True, B))
    session.report(Finding("resync", "", BTC, repair="resync"))
    for market in (A, B):
        session.asked.clear()
        session.feed(update("10:1", "", True, market))
        seen.append((session.asked[:], books.lacks_snapshot(session, BTC.id), books.is_in_sync(session, BTC.id, "b")))
    assert (seen, session.codes) == ([([], True, False), ([SnapshotTaken(BTC.id)], False, True)], ["resync"])


def test_a_source_that_returns_is_asked_for_once_whatever_other_connection_closes():
    session = FakeSession(books := Books())
    session.feed(update("10:1", "", True, A), SourceList(BTC, None, []))
    assert books.shown() == []
    books.on_close(FakeSession(books))
    session.feed(SourceList(BTC, None, ["a"]), SourceList(BTC, None, ["a"]))
    assert session.asked == [SnapshotTaken(BTC.id), SnapshotWanted(BTC.id)]


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize(
    "end", [Books.on_closing, lambda books, _: books.finish(T0), lambda books, _: books.advance(T0 + 9)]
)
def test_a_throttled_book_writes_its_last_state(merge, end):
    session = FakeSession(books := Books(every=9, merge=merge))
    session.feed(update("10:1", "", True), update("10:2"), update("10:3"))
    end(books, session)
    assert [words(each.bids) for each in session.out] == ["10:1", "10:3"]


def test_a_merge_is_in_sync_while_any_member_is():
    session, states = FakeSession(books := Books(merge=True)), []
    session.feed(update("10:1", "", True, A), update("10:1", "", True, B))
    for market in (A, B):
        session.report(Finding("gap", "", market, repair="resync"))
        states += [each.state for each in books.shown()]
    assert states == [BookState.IN_SYNC, BookState.RESYNCHRONISING]
