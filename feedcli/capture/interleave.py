"""The entries of several inputs, in order of time."""

import heapq
from collections.abc import Iterator, Sequence

from feedcli.capture.entries import Entry

ENDED = "ended"  # the kind of entry, never written, that follows an input's last while others go on
TOGETHER = 1.0  # seconds within which recordings count as stopped at once
MOST_HELD = 20_000

Placed = tuple[int, Entry]  # with its input's place among them


def interleaved(inputs: Sequence[Iterator[Entry]]) -> Iterator[Placed]:
    """One that holds no times comes before the others, whole."""
    merged: Iterator[Placed] = heapq.merge(*map(_placed, range(len(inputs)), inputs), key=lambda each: each[1].t)
    held: list[Placed] = []  # from an input's end, until it is plain that the others go on
    for placed in merged:
        entry = placed[1]
        if not held and entry.kind != ENDED:
            yield placed
            continue
        held.append(placed)
        if entry.kind == "open" or entry.t > held[0][1].t + TOGETHER or len(held) > MOST_HELD:
            is_last = entry.kind == ENDED
            yield from held[: len(held) - is_last]
            held = [placed] * is_last
    yield from (each for each in held if each[1].kind != ENDED)


def _placed(place: int, entries: Iterator[Entry]) -> Iterator[Placed]:
    time = 0.0
    for entry in entries:
        time = entry.t or time
        yield place, entry
    yield place, Entry(ENDED, time)
