"""One live connection: does what its driver asks, and watches that the venue does its part."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from feedcli import limits
from feedcli.errors import FeedError, Refusal
from feedcli.events import Acknowledged, Fetch, Market, Pong, Reconnect, Refused, Send, Subscription
from feedcli.feed import frames, http, policy
from feedcli.feed.connection import Connection
from feedcli.feed.fetcher import Fetcher
from feedcli.feed.heartbeat import Heartbeat
from feedcli.feed.repairs import Repairs
from feedcli.feed.session import Opening, Run, Session
from feedcli.pipeline.history import history_fetches
from feedcli.pipeline.router import Control, Request
from feedcli.text import clip

POLL_EVERY = 10.0  # seconds, for 24-hour figures that only HTTP has
UNANSWERED_REPAIRS = 2  # after these a new connection is the better bet


@dataclass
class Ending:
    reason: str
    code: int | None = None
    refusal: Refusal | None = None  # set when trying again is pointless
    refused_id: str | None = None


class Conversation(Control):
    def __init__(
        self,
        run: Run,
        opening: Opening,
        connection: Connection,
        fetcher: Fetcher,
        timeout: float,
        clock: Callable[[], None],
    ) -> None:
        self.connection = connection
        self.opened_at = now = time.monotonic()
        self.ending: Ending | None = None
        self.refused: set[Subscription] = set()
        self._run = run
        self._opening = opening
        self._fetcher = fetcher
        self._clock = clock
        self._is_acknowledged = False
        self._repairs = Repairs(timeout)
        self._unsent: deque[bytes] = deque(maxlen=limits.UNSENT_MESSAGES)
        self._next_send = 0.0
        self.session = Session(run, opening, self)
        self.driver = self.session.driver
        self.heartbeat = Heartbeat(self.driver, run.pipeline.job.stale / 1e6, now)

    @property
    def is_answered(self) -> bool:
        return self._is_acknowledged or bool(self.session.router.heard) or not self._opening.subscriptions

    def begin(self, *, is_first: bool) -> None:
        self.session.router.route(list(self.driver.start()), b"")
        job, driver = self._run.pipeline.job, type(self.driver)
        if not is_first:  # whatever was asked for at first, the history must now span the hole
            job = replace(job, history=None, since=None if driver.socket_has_history else job.since)
        for id in dict.fromkeys(each.id for each in self._opening.subscriptions if self._opening.venue.rest_url):
            if job.channels == ("kline",):
                for fetch in history_fetches(driver, id, job, self.driver.now):
                    self.session.awaiting(self._fetcher.shown_url(fetch), id)
                    self.act(fetch)
            elif job.channels == ("ticker",) and driver.ticker_route:
                self.act(Fetch(driver.ticker_route.fill(id=id), "ticker", id))

    def read(self) -> None:
        arrived = self.connection.read()
        if arrived:
            self.heartbeat.heard_at = time.monotonic()
            self._clock()
        receive = self.session.receive
        for opcode, payload in arrived:
            if self.ending:
                return
            if opcode == frames.TEXT:
                receive(payload)
            else:
                self._other_frame(opcode, payload)

    def send(self, payload: bytes) -> None:
        self._unsent.append(payload)
        self._send_due(time.monotonic())

    def tick(self, now: float) -> None:
        if ping := self.driver.ready and self.heartbeat.due_ping(now):
            self.send(ping.encode())
        if self.heartbeat.due_probe(now):
            self._run.note(self._opening.number, "ping sent")
            self.connection.send(b"", frames.PING)
        for id, unanswered in self._repairs.due(now):
            self.resubscribe(id, unanswered)
        self._send_due(now)
        if self.connection.ended:
            self.end(self.connection.ended, 1006)
        elif death := self.heartbeat.death(now, needs_pong=self.driver.needs_pong):
            self.end(death)

    def resubscribe(self, id: str, unanswered: int = 0) -> None:
        requests = list(self.driver.resubscribe(id))
        if unanswered >= UNANSWERED_REPAIRS and any(isinstance(each, Send) for each in requests):
            books = self._run.pipeline.keeper.fed_by(self.driver, id)
            if all(each.fault for each in books) or self.session.router.withheld(id):
                self.end("no snapshot came for a new subscription")
            self._repairs.settle(id)  # else it is only a source that has nothing to send
        else:
            self.session.router.route(requests, b"")

    def end(self, reason: str, code: int | None = None) -> None:
        self.ending = self.ending or Ending(reason, code)

    def say_goodbye(self) -> None:
        for request in self.driver.stop():
            if isinstance(request, Send) and not self.connection.ended:
                self._transmit(request.text.encode())
        self.connection.say_goodbye()

    # What the router asks of its connection

    def act(self, request: Request) -> None:
        match request:
            case Send(text):
                self.send(text.encode())
            case Fetch():
                self._fetcher.add(request, self._fetched)
            case Reconnect(reason):
                self.end(reason)
            case Acknowledged():
                self._is_acknowledged = True
            case Pong():
                self.heartbeat.pong()
            case Refused():
                self._refused(request)

    def repair(self, id: str) -> None:
        self._repairs.need(id, time.monotonic())

    def repaired(self, id: str) -> None:
        self._repairs.settle(id)
        self._fetcher.cancel("book", id)

    def stalled(self, market: Market) -> None:
        text = "the book is withheld until a new snapshot arrives"
        self.session.found("resync", text, market.id, market.source, resync=True, routine=False)

    def _other_frame(self, opcode: int, payload: bytes) -> None:
        if opcode == frames.BINARY:
            self.session.receive(payload, binary=True)
        elif opcode == frames.CLOSE:
            self.end(payload[2:].decode(errors="replace"), int.from_bytes(payload[:2]) or 1005)
        elif opcode == frames.BROKEN:
            self.session.found("malformed", payload.decode(), None, None, resync=False, routine=False)
            self.end(payload.decode())
        else:
            text = f" '{payload.decode(errors='backslashreplace')}'" if payload else ""
            self._run.note(self._opening.number, f"ping{text} answered" if opcode == frames.PING else f"pong{text}")
            if opcode == frames.PING:
                self.connection.send(payload, frames.PONG)

    def _send_due(self, now: float) -> None:
        while self._unsent and now >= self._next_send and not self.connection.ended:
            self._transmit(self._unsent.popleft())
            if rate := self.driver.sends_per_second:
                self._next_send = now + 1 / rate

    def _transmit(self, payload: bytes) -> None:
        self.connection.send(payload)
        self.session.sent(payload)

    def _refused(self, refused: Refused) -> None:
        if policy.is_passing(refused):
            self.end(f"the venue reported an error: {clip(refused.reason)}")
            return
        everything = self._opening.subscriptions
        meant = [
            each for each in everything if refused.id in (None, each.id) and refused.channel in (None, each.channel)
        ]
        if refused.channel and all(each.optional for each in meant):
            self.refused.update(meant)
            if not {each for each in everything if each.id == refused.id} <= self.refused:
                for each in meant:
                    text = f"{each.channel} was refused: {refused.reason}"
                    is_fault = self._run.pipeline.job.whichever_exist and each.channel in ("ticker", "book")
                    self.session.found("refused", text, each.id, each.source, resync=False, routine=not is_fault)
                return
        heard = self.session.router.heard
        had_data = meant and all((each.channel, each.id) in heard and not each.source for each in meant)
        if had_data and not refused.final:  # a fault in mid-stream: a new connection shows whether it lasts
            self.end(f"the venue reported an error: {clip(refused.reason)}")
            return
        self._refuse(clip(refused.reason), meant, refused.id)

    def _refuse(self, reason: str, meant: list[Subscription], id: str | None) -> None:
        what = ", ".join(dict.fromkeys(each.symbol + (f" from {each.source}" if each.source else "") for each in meant))
        checks = "the pair, --account and --token" if self.driver.needs_login else "the pair and the options"
        cause = f"{self.driver.venue} refused {clip(what, 80) or 'us'}: {reason}"
        refusal = Refusal(cause, f"Check {checks}; `feedcli venues` shows what it offers.")
        self.ending = self.ending or Ending(reason, refusal=refusal, refused_id=id)

    def _fetched(self, fetch: Fetch, url: str, outcome: http.Answer | FeedError) -> None:
        if self.ending:
            return
        self._clock()
        status, body = (outcome.status, outcome.body) if isinstance(outcome, http.Answer) else (0, b"")
        self.session.answered(url, status, body)
        if fetch.channel == "ticker":
            self.act(Fetch(fetch.path, fetch.channel, fetch.id, POLL_EVERY))
        if status == 200:
            return
        error = outcome if isinstance(outcome, FeedError) else policy.judge(self.driver.venue, outcome)
        if fetch.channel != "book":
            self._run.notice(
                f"warning: no {'history' if fetch.channel == 'kline' else '24-hour figures'}: {error.cause}"
            )
        elif isinstance(error, Refusal):
            self.ending = Ending(error.cause, refusal=error)
        elif status in (400, 404):
            self._refuse(error.cause.partition(" answered ")[2], self.driver.subscribed("book", fetch.id), fetch.id)
        else:
            self._run.notice(f"no book snapshot yet: {error.cause}")
            self.repair(fetch.id)
