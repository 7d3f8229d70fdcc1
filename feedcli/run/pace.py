"""A replay's time: where it starts and stops, and how fast it goes."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from feedcli.errors import Finished
from feedcli.market.times import MINUTE, SECOND, iso
from feedcli.run.controls import Controls
from feedcli.run.run import Run, wall_clock

TICK = 0.05  # seconds
# On a screen, a wait for the next entry that would take longer than this is skipped, once some of it has been shown.
LONG_SILENCE, SHOWN_SILENCE = 3.0, 1.0


@dataclass
class Pace:
    speed: float | None = None  # none: as fast as possible
    duration: float | None = None
    is_chosen: bool = False  # the speed, by the user
    # From the capture's first time, which gives `17:30` its day: when records start and when the replay stops.
    window: Callable[[int], tuple[int | None, int | None]] = lambda _: (None, None)

    def __post_init__(self) -> None:
        self._began = time.monotonic()
        self._origin = self._stop_at = 0  # the capture's time at `_began`, and at the end
        self._undriven = Controls(self.speed or inf)
        self._anchor: tuple[float, int, float] | None = None  # our time, the capture's then, and the pace since

    @property
    def has_window(self) -> bool:
        return self.window(wall_clock()) != (None, None)

    def unused_options(self, *, is_pipe: bool) -> str:
        """At the end of an input that holds no times: the start of a sentence, or nothing."""
        if self._origin:
            return ""
        if self.has_window:
            return "--since and --until were"
        if self.is_chosen and self.speed:
            return "--speed was"
        return "--duration was" if self.duration and not (self.speed or is_pipe) else ""

    def follow_pipe(self, run: Run) -> None:
        """The pipe sets the pace, unless the user has."""
        if not self.is_chosen:
            self.speed, self._undriven.speed = None, inf
            if run.state.controls:
                run.state.controls.speed = inf

    def pass_time(self, now: int, run: Run) -> None:
        """While a pipe is silent."""
        run.advance(min(now, self._stop_at or now))
        if self._stop_at and now > self._stop_at:
            raise Finished

    def check_duration(self, *, is_pipe: bool) -> None:
        """Otherwise it counts in the capture's time."""
        if self.duration is not None and (self.speed or is_pipe) and time.monotonic() - self._began >= self.duration:
            raise Finished

    def reach(self, now: int, run: Run, idle: Callable[[], None], file: str) -> None:
        """Bring the run to the time of the next entry."""
        if not self._origin:
            self._begin(now, run)
        if self.speed or run.state.controls:
            if now >= self._origin:
                self._wait(min(now, self._stop_at or now), run, idle)
            else:
                self._began = time.monotonic()
        if self._stop_at and now > self._stop_at:
            if run.selection.is_empty:
                run.notice(f"no record came of {file} in that time; it goes on at {iso(now)}")
            run.advance(max(self._stop_at, run.state.now))
            raise Finished
        run.advance(now)

    def is_over(self, time: int, run: Run) -> bool:
        """For times that may go back. One that is the present ends the run, since a live pipe would not."""
        if time and not self._origin:
            self._begin(time, run)
        if (is_over := 0 < self._stop_at < time) and abs(wall_clock() - time) < MINUTE:
            raise Finished
        return is_over

    def hold(self, run: Run, idle: Callable[[], None]) -> None:
        """For as long as it is paused. The capture's time stands still, and so does --duration."""
        if not (run.state.controls and run.state.controls.holds):
            return
        self._anchor, played = None, time.monotonic() - self._began
        while run.state.controls.holds:
            self._began = time.monotonic() - played
            idle()
            time.sleep(TICK if run.state.controls.holds else 0)

    def _begin(self, now: int, run: Run) -> None:
        since, until = self.window(now)
        self._origin = max(now, since or 0)
        run.start_at(since or 0)
        is_timed = self.duration is not None and self.speed is None
        ends = [until, self._origin + int((self.duration or 0) * SECOND) if is_timed else None]
        self._stop_at = min((end for end in ends if end is not None), default=0)

    def _wait(self, until: int, run: Run, idle: Callable[[], None]) -> None:
        controls, quiet_since = run.state.controls or self._undriven, max(run.state.now, self._origin)
        while True:
            self.hold(run, idle)
            if (pace := controls.pace) == inf:
                self._anchor = None
                return
            if self._anchor is None or self._anchor[2] != pace:
                self._anchor = time.monotonic(), max(run.state.now, self._origin), pace
            a_second = pace * SECOND
            if (reached := self._anchor[1] + int((time.monotonic() - self._anchor[0]) * a_second)) >= until:
                return
            is_long = run.state.controls and until - quiet_since > LONG_SILENCE * a_second
            if is_long and reached - quiet_since >= SHOWN_SILENCE * a_second:
                controls.skipped = until - quiet_since, time.monotonic()
                self._anchor = time.monotonic(), until, pace
                return
            run.advance(max(reached, run.state.now))
            idle()
            time.sleep(min(TICK, (until - reached) / a_second))
