import pytest
from msgspec.structs import replace

from feedcli.channels.holds import MOST_HELD, Holds
from feedcli.market.times import HOUR, SECOND
from tests.support.parts import BTC, ETH, T0, trade


def holding():
    written = []
    return Holds(lambda records: written.extend(each.id for each in records)), written


def test_a_whole_record_replaces_those_held_and_ends_the_wait():
    holds, written = holding()
    for id, hold in (("part", 9), ("whole", 0), ("later", 9)):
        holds.offer(BTC, trade(id), hold)
    holds.advance(T0 + 9)
    assert written == ["whole", "later"]


def test_each_market_waits_its_own_time_and_again_after_its_end():
    holds, written = holding()
    holds.offer(BTC, trade("slow"), 9)
    holds.offer(ETH, trade("quick"), 5)
    holds.advance(T0 + 8)
    assert written == ["quick"]
    holds.end(BTC)
    holds.offer(BTC, trade("again"), 9)
    assert written == ["quick", "slow"]
    holds.advance(T0 - HOUR)  # the clock was set back
    assert written == ["quick", "slow", "again"]


def test_only_so_many_are_held():
    holds, written = holding()
    for _ in range(MOST_HELD):
        holds.offer(BTC, trade(), 9)
    assert len(written) == MOST_HELD


@pytest.mark.parametrize(("hold", "is_held"), [(0, False), (1, True), (8 * SECOND, True), (8 * SECOND + 1, False)])
def test_nothing_waits_for_more_than_eight_seconds(hold, is_held):
    holds, written = holding()
    holds.offer(BTC, trade(), hold)
    holds.advance(T0)
    assert written == ([] if is_held else ["1"])


def test_only_one_venues_waits_are_prolonged():
    holds, written = holding()
    for venue in "abc":
        holds.offer(replace(BTC, venue=venue), trade(venue), 5)
    holds.prolong("b", T0 + 9)
    holds.advance(T0 + 5)
    assert written == ["a", "c"]
