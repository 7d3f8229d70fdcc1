import pytest

from feedcli.channels.depth.reach import Reach
from feedcli.market.book import Side
from tests.support.frames import levels
from tests.support.parts import update, words


@pytest.mark.parametrize(
    ("terms", "edge", "changes", "made", "known_to"),
    [
        pytest.param({}, None, "1:1", "1:1", None, id="whole"),
        pytest.param({"window": 5}, None, "7:1", "7:1", None, id="a window that is not full"),
        pytest.param({"window": 3}, None, "10:0 7:1", "10:0 7:1", "7", id="a window moves"),
        pytest.param({}, "8", "9:2 7:1", "9:2", "8", id="nothing is kept beyond an edge"),
        pytest.param({"keep": 3}, None, "11:1", "11:1 8:0", "9", id="trimming makes an edge"),
        pytest.param({"window": 3, "is_refilled": False}, None, "10:0", "10:0", "8", id="so does a shortfall"),
    ],
)
def test_how_far_a_side_is_known(terms, edge, changes, made, known_to):
    (reach := Reach(Side(is_bid=True))).load(levels("10:1 9:1 8:1"), update(**terms), edge)
    assert (words(reach.apply(levels(changes))), reach.known_to) == (made, known_to)


def test_an_edged_side_runs_short_and_then_out():
    (reach := Reach(Side(is_bid=True))).load(levels("10:1 9:1 8:1 7:1"), update(), "7")
    states = []
    for price in ("10", "9", "8", "7"):
        reach.apply([[price, "0"]])
        states.append((reach.is_running_short(1), reach.is_exhausted))
    assert states == [(False, False), (False, False), (True, False), (True, True)]
