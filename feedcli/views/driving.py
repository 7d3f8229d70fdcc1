"""The keys that drive a replay, and the frame at which it stands."""

from rich.cells import chop_cells
from rich.segment import Segment

from feedcli.run.controls import Controls
from feedcli.views.canvas import BOLD, DIM, Line, Look, filled

REPLAY_KEYS = (
    ("space", "pause, or go on"),
    (".", "step one frame"),
    ("n f", "next fault; whole frame"),
    ("< >", "slower, faster"),
)
ACTIONS = {" ": Controls.toggle, ".": Controls.step, "n": Controls.seek_fault}
ACTIONS |= {"<": Controls.slower, ">": Controls.faster}


def frame_lines(controls: Controls, number: int, look: Look, width: int, rows: int) -> list[Line]:
    """Always as many, so that the view stands still from step to step."""
    if not number:
        return filled([[Segment("Before the first frame; . steps"[:width], DIM)]], rows)
    text, head = controls.frame_text(), f"frame {number:,} "
    whole, room = head + look.text(text[: 2 * rows * width]), rows * width
    lines = chop_cells(whole[: room + 1], width)
    more = f".. {len(text):,} in all" if len(lines) > rows else ""
    lines = [*lines, *[""] * rows][:rows]
    if more:  # cut between two values, since half a number would pass for a whole one
        last = chop_cells(lines[-1], max(1, width - len(more)))[0]
        lines[-1] = last if rows == 1 and len(last) <= len(head) else last.rstrip("0123456789.")
    shown = [[Segment(each)] for each in lines]
    shown[0] = [Segment(lines[0][: len(head)], BOLD), Segment(lines[0][len(head) :])]
    shown[-1] += [Segment(more, DIM)] if more and len(head + more) <= width else []
    return shown
