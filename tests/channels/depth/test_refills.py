import pytest

from feedcli.channels.depth.refills import RefillTrial
from feedcli.market.book import Side
from tests.support.frames import levels
from tests.support.parts import words


@pytest.mark.parametrize(
    ("updates", "is_believed", "refills"),
    [
        pytest.param(["10:0 8:1", "9:0", "7:1"], True, 2, id="mended at once or by the next update"),
        pytest.param(["10:0 8:1", "9:0", "8:2"], True, 0, id="left short"),
        pytest.param(["11:1"], True, 0, id="pushed out by a better level"),
        pytest.param(["8:1"], False, 0, id="a level beyond the window"),
    ],
)
def test_refills_in_a_row_are_counted_out_of_sight(updates, is_believed, refills):
    (side := Side(is_bid=True)).load(levels("10:1 9:1"))
    trial = RefillTrial(side, 2)
    assert (all(trial.apply(levels(each)) for each in updates), trial.refills) == (is_believed, refills)
    assert words(side) == "10:1 9:1"
