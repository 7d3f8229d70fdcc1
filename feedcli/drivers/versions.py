"""A book version that is promised to rise, but not by how much.

A step that has repeated often enough is the book's rhythm, and a multiple of it may hide a lost message. Each break
makes the next rhythm harder to believe, so versions that rise irregularly soon prove nothing and raise no alarm.
"""

FIRST_RUN, LONGEST_RUN = 2, 24  # equal steps in a row that make a rhythm


class Rhythm:
    def __init__(self) -> None:
        self.holds = False  # the last step shows that nothing was lost
        self._step = self._run = 0
        self._run_needed = FIRST_RUN
        self._is_irregular = False
        self._widest = ("", 0)  # of the steps that came while there was no rhythm to judge them by

    def take(self, previous: int, version: int) -> str | None:
        """The words for a jump: this one, or an earlier one that only now shows as such."""
        step, was_steady = version - previous, self._run >= self._run_needed
        if step == self._step:
            self._run += 1
        else:
            words = f"the version jumped from {previous} to {version}"
            if self._step:
                self._run_needed = min(3 * self._run_needed, LONGEST_RUN)
            if was_steady and step % self._step == 0:
                self._run, self.holds = 0, False
                return words
            self._is_irregular |= bool(self._step)
            self._step, self._run = step, 1
            if step > self._widest[1]:
                self._widest = words, step
        # A step of one leaves no room for a message, so it needs no run.
        self.holds = self._run >= self._run_needed or (step == 1 and not self._is_irregular)
        if self._run != self._run_needed:
            return None
        (words, widest), self._widest = self._widest, ("", 0)
        return words if widest > step and widest % step == 0 else None

    def explained(self) -> None:
        """A loss was found by other means, so it is not to be told again."""
        self._widest = ("", 0)
