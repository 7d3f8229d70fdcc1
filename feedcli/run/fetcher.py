"""Runs a venue's HTTP calls beside its socket: a few at a time, within its allowance, and never during a pause."""

import time
from bisect import insort
from collections.abc import Callable
from functools import partial
from itertools import takewhile

from feedcli.errors import FeedError
from feedcli.market.control import Fetch, Purpose
from feedcli.net import http
from feedcli.net.loop import Loop
from feedcli.run.rest import Rest

AT_ONCE = 4  # to a host

Done = Callable[[Fetch, http.Answer | None, FeedError | None], None]


class Fetcher:
    def __init__(self, loop: Loop, rest: Rest, read_clock: Callable[[], None]) -> None:
        self.venue, self.host = rest.venue, rest.host
        self.timeout, self.addressed = rest.network.timeout, rest.addressed
        self.is_holding_back = False  # a call that data waits for is due, and the venue would take it but for our pace
        self.keeps_a_slot = False  # free of history, for a book's snapshot
        self._loop = loop
        self._rest = rest
        self._read_clock = read_clock
        self._waiting: list[tuple[float, Fetch, Done]] = []  # by when they are due
        self._is_closed = False

    def add(self, fetch: Fetch, done: Done) -> None:
        """An instrument has one snapshot and one poll of a channel waiting at most."""
        subject = fetch.purpose, fetch.channel, fetch.id
        is_single = fetch.purpose in ("snapshot", "poll")
        if not (is_single and any((each.purpose, each.channel, each.id) == subject for _, each, _ in self._waiting)):
            insort(self._waiting, (time.monotonic() + fetch.delay, fetch, done), key=lambda job: job[0])

    def cancel(self, purpose: Purpose, id: str | None = None) -> list[Fetch]:
        """Calls that were not made yet."""
        cancelled = [each for _, each, _ in self._waiting if each.purpose == purpose and id in (None, each.id)]
        if cancelled:
            self._waiting = [job for job in self._waiting if job[1].purpose != purpose or id not in (None, job[1].id)]
        return cancelled

    def close(self) -> None:
        self._waiting.clear()
        self._is_closed = True

    def tick(self, now: float) -> None:
        host, self.is_holding_back = self.host, False
        while self._waiting and now >= max(self._waiting[0][0], host.paused_until):
            at = self._next(now)
            _, fetch, done = self._waiting[at]
            most = AT_ONCE - (self.keeps_a_slot and fetch.purpose == "page")
            if host.running >= most or self._rest.take_turn(fetch.call, now):
                is_repeated_poll = fetch.purpose == "poll" and fetch.delay > 0
                self.is_holding_back = host.failed_for < self.timeout and not is_repeated_poll
                return
            del self._waiting[at]
            host.running += 1
            self._loop.spawn(partial(self._rest.request, fetch.call), partial(self._finished, fetch, done))

    def _next(self, now: float) -> int:
        """History is last among those that are due."""
        due = takewhile(lambda job: job[0] <= now, self._waiting)
        return next((at for at, (_, fetch, _) in enumerate(due) if fetch.purpose != "page"), 0)

    def _finished(self, fetch: Fetch, done: Done, outcome: http.Answer | FeedError) -> None:
        self.host.running -= 1
        error = self._rest.judge(fetch.call, outcome)
        if not self._is_closed:
            self._read_clock()
            done(fetch, outcome if isinstance(outcome, http.Answer) else None, error)
