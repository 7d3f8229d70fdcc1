import pytest
from msgspec.structs import replace

from feedcli.channels.book import Books
from feedcli.channels.trades import Trades
from feedcli.errors import Finished
from feedcli.market.events import Market
from feedcli.market.records import BookTop
from feedcli.run.selection import JOINT_SETTLES, Selection
from tests.support.parts import BTC, ETH, T0, TOKEN, Collected, secrets_of, trade

MERGED = Market("merged", "", "")


def selecting(*markets, sources=(), channels=(Trades,), **options):
    selection = Selection(Collected(), secrets_of(TOKEN), **options)
    selection.start([each() for each in channels], sources)
    for market in markets:
        selection.expect(market.venue, market.id, [each().record for each in channels], has_sources=True)
    return selection


def book(market=BTC, at=T0):
    return BookTop(market, None, at, [], [])


def until_finished(selection, *records):
    with pytest.raises(Finished):
        list(map(selection.write, records))
    return selection.sink.records


def test_count_ends_the_run_with_the_last_record_and_earlier_times_do_not_count():
    (selection := selecting(count=2)).starts_at = T0
    written = until_finished(selection, trade("old", at=T0 - 1), trade("a"), trade(TOKEN), trade("c"))
    assert [each.id for each in written] == ["a", "***"]


@pytest.mark.parametrize(
    ("markets", "options", "first", "last"),
    [
        pytest.param([BTC, ETH], {}, trade(), trade(market=ETH), id="pair"),
        pytest.param([BTC], {"channels": (Trades, Books)}, trade(), book(), id="kind"),
        pytest.param([BTC], {"sources": "ab"}, *(trade(market=replace(BTC, source=s)) for s in "ab"), id="source"),
    ],
)
def test_once_wants_one_record_of_each(markets, options, first, last):
    assert until_finished(selecting(*markets, once=True, **options), first, first, last, last) == [first, last]


def test_once_is_not_met_by_a_record_that_is_not_current():
    (selection := selecting(BTC, once=True)).write(trade("past"), is_current=False)
    assert until_finished(selection, trade()) == [trade("past"), trade()]


def test_once_stops_waiting_for_a_venue_that_failed():
    (selection := selecting(BTC, replace(BTC, venue="other"), once=True)).abandon("other")
    assert (selection.awaits("acme"), selection.awaits("other")) == (True, False)
    assert until_finished(selection, trade()) == [trade()]


@pytest.mark.parametrize("is_excused", [False, True])
def test_once_writes_the_newest_joint_record_when_every_market_has_settled(is_excused):
    selection = selecting(BTC, ETH, channels=[Books], once=True)
    selection.write_joint(book(MERGED, 0), [BTC])
    selection.advance(T0)
    if is_excused:
        selection.excuse(BookTop, ETH, T0)
    else:
        selection.write_joint(book(MERGED), [BTC, ETH])
    selection.write_joint(newest := book(MERGED, T0 + 1), [BTC])
    selection.advance(T0 + JOINT_SETTLES - 1)
    with pytest.raises(Finished):
        selection.advance(T0 + JOINT_SETTLES)
    assert selection.sink.records == [newest]


def test_a_market_that_is_left_out_of_a_joint_record_still_owes_its_own():
    (selection := selecting(BTC, ETH, channels=(Trades, Books), once=True)).excuse(BookTop, ETH, T0)
    assert selection.awaits("acme", ETH.id)


def test_a_joint_record_that_was_withdrawn_is_not_written():
    (selection := selecting(BTC, channels=[Books], once=True)).write_joint(book(MERGED), [BTC])
    selection.withdraw_joint()
    selection.advance(T0 + JOINT_SETTLES)
    assert selection.sink.records == []
