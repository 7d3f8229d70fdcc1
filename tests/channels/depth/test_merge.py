import pytest

from feedcli.channels.depth.merge import Merger, member_names
from feedcli.market.contracts import Contract
from feedcli.market.events import Market
from tests.support.parts import BTC, ETH, Written, change, tracked, update, words

OTHER = Market("other", "x", "BTC/USD")


def merging(*books):
    shown, out = [], Written()
    merger = Merger(lambda merged, _: shown.append(words(merged.book.bids)), lambda _: None, out)
    for book in books:
        merger.changed(book, update(snapshot=True))
    return merger, shown, out


def test_the_sum_follows_its_members_changes_and_losses():
    merger, shown, _ = merging(one := tracked("10:0.1 9:1", ""), other := tracked("10.0:0.2", "", OTHER))
    merger.changed(other, change(other, "8:1"))
    one.lose("fault")
    merger.lost(one)
    assert shown == ["10:0.1 9:1", "10:0.3 9:1", "10:0.3 9:1 8:1", "10.0:0.2 8:1"]


@pytest.mark.parametrize(
    ("quote", "notices"),
    [
        ("USD", []),
        ("USDT", ["warning: merging different quote currencies: BTC/USD and BTC/USDT; prices are not converted"]),
    ],
)
def test_a_perpetual_is_judged_by_its_pair_and_not_by_its_name(quote, notices):
    swap = Market("acme", "SWAP", "SWAP", contract=Contract("BTC", quote, is_perpetual=True))
    assert merging(tracked("10:1", ""), tracked("10:2", "", swap))[2].notices == notices


def test_members_are_named_by_as_much_as_tells_them_apart():
    members = [tracked("", "", market) for market in (BTC, ETH, OTHER)]
    assert member_names(members) == ["acme:BTC/USD", "acme:ETH/USD", "other"]
