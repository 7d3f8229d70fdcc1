"""One live connection: does what its driver asks, and watches that the venue does its part."""

import time
from collections.abc import Callable

from feedcli.events import Acknowledged, Fetch, Market, Pong, Reconnect, Refused, Send
from feedcli.feed import frames
from feedcli.feed.calls import Calls
from feedcli.feed.connection import Connection
from feedcli.feed.fetcher import Fetcher
from feedcli.feed.heartbeat import Heartbeat
from feedcli.feed.pacing import Budget, Outbox
from feedcli.feed.repairs import Repairs
from feedcli.feed.roster import Answers, Ending, Roster
from feedcli.feed.session import Opening, Run, Session
from feedcli.pipeline.router import Control, Request

UNANSWERED_REPAIRS = 2  # after these a new connection is the better bet


class Conversation(Control):
    def __init__(
        self,
        run: Run,
        opening: Opening,
        connection: Connection,
        roster: Roster,
        fetcher: Fetcher,
        messages: Budget,
        clock: Callable[[], None],
    ) -> None:
        self.connection = connection
        self.opened_at = now = time.monotonic()
        self.ending: Ending | None = None
        self.outbox = Outbox(messages, self._transmit)
        self._run = run
        self._opening = opening
        self._roster = roster
        self._fetcher = fetcher
        self._clock = clock
        self._repairs = Repairs(fetcher.timeout)
        self.session = Session(run, opening, self)
        self.driver = self.session.driver
        self.driver.subscriptions = roster.current
        self.driver.asks_singly |= roster.asks_singly
        self._requests = Budget(self.driver.allowance.requests)
        self.answers = Answers(roster, self.session, run.pipeline, self._end)
        self.calls = Calls(run, self.session, fetcher, self, self._end, roster)
        self.heartbeat = Heartbeat(self.driver, run.pipeline.job.stale / 1e6, now)

    def begin(self, *, is_first: bool) -> None:
        self.session.router.route(list(self.driver.start()), b"")
        if self._opening.venue.rest_url:
            self.calls.begin(is_first=is_first, skew=self._opening.skew)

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

    def tick(self, now: float) -> None:
        # A server that is taking a long message is alive, though our ping waits behind it.
        self.heartbeat.heard_at = max(self.heartbeat.heard_at, self.connection.socket.progress_at)
        if ping := self.driver.ready and self.heartbeat.due_ping(now):
            self._transmit(ping.encode())  # past the queue, or a long one would end the connection
        if self.heartbeat.due_probe(now, is_awaited=bool(self.session.router.clock.when_heard)):
            self._run.note(self._opening.number, "ping sent")
            self.connection.send(b"", frames.PING)
        self.outbox.flush(now)
        for id, unanswered in self._repairs.due(now, lambda: not self.outbox.waiting):
            self.resubscribe(id, unanswered)
        self.answers.explain()
        self.answers.ask_again(now)
        if self.connection.ended:
            self.end(self.connection.ended, 1006)
        elif death := self.heartbeat.death(now, needs_pong=self.driver.needs_pong):
            self.end(death)
        elif not self.ending:
            self.calls.tick(now, self.answers.has_accepted, has_unsent=bool(self.outbox.waiting))

    def resubscribe(self, id: str, unanswered: int = 0) -> None:
        if self._roster.is_dropped(id):
            self._repairs.settle(id)
            return
        if self.answers.has_postponed_book(id):
            return
        requests = list(self.driver.resubscribe(id))
        if unanswered >= UNANSWERED_REPAIRS and any(isinstance(each, Send) for each in requests):
            books = self._run.pipeline.keeper.fed_by(self.driver, id)
            is_missing = all(each.fault for each in books) or self.session.router.withheld(id)
            if is_missing and not self.calls.is_failing(id):
                self.end("no snapshot came for a new subscription")
            self._repairs.settle(id)  # else a source has nothing to send, or a quiet book waits for HTTP
        else:
            self.session.router.route(requests, b"")

    def end(self, reason: str, code: int | None = None) -> None:
        self._end(Ending(reason, code))

    def say_goodbye(self) -> None:
        for request in self.driver.stop():
            if isinstance(request, Send):
                self._transmit(request.text.encode())
        self.connection.say_goodbye()

    # What the router asks of its connection

    def act(self, request: Request) -> None:
        match request:
            case Send() if self._requests.take(time.monotonic()):
                self.end("it has made all the requests that the venue allows one connection")
            case Send(text):
                self.outbox.add(text.encode(), time.monotonic())
            case Fetch():
                self.calls.add(request)
            case Reconnect(reason):
                self.end(reason)
            case Acknowledged(ids):
                self.answers.accept(ids)
            case Pong():
                self.heartbeat.pong()
            case Refused():
                self.answers.refuse(request)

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
            self.session.ponged()

    def _end(self, ending: Ending) -> None:
        self.ending = self.ending or ending
        self._fetcher.close()
        self.outbox.close()

    def _transmit(self, payload: bytes) -> None:
        if not self.connection.ended:
            self.connection.send(payload)
            self.session.sent(payload)
