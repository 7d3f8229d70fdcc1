import pytest

from feedcli.channels.channel import Need
from feedcli.drivers.offer import Allowance
from feedcli.market.events import Instrument, Subscription
from feedcli.run.plan import leading, sockets_for, subscriptions_for
from feedcli.run.venue import Venue
from tests.support.parts import Acme, acme


def test_the_users_own_need_leads_and_is_optional_only_if_all_are():
    own = Need("book", None, optional=True, terms={"depth": 5})
    needs = [Need("book", None, "part", terms={"depth": 1}), own, Need("kline", None, "passive")]
    assert leading(needs) == {"book": Need("book", None, terms={"depth": 5})}


@pytest.mark.parametrize(("has_sources", "sources"), [(True, ["a", "b"]), (False, [None])])
def test_each_source_gets_a_subscription_where_sources_apply(has_sources, sources):
    needs = [Need("book", None), Need("sources", None, by_source=False), Need("trades", None, "added")]
    planned = subscriptions_for(acme(has_sources=has_sources).offer, needs, [Instrument("x", "X")], "a", "b")
    assert planned == [*(Subscription("book", "x", "X", each) for each in sources), Subscription("sources", "x", "X")]


@pytest.mark.parametrize(
    ("allowance", "shares"),
    [({}, ["abcabc"]), ({"subscriptions": 5}, ["abab", "cc"]), ({"streamed": {"book": 1}}, ["aa", "bb", "cc"])],
)
def test_sockets_keep_to_the_allowance_and_an_instruments_channels_together(allowance, shares):
    planned = [Subscription(channel, id, id) for channel in ("book", "trades") for id in "abc"]
    sockets = sockets_for(Venue("acme", acme(allowance=Allowance(**allowance))), planned)
    assert ["".join(each.id for each in share) for _, share in sockets] == shares


def test_each_address_gets_a_socket():
    class Apart(Acme):
        address = staticmethod(lambda url, each, token: f"{url}/{each.channel}")

    book, trades = Subscription("book", "x", "X"), Subscription("trades", "x", "X")
    assert list(sockets_for(Venue("acme", Apart, "u"), [book, trades])) == [("u/book", [book]), ("u/trades", [trades])]
