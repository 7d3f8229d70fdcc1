import pytest

from feedcli.errors import UsageError
from feedcli.market import pairs


@pytest.mark.parametrize("text", ["BTC/USD", "btc-usd", "btc_usd", "btcusd", "XBTUSD"])
def test_a_pair_is_the_same_however_it_is_typed(text):
    assert pairs.split(text) == ("BTC", "USD")


def test_a_well_known_base_settles_a_split():
    assert pairs.split("DOTUSD") == ("DOT", "USD")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("ZZTUSD", "'ZZTUSD' could be ZZ/TUSD or ZZT/USD"), ("A/B/C", "cannot read"), ("BTC", "cannot read")],
)
def test_a_pair_is_never_guessed(text, cause):
    with pytest.raises(UsageError, match=cause):
        pairs.require(text)
