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


def loaded(prices, edge=None, **terms):
    (reach := Reach(Side(is_bid=True))).load([[str(price), "1"] for price in prices], update(**terms), edge)
    return reach


@pytest.mark.parametrize(("depth", "held"), [(0, 14), (1, 1), (3, 5), (8, 14), (17, 16), (20, 19), (21, 14)])
def test_with_how_many_of_twenty_levels_left_a_side_runs_short(depth, held):
    reach = loaded(range(1, 21), "1")
    assert reach.is_running_short(depth) is False
    for left in range(19, 0, -1):
        reach.apply([[str(20 - left), "0"]])
        assert reach.is_running_short(depth) is (left <= held)


@pytest.mark.parametrize(("best", "is_short"), [("85", False), ("84.9", True)])
def test_a_whole_side_is_wanted_anew_once_the_price_has_gone_a_quarter_of_the_way_to_the_edge(best, is_short):
    (reach := loaded([110, 20, 10], "10")).apply(levels(f"110:0 {best}:1"))
    assert reach.is_running_short(0) is is_short


def test_a_window_becomes_the_limit_of_what_is_known_when_it_fills():
    reach = loaded([10], window=3)
    assert (reach.known_to, reach.settled_up_to) == (None, 2)
    reach.apply(levels("9:1 8:1"))
    reach.apply(levels("8:0"))
    assert reach.known_to == "9"


@pytest.mark.parametrize(("refills", "known_to"), [(4, "91"), (5, "86")])
def test_five_refills_in_a_row_earn_a_server_trust(refills, known_to):
    reach = loaded(range(91, 101), window=10, is_refilled=False)
    for step in range(refills):
        reach.apply(levels(f"{100 - step}:0 {90 - step}:1"))
    reach.apply(levels("95:0"))
    assert reach.known_to == known_to


@pytest.mark.parametrize(("refills", "known_to"), [(9, "81"), (10, "71")])
def test_ten_more_prove_a_server_that_was_once_late(refills, known_to):
    (reach := loaded(range(81, 101), window=20, is_refilled=False)).apply(levels("100:0"))
    for step in range(refills):
        reach.apply(levels(f"{100 - step}:0 {80 - step}:1"))
    assert reach.known_to == known_to


def test_an_update_that_refills_nothing_earns_no_trust():
    reach = loaded([10, 9, 8], window=3, is_refilled=False)
    for changes in [*["9:2"] * 6, "10:0", "5:1"]:
        reach.apply(levels(changes))
    assert reach.known_to == "8"


@pytest.mark.parametrize(
    ("terms", "changes", "known_to"), [({"keep": 4}, ["8:1 7:1 6:1"], "7"), ({"window": 2}, ["10:0", "5:1"], "5")]
)
def test_a_server_that_is_not_doubted_is_believed_beyond_its_snapshot(terms, changes, known_to):
    reach = loaded([10, 9], **terms)
    for each in changes:
        reach.apply(levels(each))
    assert reach.known_to == known_to


def test_a_side_that_began_empty_has_no_way_to_go_to_its_edge():
    (reach := loaded([], "10")).apply(levels("10:1"))
    assert reach.is_running_short(0) is False


def test_a_window_of_one_level_is_known_that_far():
    (reach := Reach(Side(is_bid=True))).load(levels("10:1"), update(window=1), None)
    assert reach.known_to == "10"
