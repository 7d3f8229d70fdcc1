"""The list of keys, in a box over the view."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.segment import Segment

from feedcli.views.canvas import ACCENT, BOLD, DIM, PLAIN, Line, Look, filled, padded, shortened, width_of

KEY_WIDTH = 7
LEAST_WIDTH = 16
_IN_NUMBER = "0123456789.,:+-%"


def with_keys(body: list[Line], keys: Sequence[tuple[str, str]], look: Look, width: int, height: int) -> list[Line]:
    """Where room is short, the notes on marks go first, and then the frame."""
    if width < LEAST_WIDTH:
        return body
    notes = [what for key, what in keys if not key]
    rows = [[Segment(key.ljust(KEY_WIDTH), ACCENT + BOLD), Segment(what)] for key, what in keys if key]
    if len(rows) + len(notes) + 3 <= height and notes and max(map(len, notes)) + 4 <= width:
        rows += [Line(), *([Segment(each, DIM)] for each in notes)]
    inner = min(max(map(width_of, rows)), width - 4)
    rows = [padded([*row[:-1], *(_within(e, inner - width_of(row[:-1])) for e in row[-1:])], inner) for row in rows]
    top_left, top_right, low_left, low_right, dash, bar = list(look.glyph("╭╮╰╯─│", "++++-|"))
    box = [[Segment(f"{bar} ", PLAIN), *row, Segment(f" {bar}", PLAIN)] for row in rows]
    if len(box) + 2 <= height:
        top, low = f"{dash} keys ".ljust(inner + 2, dash), dash * (inner + 2)
        box = [[Segment(top_left + top + top_right)], *box, [Segment(low_left + low + low_right)]]
    lines, left = filled(body, height), (width - inner - 4) // 2
    for at, row in enumerate(box[:height], max(0, (height - len(box)) // 2)):
        lines[at] = _covered(lines[at], row, left, width)
    return lines


def _within(segment: Segment, width: int) -> Segment:
    return Segment(shortened(segment.text, max(0, width)), segment.style)


def _covered(line: Line, cover: Line, left: int, width: int) -> Line:
    """A number that the box would cut goes wholly, or what is left of it could be read as another."""
    start, end = left, left + width_of(cover)
    text = "".join(char + " " * (cell_len(char) - 1) for each in line for char in each.text).ljust(width + 1)
    while start and text[start] in _IN_NUMBER and text[start - 1] in _IN_NUMBER:
        start -= 1
    while end < width and text[end - 1] in _IN_NUMBER and text[end] in _IN_NUMBER:
        end += 1
    before, _, after = [*Segment.divide(padded(line, width + 1), [start, end, width + 1]), [], []][:3]
    return [*padded(padded(before, left) + cover, end), *Segment.adjust_line_length(after, width - end)]
