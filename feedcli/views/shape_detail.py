"""One kind of message in full: its fields and its example."""

import re

from rich.cells import cell_len, chop_cells
from rich.segment import Segment

from feedcli.output.shapes.summary import Shape
from feedcli.text import counted
from feedcli.views.canvas import ACCENT, BOLD, DIM, Line, Look, padded, shortened, width_of

GAP = 3
_NUMBER_CHARACTERS = "0123456789.-"
_KEY = re.compile(r'("[^"\\]*"(?=:))')


def heading(shape: Shape, look: Look, width: int) -> Line:
    return look.rule([Segment(shortened(look.text(shape.name), max(1, width - 6)), BOLD)], width)


def field_lines(shape: Shape, look: Look, width: int, most: int | None = None) -> list[Line]:
    """In as many columns as fit."""
    fields = [(look.text(path), "|".join(types)) for path, types in shape.fields(only_leaves=True).items()]
    for columns in range(max(1, min(len(fields), width // 12)), 0, -1):
        rows = max(1, -(-len(fields) // columns))
        blocks = [_block(fields[at : at + rows], width) for at in range(0, len(fields), rows)]
        if sum(width_of(block[0]) + GAP for block in blocks) - GAP <= width:
            break
    shown = rows if most is None or rows <= most else max(0, most - 1)
    lines = [
        [each for block in blocks if row < len(block) for each in (Segment(" " * GAP), *block[row])][1:]
        for row in range(shown if fields else 0)
    ]
    left_out = sum(len(block[shown:]) for block in blocks)
    return [*lines, [Segment(f"+{counted(left_out, 'field')}"[:width], DIM)]] if left_out else lines


def example_lines(shape: Shape, look: Look, width: int, most: int | None = None) -> list[Line]:
    """Broken between values where that can be, since half a number would pass for a whole one."""
    text = look.text(shape.example.text) + " (shortened)" * shape.example.is_cut
    lines: list[str] = []
    while text and len(lines) != most:
        is_last = len(lines) + 1 == most and cell_len(text) > width
        line = chop_cells(text[:width], max(2, width - 2 * is_last))[0] or text[0]
        if len(line) < len(text):
            comma = line.rfind(",") + 1
            line = line[:comma] if comma > len(line) // 2 else line.rstrip(_NUMBER_CHARACTERS) or line
        lines.append(line + ".." * is_last)
        text = text[len(line) :]
    return [[Segment(part, DIM if at % 2 else None) for at, part in enumerate(_KEY.split(line))] for line in lines]


def _block(fields: list[tuple[str, str]], width: int) -> list[Line]:
    types_width = min(max(len(types) for _, types in fields), width // 2)
    path_width = max(1, min(max(cell_len(path) for path, _ in fields), width - types_width - 1))
    return [
        padded(
            [
                *padded([Segment(_tail(path, path_width), ACCENT)], path_width + 1),
                Segment(shortened(types, types_width)),
            ],
            path_width + 1 + types_width,
        )
        for path, types in fields
    ]


def _tail(path: str, width: int) -> str:
    """The end of a path says more than its start."""
    return shortened(path[::-1], width)[::-1]
