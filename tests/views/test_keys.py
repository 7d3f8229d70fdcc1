from itertools import product

from rich.segment import Segment

from feedcli.run.controls import Controls
from feedcli.views.canvas import Look, width_of
from feedcli.views.driving import REPLAY_KEYS, frame_lines
from feedcli.views.keys import with_keys


def texts(lines):
    return ["".join(each.text for each in line).rstrip() for line in lines]


def test_the_box_leaves_no_part_of_a_number():
    body = [[Segment(text)] for text in ("a" * 29, "12.5 67890.25 aaa 12345678 99", "b" * 29, "c" * 29)]
    assert texts(with_keys(body, [("q", "quit")], Look(unicode=False), 29, 4)) == [
        "aaaaaaa+- keys ------+aaaaaaa",
        "12.5   | q      quit |     99",
        "bbbbbbb+-------------+bbbbbbb",
        "c" * 29,
    ]


def test_a_long_frame_is_cut_between_values():
    controls = Controls(frame_text=lambda: '{"a":[1,2],"b":"xyz","price":12345.678,"size":1234567890123456}')
    assert texts(frame_lines(controls, 7, Look(), 27, 2)) == ['frame 7 {"a":[1,2],"b":"xyz', '","price":.. 63 in all']


def test_the_box_fits_any_screen():
    for width, height in product(range(1, 30), range(6)):
        lines = with_keys([[Segment("1" * width)]] * height, REPLAY_KEYS, Look(), width, height)
        assert [width_of(line) for line in lines] == [width] * height
