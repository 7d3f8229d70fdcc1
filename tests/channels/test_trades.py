from decimal import Decimal

import pytest

from feedcli.channels.trades import Trades
from tests.support.parts import FakeSession, trade


@pytest.mark.parametrize(
    ("options", "ids"),
    [({}, "abc"), ({"side": "buy"}, "ac"), ({"min_size": Decimal(2)}, "bc"), ({"side": "buy", "min_size": 2}, "c")],
)
def test_each_trade_that_passes_the_filters_is_written_once(options, ids):
    trades = trade("a"), trade("b", size="2", side="sell"), trade("a"), trade("c", size="10")
    assert [each.id for each in FakeSession(Trades(**options)).feed(*trades)] == list(ids)


@pytest.mark.parametrize(("once", "ids"), [(False, "ab"), (True, "b")])
def test_once_wants_only_the_last_of_a_batch_of_past_trades(once, ids):
    written = FakeSession(Trades(), once=once).feed(trade("a", history=True), trade("b", history=True))
    assert [each.id for each in written] == list(ids)
