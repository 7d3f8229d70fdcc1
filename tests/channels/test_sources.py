from feedcli.channels.sources import SourceLists
from feedcli.market.events import SourceList
from tests.support.parts import BTC, FakeSession, acme


def test_the_first_list_is_written_and_then_each_change():
    written = FakeSession(SourceLists()).feed(*(SourceList(BTC, None, list(each)) for each in ("", "ab", "ba", "bc")))
    assert [(each.sources, each.added, each.removed) for each in written] == [
        ([], [], []),
        (["a", "b"], ["a", "b"], []),
        (["b", "c"], ["c"], ["a"]),
    ]


def test_a_list_of_sources_belongs_to_no_one_source():
    assert [each.by_source for each in SourceLists().needs(acme(channels=("sources",)).offer)] == [False]
