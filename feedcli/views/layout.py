"""Where the panels of `watch` go. As the room shrinks the tape goes first, then the chart, and the ladder last."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from rich.segment import Segment

from feedcli.views.canvas import DIM, Line, Look, filled, padded

CHART, LADDER, TAPE = PANELS = "chart", "book", "tape"
FIRST_TO_GO = TAPE, CHART, LADDER
LEAST = {CHART: (30, 8), LADDER: (30, 9), TAPE: (30, 5)}  # columns and rows, with the caption
WEIGHT = {CHART: 3, LADDER: 3, TAPE: 2}  # of the height, where panels are stacked
SIDE_WIDTH = {LADDER: 54, TAPE: 46}  # at most, beside a chart
THREE_COLUMNS = 160
GAP = 3


class Box(NamedTuple):
    panel: str
    width: int
    height: int  # with its caption


Layout = list[list[Box]]  # columns, each from the top


def layouts(panels: Collection[str], width: int, height: int) -> Iterator[Layout]:
    """The best first. Long numbers can rule one out, so there is always a last one of a single panel."""
    left = [each for each in PANELS if each in panels]
    while len(left) > 1:
        for columns in _arrangements(left, width):
            layout = [_stack(names, each, height) for names, each in columns]
            if all(e.width >= LEAST[e.panel][0] and e.height >= LEAST[e.panel][1] for c in layout for e in c):
                yield layout
        left.remove(min(left, key=FIRST_TO_GO.index))
    yield [[Box(each, width, height)] for each in left]


def joined(layout: Layout, look: Look, caption: Callable[[Box], Line], body: Callable[[Box], list[Line]]) -> list[Line]:
    """Each panel under a rule that holds its caption, with a line between the columns."""
    columns = [
        [row for box in boxes for row in ((True, look.rule(caption(box), box.width)), *_below_rule(body(box), box))]
        for boxes in layout
    ]
    lines = []
    for at, cells in enumerate(zip(*columns, strict=True)):
        line = list(cells[0][1])
        for index, (is_rule, cell) in enumerate(cells[1:]):
            sides = cells[index][0] + 2 * is_rule
            between = look.glyph("─┬─", "-+-") if not at else _joint(look, sides)
            line = [*padded(line, sum(e[0].width + GAP for e in layout[: index + 1]) - GAP), Segment(between, DIM)]
            line += cell
        lines.append(line)
    return lines


def _joint(look: Look, sides: int) -> str:
    return ((" │ ", "─┤ ", " ├─", "─┼─") if look.unicode else (" | ", "-+ ", " +-", "-+-"))[sides]


def _below_rule(lines: list[Line], box: Box) -> list[tuple[bool, Line]]:
    return [(False, line) for line in filled(lines, box.height - 1)]


def _arrangements(panels: Sequence[str], width: int) -> Iterator[list[tuple[Sequence[str], int]]]:
    if len(panels) == len(PANELS) and width >= THREE_COLUMNS:
        ladder, tape = min(SIDE_WIDTH[LADDER], width * 28 // 100), min(SIDE_WIDTH[TAPE], width * 24 // 100)
        yield [([CHART], width - ladder - tape - 2 * GAP), ([LADDER], ladder), ([TAPE], tape)]
    side = LADDER if LADDER in panels else TAPE
    others = [each for each in panels if each != side]
    usual = min(SIDE_WIDTH[side], max(width * 40 // 100, min(36, width - GAP - LEAST[CHART][0])))
    for each in dict.fromkeys((usual, (width - GAP) // 2) if CHART in panels else ((width - GAP) // 2,)):
        columns = [(others, width - GAP - each), ([side], each)]
        yield list(columns if CHART in panels else reversed(columns))
    yield [(panels, width)]


def _stack(panels: Sequence[str], width: int, height: int) -> list[Box]:
    whole = sum(WEIGHT[each] for each in panels)
    heights = [height * WEIGHT[each] // whole for each in panels]
    heights[0] += height - sum(heights)
    return [Box(panel, width, each) for panel, each in zip(panels, heights, strict=True)]
