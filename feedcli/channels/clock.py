"""What time it is at a venue, as far as one connection shows. Our own clock may be wrong, and may be set."""

from collections import deque
from collections.abc import Callable

SAMPLES = 4


class VenueClock:
    def __init__(self, skew: int = 0, now: int = 0) -> None:
        self.heard_at = now  # by our clock: the connection was alive then
        self.when_heard: list[Callable[[int], None]] = []  # each to be called once, at its next sign of life
        self.skew = skew  # the venue's clock less ours, for as long as no message has a time
        self._offsets: deque[int] = deque(maxlen=SAMPLES)

    def observe(self, theirs: int, ours: int) -> None:
        self._offsets.append(theirs - ours)

    def is_at_most(self, theirs: int, ours: int) -> None:
        self.skew = min(self.skew, theirs - ours)

    def at(self, ours: int) -> int:
        """By the promptest message, and never ahead of our clock, so that one wrong time cannot close a candle."""
        return ours + min(max(self._offsets, default=self.skew), 0)

    def at_earliest(self, ours: int) -> int:
        return ours + min(self._offsets, default=self.skew)

    def tell_heard(self, now: int) -> None:
        calls, self.when_heard = self.when_heard, []
        for call in calls:
            call(now)
