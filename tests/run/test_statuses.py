import pytest

from feedcli.market.records import Status
from feedcli.market.times import SECOND
from feedcli.run.statuses import StatusLimit
from tests.support.parts import ETH, T0


@pytest.mark.parametrize(("code", "allowed", "seconds"), [("gap", 10, 10), ("time_unit", 3, 60)])
def test_repeats_are_held_back_and_the_next_one_says_how_many(code, allowed, seconds):
    limit, later = StatusLimit(), Status("acme", T0 + seconds * SECOND, code, "again")
    assert sum(limit.admits(Status("acme", T0, code, "")) for _ in range(12)) == allowed
    assert (limit.admits(later), later.message) == (True, f"again ({12 - allowed} more like it were not shown)")


def test_each_market_has_its_own_allowance_and_the_rest_is_told_at_the_end():
    limit = StatusLimit()
    assert sum(limit.admits(Status("acme", T0, "gap", "", market)) for market in [ETH] + [None] * 12) == 11
    assert (limit.take_untold(), limit.take_untold()) == (["gap: 2 more were not shown"], [])
