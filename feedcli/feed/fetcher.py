"""Runs a venue's HTTP calls beside its socket: a few at a time, within its allowance, and never during a pause."""

import time
from bisect import insort
from collections.abc import Callable
from functools import partial
from urllib.parse import urlsplit

from feedcli.errors import FeedError
from feedcli.events import Fetch
from feedcli.feed import http, policy
from feedcli.feed.loop import Loop
from feedcli.feed.network import Network, Target
from feedcli.feed.pacing import Host
from feedcli.feed.venue import Venue

AT_ONCE = 4  # to a host

Done = Callable[[Fetch, http.Answer | None, FeedError | None], None]


def rest_target(venue: Venue, network: Network, path: str) -> Target:
    socket = urlsplit(venue.url or "")
    origin = venue.rest_url or f"http{socket.scheme.removeprefix('ws')}://{socket.netloc}"
    return Target(origin.rstrip("/") + path, network.headers if venue.sends_headers_to_rest else {})


def noted(venue: Venue, host: Host, path: str, outcome: http.Answer | FeedError) -> FeedError | None:
    """What is wrong with a call's outcome, which the host's other callers learn from."""
    judge = partial(policy.judge_call, venue, has_answered=host.has_answered, path=path)
    error = outcome if isinstance(outcome, FeedError) else judge(outcome)
    host.note(error, time.monotonic())
    return error


class Fetcher:
    def __init__(self, loop: Loop, network: Network, venue: Venue, host: Host, clock: Callable[[], None]) -> None:
        self.host = host
        self.timeout = network.timeout
        self.is_holding_back = False  # a call that data waits for is due, and the venue would take it but for our pace
        self._loop = loop
        self._network = network
        self._venue = venue
        self._clock = clock
        self._waiting: list[tuple[float, Fetch, Done]] = []  # by when they are due
        self._is_closed = False

    def url(self, fetch: Fetch) -> str:
        return rest_target(self._venue, self._network, fetch.path).url

    def add(self, fetch: Fetch, done: Done) -> None:
        is_repeat = fetch.channel != "kline" and any(
            (each.channel, each.id) == (fetch.channel, fetch.id) for _, each, _ in self._waiting
        )
        if not is_repeat:
            insort(self._waiting, (time.monotonic() + fetch.delay, fetch, done), key=lambda job: job[0])

    def cancel(self, channel: str, id: str | None = None) -> list[Fetch]:
        """Calls that were not made yet."""
        cancelled = [each for _, each, _ in self._waiting if each.channel == channel and id in (None, each.id)]
        if cancelled:
            self._waiting = [job for job in self._waiting if job[1].channel != channel or id not in (None, job[1].id)]
        return cancelled

    def close(self) -> None:
        self._waiting.clear()
        self._is_closed = True

    def tick(self, now: float) -> None:
        host, self.is_holding_back = self.host, False
        while self._waiting and now >= max(self._waiting[0][0], host.paused_until):
            _, fetch, done = self._waiting[0]
            if host.running >= AT_ONCE or host.budget.take(now, self._venue.driver.weight(fetch.path)):
                is_repeated_poll = fetch.channel == "ticker" and fetch.delay > 0
                self.is_holding_back = host.failed_for < self.timeout and not is_repeated_poll
                return
            del self._waiting[0]
            host.running += 1
            work = partial(http.request, self._network, rest_target(self._venue, self._network, fetch.path))
            self._loop.spawn(work, partial(self._finished, fetch, done))

    def _finished(self, fetch: Fetch, done: Done, outcome: http.Answer | FeedError) -> None:
        self.host.running -= 1
        error = noted(self._venue, self.host, fetch.path, outcome)
        if not self._is_closed:
            self._clock()
            done(fetch, outcome if isinstance(outcome, http.Answer) else None, error)
