"""The stretches of time over which nothing is missing."""

FOREVER = 1 << 62


class Spans:
    def __init__(self) -> None:
        self._spans: list[tuple[int, int]] = []  # apart from each other, each without its end

    def covers(self, start: int, end: int) -> bool:
        return start >= end or any(first <= start and end <= last for first, last in self._spans)

    def add(self, start: int, end: int) -> None:
        if self.covers(start, end):
            return
        apart = []
        for first, last in self._spans:
            if last < start or first > end:
                apart.append((first, last))
            else:
                start, end = min(start, first), max(end, last)
        self._spans = [*apart, (start, end)]

    def remove(self, start: int, end: int) -> None:
        parts = (each for first, last in self._spans for each in ((first, min(last, start)), (max(first, end), last)))
        self._spans = [(first, last) for first, last in parts if first < last]
