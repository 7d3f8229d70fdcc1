"""When to ping, and when to call a connection dead. Times are monotonic seconds."""

from math import inf

from feedcli.drivers.offer import Ping

PONG_WAIT = 10.0
PROBE_PAUSE = 1.0


class Heartbeat:
    def __init__(self, ping: Ping | None, stale: float, now: float, frames_every: float | None = None) -> None:
        self.heard_at = now
        self._stale = stale
        self._ping = ping
        self._frames_every = min(frames_every, stale / 3) if frames_every else inf
        self._has_pong = bool(ping and ping.is_answered)
        self._pinged_at = self._probed_at = now
        self._unanswered_since: float | None = None

    def pong(self) -> None:
        self._unanswered_since = None

    def due_ping(self, now: float) -> str | None:
        """The protocol's own ping."""
        if not self._ping:
            return None
        pause = min(self._ping.every, self._stale / 3 if self._has_pong else inf)
        if now - self._pinged_at < max(pause, self._ping.least_pause):
            return None
        self._pinged_at = now
        if self._has_pong and self._unanswered_since is None:
            self._unanswered_since = now
        return self._ping.text

    def due_probe(self, now: float, *, is_awaited: bool) -> bool:
        """A WebSocket ping, which tells a quiet market from a dead socket where the protocol cannot."""
        is_routine = not self._has_pong and now - max(self.heard_at, self._probed_at) >= self._stale / 3
        is_routine |= now - self._probed_at >= self._frames_every
        if not (is_routine or (is_awaited and now - self._probed_at >= PROBE_PAUSE)):
            return False
        self._probed_at = now
        return True

    def is_overdue(self, now: float) -> bool:
        return now - self.heard_at > self._stale / 2

    def death(self, now: float) -> str | None:
        if now - self.heard_at >= self._stale:
            return f"no frame for {self._stale:g} s"
        wait = min(PONG_WAIT, self._stale)
        needs_pong = self._ping and self._ping.needs_pong
        if needs_pong and self._unanswered_since is not None and now - self._unanswered_since >= wait:
            return f"no pong for {wait:g} s"
        return None
