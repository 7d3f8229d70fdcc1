import pytest

from feedcli.channels.channel import Channel, Need
from feedcli.drivers.offer import Api
from feedcli.drivers.route import Route
from feedcli.errors import UsageError
from feedcli.market.control import Call, Fetch
from tests.support.parts import Acme, FakeSession, acme


class Marks(Channel):
    name = "marks"
    may_be_quiet = True


def test_a_channel_needs_the_venues_own_of_its_name():
    marks, offer = Marks(), acme(channels=("marks",)).offer
    assert marks.needs(offer) == [Need("marks", marks)]
    assert marks.probes(offer) == [Need("marks", None, optional=True, silence_is_fault=False)]
    with pytest.raises(UsageError, match="acme has no marks channel"):
        marks.needs(Acme.offer)


def test_it_polls_where_the_api_has_a_route_under_its_name():
    marks, polling = Marks(), acme(api=Api(polls={"marks": Route("/marks/{id}")}))
    plain, polled = (list(marks.fetches(FakeSession(marks, each), "X", is_first=True)) for each in (Acme, polling))
    assert (plain, polled) == ([], [Fetch(Call("/marks/X"), "poll", "X", "marks", what="figures")])


@pytest.mark.parametrize("may_be_quiet", [False, True])
def test_one_of_several_goes_on_without_what_it_needs(may_be_quiet):
    marks, offer = Marks(), acme(channels=("marks",)).offer
    marks.is_optional, marks.may_be_quiet = True, may_be_quiet
    need = Need("marks", marks, optional=True, refusal_is_fault=True, silence_is_fault=not may_be_quiet)
    assert (marks.needs_in_run(offer), marks.needs_in_run(Acme.offer)) == ([need], [])
    assert (marks.serves(offer, "X"), marks.serves(Acme.offer, "X")) == (True, False)


def test_a_channel_makes_no_special_claim_unless_it_says_so():
    assert [name for name, value in vars(Channel).items() if value is True] == ["by_source"]
