"""Exports the README's pictures from the demo: python -m tests.tools.pictures"""

from html import escape
from itertools import groupby
from pathlib import Path

from tests.support.terminal import Terminal

FOLDER = Path(__file__).parents[2] / "docs" / "images"
PICTURE, SIZE = "watch ETH/BTC BTC/USD SOL/USD --demo -i 5m", (160, 36)
WIDTH, HEIGHT, MARGIN = 9, 18, 12
DARK = {"paper": "#14171c", "default": "#d5dae1", "red": "#f2686b", "green": "#4cc38a", "cyan": "#52b9d6"}
DARK |= {"brown": "#e5c07b", "blue": "#6aa7f8", "black": "#14171c"}
LIGHT = {"paper": "#ffffff", "default": "#24292f", "red": "#cf222e", "green": "#1a7f37", "cyan": "#1b7c83"}
LIGHT |= {"brown": "#d4a72c", "blue": "#0969da", "black": "#24292f"}

# Blocks and lines are drawn as rectangles, in eighths of a cell, since fonts leave gaps between them.
SHAPES = {glyph: (0, 0, at, 8) for at, glyph in enumerate("▏▎▍▌▋▊▉█", 1)}
SHAPES |= {glyph: (0, 8 - at, 8, at) for at, glyph in enumerate("▁▂▃▄▅▆▇", 1)}
SHAPES |= {"▀": (0, 0, 8, 4), "│": (3.5, 0, 1, 8), "╵": (3.5, 0, 1, 4), "╷": (3.5, 4, 1, 4), "─": (0, 3.75, 8, 0.5)}


def rectangle(x, y, width, height, paint):
    return f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" {paint}/>'


def elements(cells, x, y, palette):
    """For a run of cells in one style, which are all one shape or all text."""
    first, text = cells[0], "".join(cell.data for cell in cells)
    ink, paper = palette[first.fg], None if first.bg == "default" else palette[first.bg]
    if first.reverse:
        ink, paper = paper or palette["paper"], ink
    if paper:
        yield rectangle(x, y, WIDTH * len(cells), HEIGHT, f'fill="{paper}"')
    paint = f'fill="{ink}"' + (' opacity=".6"' if first.italics else "")
    if first.data in SHAPES:
        left, top, width, height = (eighths / 8 for eighths in SHAPES[first.data])
        for at in range(len(cells)) if width < 1 else (0,):
            span = width if width < 1 else len(cells)
            yield rectangle(x + (at + left) * WIDTH, y + top * HEIGHT, span * WIDTH, height * HEIGHT, paint)
    elif text.strip():
        weight = ' font-weight="bold"' if first.bold else ""
        yield f'<text x="{x}" y="{y + 14}" textLength="{WIDTH * len(text)}" {paint}{weight}>{escape(text)}</text>'


def svg(screen, palette=DARK):
    width, height = WIDTH * screen.columns + 2 * MARGIN, HEIGHT * screen.lines + 2 * MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}"'
        ' font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="15" shape-rendering="crispEdges">',
        rectangle(0, 0, width, height, f'rx="8" fill="{palette["paper"]}"'),
    ]
    for row in range(screen.lines):
        x, cells = MARGIN, [screen.buffer[row][column] for column in range(screen.columns)]
        for _, run in groupby(cells, lambda cell: (cell[1:], cell.data if cell.data in (*SHAPES, " ") else "")):
            run = list(run)
            parts += elements(run, x, MARGIN + row * HEIGHT, palette)
            x += WIDTH * len(run)
    return "\n".join([*parts, "</svg>\n"])


if __name__ == "__main__":
    with Terminal(PICTURE, size=SIZE) as terminal:
        terminal.wait_for("msg/s")
        terminal.watch(12)
        for name, palette in (("watch", DARK), ("watch-light", LIGHT)):
            (FOLDER / f"{name}.svg").write_text(svg(terminal.screen, palette), encoding="utf-8")
