import pytest
from msgspec.structs import replace

from feedcli.channels.liquidations import Liquidations
from tests.support.parts import T0, FakeSession, acme, trade


@pytest.mark.parametrize(("has_records", "ids"), [(False, "bcd"), (True, "abcde")])
def test_of_past_ones_only_those_since_the_run_began_are_news(has_records, ids):
    session = FakeSession(channel := Liquidations(), acme(has_records=has_records))
    session.driver.now += 9
    channel.on_open(session)
    past = [trade(id, at=T0 + time, history=True) for id, time in zip("abc", (-1, 0, 1), strict=True)]
    written = session.feed(*past, trade("d", at=T0 - 1), replace(trade("e", history=True), time=None))
    assert [each.id for each in written] == list(ids)
