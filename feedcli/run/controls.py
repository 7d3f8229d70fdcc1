"""How a screen drives a replay. The keys set these, and the replay's pace obeys."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

SPEEDS = (0.1, 0.25, 0.5, 1, 2, 5, 10, 25, 100, inf)


@dataclass
class Controls:
    speed: float = 1.0
    is_paused: bool = False
    steps: int = 0  # frames that may pass though it is paused
    seeks_fault: bool = False  # it runs at full speed, and pauses at the next
    is_at_end: bool = False  # no frame is left to step to, and one key too many must not close the view
    faults_found: int = 0
    skipped: tuple[int, float] = 0, -inf  # the length of the latest silence that was, and when by our clock
    frame_text: Callable[[], str] = str  # of the latest frame

    @property
    def holds(self) -> bool:
        return self.is_paused and not self.steps

    @property
    def pace(self) -> float:
        return inf if self.steps or self.seeks_fault else self.speed

    def toggle(self) -> None:
        self.is_paused, self.steps, self.seeks_fault = not self.is_paused, 0, False

    def step(self) -> None:
        self.is_paused, self.steps, self.seeks_fault = True, 0 if self.is_at_end else self.steps + 1, False

    def seek_fault(self) -> None:
        self.is_paused, self.steps, self.seeks_fault = self.is_at_end, 0, not self.is_at_end

    def faster(self) -> None:
        self.speed = min(each for each in SPEEDS if each > self.speed or each == inf)

    def slower(self) -> None:
        self.speed = max((each for each in SPEEDS if each < self.speed), default=self.speed)

    def on_frame(self) -> None:
        self.steps -= bool(self.steps)

    def on_fault(self) -> None:
        if self.seeks_fault:
            self.toggle()
            self.faults_found += 1
