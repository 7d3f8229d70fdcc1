import pytest

from feedcli.channels.depth.merge import Merger, member_names
from feedcli.drivers.names import Names
from feedcli.market.events import Market
from feedcli.market.records import BookTop
from tests.support.parts import BTC, ETH, Written, acme, change, tracked, update, words

OTHER, SWAP = Market("other", "x", "BTC/USD"), Market("acme", "BTC-USD-SWAP", "BTC-USD-SWAP")


def merging(*books):
    shown, out = [], Written()
    merger = Merger(lambda merged, _: shown.append(words(merged.book.bids)), lambda _: None, out, BookTop)
    for book in books:
        merger.changed(book, update(snapshot=True))
    return merger, shown, out


def test_the_sum_follows_its_members_changes_and_losses():
    merger, shown, _ = merging(one := tracked("10:0.1 9:1", ""), other := tracked("10.0:0.2", "", OTHER))
    merger.changed(other, change(other, "8:1"))
    one.lose("fault")
    merger.lost(one)
    assert shown == ["10:0.1 9:1", "10:0.3 9:1", "10:0.3 9:1 8:1", "10.0:0.2 8:1"]


@pytest.mark.parametrize("order", [1, -1])
def test_contracts_are_left_out_and_not_waited_for(order):
    books = tracked("10:1", ""), tracked("10:500", "", SWAP, acme(names=Names("-", dashed_derivatives=True)))
    _, shown, out = merging(*books[::order])
    assert (shown[-1], out.excused) == ("10:1", [SWAP])
    assert out.notices == ["warning: acme:BTC-USD-SWAP is left out of the merge: its sizes are in contracts"]


def test_members_are_named_by_as_much_as_tells_them_apart():
    members = [tracked("", "", market) for market in (BTC, ETH, OTHER)]
    assert member_names(members) == ["acme:BTC/USD", "acme:ETH/USD", "other"]
