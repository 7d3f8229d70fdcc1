"""Lines of styled text, and the look that a terminal allows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import tzinfo
from typing import TypeAlias

from rich.cells import cell_len, set_cell_size
from rich.color import ColorSystem
from rich.segment import Segment
from rich.style import Style

from feedcli.market.times import to_datetime
from feedcli.text import printable

Line: TypeAlias = list[Segment]

# Only the terminal's own palette, which its user has made readable on their background.
PLAIN = Style()
BOLD = Style(bold=True)
DIM = Style(dim=True)
UP = Style(color="green")
DOWN = Style(color="red")
ACCENT = Style(color="cyan")
MARKED = Style(bold=True, reverse=True)
GOOD, BAD, NEUTRAL = (Style(color=color) + MARKED for color in ("green", "red", "cyan"))
WARY = Style(color="black", bgcolor="yellow", bold=True)


@dataclass(frozen=True)
class Look:
    unicode: bool = True
    color: bool = True
    zone: tzinfo | None = None  # none is local time
    mask: Callable[[str], str] = str  # takes secrets out

    def glyph(self, fancy: str, plain: str) -> str:
        return fancy if self.unicode else plain

    def text(self, text: str) -> str:
        """For whatever a server or a user wrote."""
        text = printable(self.mask(text))
        return text if self.unicode else text.encode("ascii", "backslashreplace").decode()

    def clock(self, time: int, pattern: str = "%H:%M:%S") -> str:
        return to_datetime(time).astimezone(self.zone).strftime(pattern)

    def bar(self, fraction: float, width: int) -> str:
        steps = self.glyph("▏▎▍▌▋▊▉█", "-=#")
        full, rest = divmod(max(1, round(min(fraction, 1) * width * len(steps))), len(steps))
        return steps[-1] * full + (steps[rest - 1] if rest else "")

    def spark(self, fraction: float) -> str:
        steps = self.glyph("▁▂▃▄▅▆▇█", "_.-=*#")
        return steps[min(len(steps) - 1, int(fraction * len(steps)))]

    def rule(self, line: Line, width: int) -> Line:
        """The line set into a horizontal rule."""
        dash, room = self.glyph("─", "-"), width - width_of(line) - 2
        if room < 2:
            return line
        lead = min(2, room - 1)
        return [Segment(dash * lead + " ", DIM), *line, Segment(" " + dash * (room - lead), DIM)]

    def ansi(self, line: Line) -> str:
        styled = line if self.color else Segment.remove_color(line)
        return "".join([s.render(text, color_system=ColorSystem.STANDARD) if s else text for text, s, _ in styled])


def by_sign(value: float) -> Style:
    return UP if value > 0 else DOWN if value < 0 else PLAIN


def width_of(line: Line) -> int:
    return sum([len(text) if text.isascii() else cell_len(text) for text, _, _ in line])


def padded(line: Line, width: int) -> Line:
    return [*line, Segment(" " * (width - width_of(line)))]


def filled(lines: list[Line], height: int) -> list[Line]:
    """Exactly so many: cut, or with blank ones added."""
    return [*lines, *[Line()] * height][: max(0, height)]


def shortened(text: str, width: int) -> str:
    """For words and names, never for numbers."""
    return text if cell_len(text) <= width else set_cell_size(text, max(0, width - 2)) + ".."[: max(0, width)]


def abridged(text: str, width: int) -> str:
    """Between words, so for a sentence that may hold numbers."""
    if cell_len(text) <= width:
        return text
    return (set_cell_size(text, max(0, width - 1)).rpartition(" ")[0] + "..")[:width]


def fitted(parts: Iterable[tuple[int, Line]], width: int) -> Line:
    """The parts in their order, less those with the highest numbers where they do not all fit."""
    kept = [part for part in parts if part[1]]
    while kept and sum(width_of(line) + 2 for _, line in kept) - 2 > width:
        kept.remove(max(reversed(kept), key=lambda part: part[0]))
    return [segment for _, line in kept for segment in (Segment("  "), *line)][1:]


def figure(label: str, value: str | None, style: Style = PLAIN) -> Line:
    return [] if value is None else [Segment(f"{label} ", DIM), Segment(value, style)]


def message(text: str, width: int, style: Style = DIM) -> list[Line]:
    from textwrap import wrap

    return [[Segment(line, style)] for line in wrap(text, max(width, 1))]
