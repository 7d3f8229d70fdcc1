"""When to ask again for an instrument's snapshot. Times are monotonic seconds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from feedcli.net import policy


@dataclass
class _Repair:
    due: float | None = None
    asked_at: float = float("-inf")
    attempts: int = 0  # since the last healthy spell
    unanswered: int = 0


class Repairs:
    def __init__(self, timeout: float, renewal_pause: float | None = None) -> None:
        self._timeout, self._renewal_pause = timeout, renewal_pause
        self._repairs: dict[str, _Repair] = {}
        self._open: dict[str, _Repair] = {}

    def need(self, id: str, now: float, *, is_renewal: bool = False) -> None:
        repair = self._open[id] = self._repairs.setdefault(id, _Repair())
        if repair.due is None and now - repair.asked_at > policy.HEALTHY_SPELL:
            repair.attempts = 0
        due = repair.asked_at + policy.backoff(repair.attempts) if repair.attempts else now
        if is_renewal and self._renewal_pause is not None:  # a moving market is no failure to back off from
            repair.attempts, due = 0, max(now, repair.asked_at + self._renewal_pause)
        repair.due = min(due, repair.due or due)

    def settle(self, id: str) -> None:
        if repair := self._open.pop(id, None):
            repair.due, repair.unanswered = None, 0

    def due(self, now: float, has_room: Callable[[], bool]) -> Iterator[tuple[str, int]]:
        """The instruments to ask for now, each with the number of requests that have brought nothing.

        None is given out while it would only queue, since the wait for its answer starts here.
        """
        for id, repair in list(self._open.items()):
            if repair.due is not None and now >= repair.due and has_room():
                repair.attempts += 1
                repair.asked_at, repair.due = now, now + max(self._timeout, policy.backoff(repair.attempts))
                repair.unanswered += 1
                yield id, repair.unanswered - 1
