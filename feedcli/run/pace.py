"""A replay's time: where it starts and stops, and how fast it goes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from feedcli.errors import Finished
from feedcli.market.times import SECOND, iso
from feedcli.run.run import Run, wall_clock

TICK = 0.05  # seconds


@dataclass
class Pace:
    speed: float | None = None  # none: as fast as possible
    duration: float | None = None
    # From the capture's first time, which gives `17:30` its day: when records start and when the replay stops.
    window: Callable[[int], tuple[int | None, int | None]] = lambda _: (None, None)

    def __post_init__(self) -> None:
        self._began = time.monotonic()
        self._origin = self._stop_at = 0  # the capture's time at `_began`, and at the end

    @property
    def has_unused_window(self) -> bool:
        return not self._origin and self.window(wall_clock()) != (None, None)

    def check_duration(self, *, is_pipe: bool) -> None:
        """Otherwise it counts in the capture's time."""
        if self.duration is not None and (self.speed or is_pipe) and time.monotonic() - self._began >= self.duration:
            raise Finished

    def reach(self, now: int, run: Run, idle: Callable[[], None], file: str) -> None:
        """Bring the run to the time of the next entry."""
        if not self._origin:
            since, until = self.window(now)
            self._origin = max(now, since or 0)
            run.start_at(since or 0)
            is_timed = self.duration is not None and self.speed is None
            ends = [until, self._origin + int((self.duration or 0) * SECOND) if is_timed else None]
            self._stop_at = min((end for end in ends if end is not None), default=0)
        if self.speed and now > self._origin:
            while (reached := self._origin + int((time.monotonic() - self._began) * self.speed * SECOND)) < now:
                if self._stop_at and reached > self._stop_at:
                    break
                run.advance(max(reached, run.state.now))
                idle()
                time.sleep(min(TICK, (now - reached) / SECOND / self.speed))
        elif self.speed:
            self._began = time.monotonic()
        if self._stop_at and now > self._stop_at:
            if run.selection.is_empty:
                run.notice(f"no record came of {file} in that time; it goes on at {iso(now)}")
            run.advance(max(self._stop_at, run.state.now))
            raise Finished
        run.advance(now)
