import pytest

from feedcli.run.roster import Roster
from tests.support.parts import BTC, ETH, subscription

PLANNED = [subscription("book", source="a"), subscription("book", source="b"), subscription("book", ETH)]


def test_what_is_lost_is_left_out_even_if_another_link_lost_it():
    roster = Roster(PLANNED)
    roster.lost_sources.add((BTC.id, "a"))
    Roster([subscription("trades", ETH)], roster.shared).served.discard(ETH.id)
    assert roster.current == [PLANNED[1]]
    assert [roster.is_dropped(id) for id in (BTC.id, ETH.id, "never asked for")] == [False, True, False]


@pytest.mark.parametrize(("text", "id"), [("no btc-usd.", BTC.id), ("no BTC-USDT", None), ("BTC-USD, ETH-USD", None)])
def test_an_error_names_an_instrument_only_if_it_names_one_alone(text, id):
    assert Roster(PLANNED).named_in(text) == id
