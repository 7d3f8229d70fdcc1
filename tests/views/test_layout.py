from itertools import product

import pytest

from feedcli.views.canvas import Look, width_of
from feedcli.views.layout import PANELS, joined, layouts


def best(width, height, panels=PANELS):
    return " | ".join(" ".join(box.panel for box in column) for column in next(layouts(panels, width, height)))


@pytest.mark.parametrize(
    ("width", "height", "wanted"),
    [
        (200, 57, "chart | book | tape"),
        (120, 37, "chart tape | book"),
        (80, 21, "chart tape | book"),
        (80, 11, "chart | book"),
        (50, 40, "chart book tape"),
        (50, 18, "chart book"),
        (40, 10, "book"),
    ],
)
def test_the_tape_goes_first_and_the_ladder_last(width, height, wanted):
    assert best(width, height) == wanted


def test_a_missing_panel_gives_up_its_room():
    assert [best(120, 37, set(PANELS) - {each}) for each in PANELS] == ["book | tape", "chart | tape", "chart | book"]


def test_every_layout_fills_the_screen_exactly():
    for width, height in product(range(20, 220, 7), range(2, 60, 5)):
        for layout in layouts(PANELS, width, height):
            lines = joined(layout, Look(), lambda box: [], lambda box: [])
            assert (len(lines), width_of(lines[0]), max(map(width_of, lines))) == (height, width, width)
