"""Who stands behind a merged book, and behind each of its levels."""

from collections.abc import Sequence

GRID_MEMBERS = 4  # with more, a place for each leaves mostly blanks


def holder_cells(names: list[str], levels: Sequence[Sequence[float]], width: int) -> list[str | None]:
    """`levels` has for each row what each member holds of it."""
    if len(names) <= GRID_MEMBERS and (places := _places(names, width // 2)):
        grid = ((name if size else " " * len(name) for name, size in zip(places, row, strict=True)) for row in levels)
        return [" ".join(row) or None for row in grid]
    ranked = (sorted(zip(row, names, strict=True), key=lambda each: -each[0]) for row in levels)
    return [listed([name for size, name in row if size], width // 4 + 2) or None for row in ranked]


def listed(names: list[str], width: int, separator: str = " ") -> str:
    """As many as fit, at least one, and a count of the rest."""
    for shown in range(len(names), 0, -1):
        text = separator.join(names[:shown]) + (f" +{len(names) - shown}" if shown < len(names) else "")
        if len(text) <= width or shown == 1:
            return text
    return ""


def _places(names: list[str], room: int) -> list[str] | None:
    """The names, or else their abbreviations, if those fit side by side."""
    return next((each for each in (names, _abbreviated(names)) if len(" ".join(each)) < room), None)


def _abbreviated(names: list[str]) -> list[str]:
    """The shortest beginnings that still differ."""
    for length in range(2, max(map(len, names))):
        if len(set(short := [name[:length] for name in names])) == len(names):
            return short
    return names
