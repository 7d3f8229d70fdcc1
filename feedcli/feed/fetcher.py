"""Runs a venue's HTTP calls beside its socket: a few at a time, and none while the venue says to wait."""

import time
from collections.abc import Callable
from functools import partial
from urllib.parse import urlsplit

from feedcli.errors import FeedError
from feedcli.events import Fetch
from feedcli.feed import http, policy
from feedcli.feed.loop import Loop
from feedcli.feed.network import Network, Target
from feedcli.feed.venue import Venue

AT_ONCE = 4

Done = Callable[[Fetch, str, http.Answer | FeedError], None]


def rest_target(venue: Venue, network: Network, path: str) -> Target:
    socket = urlsplit(venue.url or "")
    origin = venue.rest_url or f"http{socket.scheme.removeprefix('ws')}://{socket.netloc}"
    return Target(origin.rstrip("/") + path, network.headers if venue.sends_headers_to_rest else {})


class Fetcher:
    def __init__(self, loop: Loop, network: Network, venue: Venue) -> None:
        self._loop = loop
        self._network = network
        self._venue = venue
        self._waiting: list[tuple[float, Fetch, Done]] = []
        self._running = 0
        self._paused_until = 0.0

    def shown_url(self, fetch: Fetch) -> str:
        return self._network.secrets.scrub_url(rest_target(self._venue, self._network, fetch.path).url)

    def add(self, fetch: Fetch, done: Done) -> None:
        is_repeat = fetch.channel != "kline" and any(
            (each.channel, each.id) == (fetch.channel, fetch.id) for _, each, _ in self._waiting
        )
        if not is_repeat:
            self._waiting.append((time.monotonic() + fetch.delay, fetch, done))

    def cancel(self, channel: str, id: str) -> None:
        self._waiting = [job for job in self._waiting if (job[1].channel, job[1].id) != (channel, id)]

    def clear(self) -> None:
        self._waiting.clear()

    def tick(self, now: float) -> None:
        for job in list(self._waiting):
            due, fetch, done = job
            if self._running < AT_ONCE and now >= max(due, self._paused_until):
                self._waiting.remove(job)
                self._running += 1
                work = partial(http.request, self._network, rest_target(self._venue, self._network, fetch.path))
                self._loop.spawn(work, partial(self._finished, fetch, done))

    def _finished(self, fetch: Fetch, done: Done, outcome: http.Answer | FeedError) -> None:
        self._running -= 1
        if isinstance(outcome, http.Answer) and outcome.status in policy.RATE_LIMITED:
            wait = policy.retry_after(outcome)
            self._paused_until = time.monotonic() + (policy.HEALTHY_SPELL if wait is None else wait)
        done(fetch, self.shown_url(fetch), outcome)
