"""What the strict venues share: they play a test's messages only to a client that asks by the rules."""

import json
import threading
import time
from collections import Counter
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.server import Reply, Server

HANG_UP = object()
MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
SECOND_AT_LEAST = 0.5  # a message that we read late seems closer to the next than it was


class Violation(Exception):
    """A broken rule, and what the venue answers to it."""

    def __init__(self, rule, answer=None):
        super().__init__(rule)
        self.answer = answer


def require(condition, rule, answer=None):
    if not condition:
        raise Violation(rule, answer)


def now():
    return time.time_ns() // 1_000_000


def today():
    return now() // DAY * DAY


def starts(step, first, last):
    """Of the candles between two times, oldest first."""
    return list(range(-(-first // step) * step, min(last, now()) + 1, step))


def prices(start):
    """A candle's open, high, low and close. They differ by day, so that a misplaced one shows."""
    return [f"{start // DAY + step}.5" for step in (1, 3, 0, 2)]


class Strict(Server):
    """`feeds` has for each topic what its first subscription gets, what its second gets, and so on."""

    path = ""
    per_second = None  # messages from one client

    def __init__(self, feeds=None):
        self.violations, self.subscribed = [], []
        self._feeds, self._turns, self._thread = feeds or {}, Counter(), threading.local()
        super().__init__(self._talk, http=self._get, screen=self._note_path)

    def greet(self, client): ...

    def hear(self, client, text):
        raise NotImplementedError

    def get(self, path, query):
        raise NotImplementedError

    def turn(self, topic):
        turns, at = self._feeds.get(topic, ()), self._turns[topic]
        self._turns[topic] += 1
        return turns[at] if at < len(turns) else ()

    def play(self, client, topic, wrap=lambda message: message):
        client.topics.add(topic)
        self.subscribed.append(topic)
        for message in self.turn(topic):
            client.close(1001) if message is HANG_UP else client.send(wrap(message))

    def _note_path(self, request):
        self._thread.path = urlsplit(request.target).path

    def _talk(self, client):
        client.path, client.topics, arrivals = self._thread.path, set(), []
        self.greet(client)
        while True:
            text = client.recv()
            arrivals.append(time.monotonic())
            if self.per_second and sum(arrivals[-1] - each < SECOND_AT_LEAST for each in arrivals) > self.per_second:
                self.violations.append(f"more than {self.per_second} messages a second")
                client.reset()
            try:
                self.hear(client, text)
            except Violation as broken:
                self.violations.append(f"{broken}: {text}")
                client.send(*[broken.answer] if broken.answer else [])
            except (json.JSONDecodeError, LookupError, TypeError, AttributeError):
                self.violations.append(f"not a request: {text}")

    def _get(self, request):
        parts = urlsplit(request.target)
        try:
            require(request.method == "GET", "not a GET")
            answer = self.get(parts.path, dict(parse_qsl(parts.query)))
            require(answer is not None, "no such call", Reply(404))
        except (Violation, LookupError, ValueError) as broken:
            self.violations.append(f"{broken!r}: {request.target}")
            return getattr(broken, "answer", None) or Reply(400)
        return answer


@pytest.fixture
def live(here):
    """Runs a command against a strict venue, and fails if it broke a rule."""

    def call(command, venue, *more, code=0):
        options = f"--rest-url {venue.rest_url}"
        if not command.startswith("symbols"):
            options += f" --url {venue.url}{venue.path} --duration 20s"  # only a failing test runs this long
        try:
            result = here(command, *more, *options.split(), code=None)
        finally:
            venue.stop()
        assert not venue.violations, venue.violations
        assert result.code == code, result.err
        return result

    return call


def starting(here, name, kind):
    """The body of a fixture that starts a venue, whose `run` runs a command against it. No violation may be left."""
    started = []

    def start(**options):
        def run(command, *more, code=0):
            socket = [] if command.startswith("symbols") else ["--url", server.url]
            limit = ["--duration", "20s"] if socket and "--duration" not in command else []
            return here(f"{command} --venue {name} --rest-url {server.rest_url}", *socket, *limit, *more, code=code)

        started.append(server := kind(**options))
        server.run = run
        return server

    yield start
    for each in started:
        each.stop()
    assert [violation for each in started for violation in each.violations] == []
