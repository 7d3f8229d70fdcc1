"""A progress bar for a long replay whose records go elsewhere."""

from rich.segment import Segment

from feedcli.run.sink import RunState
from feedcli.views.canvas import ACCENT, DIM, Look, fitted

BAR_WIDTH = 30


def progress_line(state: RunState, look: Look, width: int) -> str:
    fraction, track = state.progress, look.glyph("·", ".")
    bar = [] if fraction is None else [Segment(look.bar(fraction, BAR_WIDTH).ljust(BAR_WIDTH, track), ACCENT)]
    parts = [
        (1, [Segment("replaying", DIM)]),
        (3, bar),
        (0, [] if fraction is None else [Segment(f"{fraction:.0%}")]),
        (2, [Segment(f"{state.frames:,} frames", DIM)]),
    ]
    return look.ansi(fitted(parts, width - 1))
