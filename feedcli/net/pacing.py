"""Keeps to a venue's allowance, and to its word on when to come back. Times are monotonic seconds."""

import threading
from collections import deque
from collections.abc import Callable

from feedcli import limits
from feedcli.errors import FeedError
from feedcli.net import policy

LONG_WAIT = 3.0  # one that the user should know of

Rate = tuple[int, float]  # so many in so many seconds


class _Window:
    def __init__(self, rate: Rate) -> None:
        self._left, seconds = rate
        self._length = seconds + min(seconds / 4, 1)  # what we send apart can arrive closer together
        self._spent: deque[tuple[float, int]] = deque()  # when each weight is ours again

    def wait(self, now: float, weight: int) -> float:
        while self._spent and self._spent[0][0] <= now:
            self._left += self._spent.popleft()[1]
        free_at, left = now, self._left
        for expiry, spent in self._spent:
            if left >= weight:
                break
            free_at, left = expiry, left + spent
        return free_at - now

    def spend(self, now: float, weight: int) -> None:
        self._left -= weight
        self._spent.append((now + self._length, weight))


class Budget:
    """Threads may share it."""

    def __init__(self, *rates: Rate | None, on_long_wait: Callable[[float], None] = lambda seconds: None) -> None:
        self.newcomers: set[Outbox] = set()  # whose first message waits
        self._windows = [_Window(rate) for rate in rates if rate]
        self._on_long_wait = on_long_wait
        self._lock = threading.Lock()

    def take(self, now: float, weight: int = 1) -> float:
        """Spends the weight and returns 0, or else returns how long it is until that can be done."""
        with self._lock:
            wait = max((each.wait(now, weight) for each in self._windows), default=0)
            for each in () if wait else self._windows:
                each.spend(now, weight)
        if wait >= LONG_WAIT:
            self._on_long_wait(wait)
        return wait


class Host:
    """The calls to one host, or the attempts to connect to it, from everywhere in a run."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.running = 0
        self.line: dict[object, None] = {}  # those that wait for a turn, first come first
        self.has_answered = False
        self.paused_until = 0.0
        self.last_error: FeedError | None = None
        self.failing_since: float | None = None
        self.failed_for = 0.0  # up to its last failure: while no call is made, nothing shows that the trouble lasts
        self._pauses = 0  # in a row

    def admits(self, caller: object, now: float) -> bool:
        """In the order of asking, or sockets that keep dropping would leave none of the budget to the rest."""
        self.line.setdefault(caller)
        if next(iter(self.line)) is not caller or self.budget.take(now):
            return False
        del self.line[caller]
        return True

    def note(self, error: FeedError | None, now: float) -> None:
        """The outcome of a call."""
        self.has_answered |= error is None
        if error is None or not policy.may_pass(error):
            self.failing_since, self.failed_for, self._pauses = None, 0, 0
            return
        self.last_error = error
        self.failing_since = now if self.failing_since is None else self.failing_since
        self.failed_for = now - self.failing_since
        wait = error.retry_after if isinstance(error, policy.Busy) else None
        if wait is None and isinstance(error, policy.RateLimited) and now >= self.paused_until:
            self._pauses += 1
            wait = policy.backoff(self._pauses + 2)
        self.paused_until = max(self.paused_until, now + (wait or 0))

    def outlasts(self, patience: float, now: float) -> bool:
        """Whether its trouble has lasted, or by its own word will last, for longer than this."""
        since = now if self.failing_since is None else self.failing_since
        return self.paused_until > since + patience


class Hosts:
    """Limits count by our address, so everything in a run draws on the same budgets."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell  # from any thread
        self._hosts: dict[tuple[str, str], Host] = {}
        self._told: set[tuple[str, str]] = set()

    def get(self, place: str, what: str, *rates: Rate | None) -> Host:
        def on_long_wait(seconds: float) -> None:
            if (place, what) not in self._told:
                self._told.add((place, what))
                self._tell(f"waiting {seconds:.0f} s, to stay within the limit of {place} on {what}")

        return self._hosts.setdefault((place, what), Host(Budget(*rates, on_long_wait=on_long_wait)))


class Outbox:
    """A socket's messages that wait for their turn.

    Its first goes ahead of other sockets' later ones, since a venue may drop a socket that is slow to subscribe.
    """

    def __init__(self, budget: Budget, transmit: Callable[[bytes], None], opens_at: float = 0) -> None:
        self.waiting: deque[bytes] = deque(maxlen=limits.UNSENT_MESSAGES)
        self._budget = budget
        self._transmit = transmit
        self._opens_at = opens_at
        self._is_new = True

    def add(self, payload: bytes, now: float) -> None:
        if self._is_new:
            self._is_new = False
            self._budget.newcomers.add(self)
        self.waiting.append(payload)
        self.flush(now)

    def flush(self, now: float) -> None:
        if now < self._opens_at:
            return
        newcomers = self._budget.newcomers
        while self.waiting and (not newcomers or self in newcomers) and not self._budget.take(now):
            newcomers.discard(self)
            self._transmit(self.waiting.popleft())

    def close(self) -> None:
        self._is_new = False
        self._budget.newcomers.discard(self)
