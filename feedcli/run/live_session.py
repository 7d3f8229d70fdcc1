"""A session on a socket: it does what its driver and channels ask, and watches that the venue does its part."""

import time
from collections.abc import Callable, Sequence

from feedcli.capture.entries import NO_CLOSE_FRAME, Entry
from feedcli.channels.channel import Channel
from feedcli.market.control import Acknowledged, Fetch, Pong, Reconnect, Refused, Send, SnapshotTaken, SnapshotWanted
from feedcli.market.events import Event, Finding
from feedcli.market.times import SECOND
from feedcli.net import policy
from feedcli.net.frames import BINARY, PING, TEXT, Binary
from feedcli.net.pacing import Budget, Outbox
from feedcli.net.socket import SIMULATED_HEADER, Socket
from feedcli.run.answers import Answers
from feedcli.run.calls import Calls
from feedcli.run.fetcher import Fetcher
from feedcli.run.heartbeat import Heartbeat
from feedcli.run.repairs import Repairs
from feedcli.run.roster import Ending, Roster
from feedcli.run.run import Run
from feedcli.run.session import Session

UNANSWERED_REPAIRS = 2  # after these a new connection is the better bet
FEW_PAIRS = 10  # which can be asked for one at a time without delay


class LiveSession(Session):
    def __init__(self, run: Run, number: int, url: str, socket: Socket, roster: Roster, fetcher: Fetcher, pace: Budget):
        venue = fetcher.venue
        opening = Entry("open", url=url, subscriptions=list(roster.planned), skew=policy.skew(socket.headers))
        opening.simulated = SIMULATED_HEADER in socket.headers
        super().__init__(run, venue, number, opening, {each.id for each in roster.current})
        self.driver.subscriptions = roster.current
        may_lack_one = bool(roster.shared.optional) and len(roster.served) <= FEW_PAIRS
        self.driver.asks_singly |= roster.asks_singly or may_lack_one
        self.socket = socket
        self.opened_at = now = time.monotonic()
        self.ending: Ending | None = None
        self.outbox = Outbox(pace, self.transmit, now + venue.offer.allowance.first_pause)
        self.heartbeat = Heartbeat(venue.offer.ping, run.stale / SECOND, now, venue.offer.ping_frames_every)
        self.answers = Answers(roster, self)
        self._calls = Calls(self, fetcher, roster, run.notice)
        self._roster, self._fetcher = roster, fetcher
        fetcher.keeps_a_slot = any(each.rests_on_snapshot for each in self.needs.values())
        self._requests = Budget(venue.offer.allowance.requests)
        self._repairs = Repairs(fetcher.timeout, venue.offer.allowance.renewal_pause)
        self._has_renewed_all = False  # in this tick

    @property
    def is_held_up(self) -> bool:
        """Whether it is our own pacing that keeps some data from coming."""
        return bool(self.outbox.waiting) or self._calls.hold_up_data

    def begin(self, *, is_first: bool) -> None:
        """`is_first`: no connection has had these subscriptions."""
        self.route(list(self.driver.start()))
        self._fetch_for(self._run.channels, is_first=is_first)

    def follow_plan(self) -> None:
        """The roster's has changed. Candles are asked for anew in any case, since that may bring their history."""
        before, now = self.driver.subscriptions, self._roster.current
        self._calls.drop_pages()
        self.answers.reopen()
        self.driver.subscriptions = now
        self.replan(self._roster.planned, {})
        if ended := [each for each in before if each.interval or each not in now]:
            self.route(list(self.driver.unsubscribe(ended)))
        if begun := [each for each in now if each.interval or each not in before]:
            self.route(list(self.driver.subscribe(begun)))
        self._fetch_for([each for each in self._run.channels if each.can_be_replanned], is_first=True)

    def ask(self, request: Event) -> None:
        now = time.monotonic()
        match request:
            case Send(text, is_urgent=True):
                self.transmit(text.encode())
            case Send() if self._requests.take(now):
                self.ask(Ending("it has made all the requests that the venue allows one connection"))
            case Send(text):
                self.outbox.add(text.encode(), now)
            case Fetch():
                self._calls.add(request)
            case Reconnect(reason):
                self.ask(Ending(reason))
            case Ending():  # the link hangs up at its next tick
                self.ending, self.is_ending = self.ending or request, True
                self._fetcher.close()
                self.outbox.close()
            case Acknowledged(ids):
                self.answers.accept(ids)
            case Refused():
                self.answers.refuse(request)
            case Pong():
                self.heartbeat.pong()
            case SnapshotWanted(id, is_renewal):
                self._repairs.need(id, now, is_renewal=is_renewal)
            case SnapshotTaken(id):
                self._repairs.settle(id)
                self._fetcher.cancel("snapshot", id)
            case Finding(code, text, market) if market:
                self.found(code, text, market.id, market.source, resync=request.repair == "resync")

    def tick(self, now: float) -> None:
        stream, heartbeat = self.socket.stream, self.heartbeat
        # A server that is taking a long message is alive, though our ping waits behind it.
        heartbeat.heard_at = max(heartbeat.heard_at, stream.progress_at)
        if ping := self.driver.ready and heartbeat.due_ping(now):
            ping = ping.replace("{now_s}", str(self._state.now // SECOND))
            self.transmit(ping.encode())  # past the queue, or a long one would end the connection
        if heartbeat.due_probe(now, is_awaited=bool(self.clock.when_heard)):
            self._run.note(self.number, "ping sent")
            self.socket.send(b"", PING)
        self._has_renewed_all = False
        self.outbox.flush(now)
        for id, unanswered in self._repairs.due(now, lambda: not self.outbox.waiting):
            self._resubscribe(id, unanswered)
        self.answers.explain()
        self.answers.ask_again(now)
        if stream.ended:
            self._lose(Ending(stream.ended, NO_CLOSE_FRAME))
        elif death := heartbeat.death(now):
            self.ask(Ending(death))
        elif not self.ending:
            self._calls.tick(now, self.answers.has_accepted, has_unsent=bool(self.outbox.waiting))

    def report_silence(self, is_meant: Callable[[str], bool]) -> list[str]:
        """The time for answers is up. Returns the instruments of which nothing at all has come, meant or not."""
        self.answers.settle()
        silent, is_held_up = self.answers.silent(), self.is_held_up
        for each in (each for each in silent if is_meant(each.id)):
            need = self.needs[each.channel]
            text, is_fault = f"subscribed to {each.channel}, but nothing has come", need.silence_is_fault
            if is_held_up:
                text, is_fault = f"{each.channel} was still waiting for its turn under the venue's limits", False
            self.found("no_data", text, each.id, each.source, channel=each.channel, routine=not is_fault)
            if need.rests_on_snapshot:
                self._resubscribe(each.id)
        heard = self.heard_ids
        return [each.id for each in silent if each.id not in heard]

    def transmit(self, payload: bytes) -> None:
        """At once, whatever waits in the outbox."""
        if not self.socket.stream.ended:
            binary = isinstance(payload, Binary)
            self.socket.send(payload, BINARY if binary else TEXT)
            self.sent(payload, binary)

    def say_goodbye(self) -> None:
        for request in self.driver.stop():
            if isinstance(request, Send):
                self.transmit(request.text.encode())
        self.socket.say_goodbye()

    # What the socket tells, besides `receive_all`

    def on_arrival(self) -> None:
        self.heartbeat.heard_at = time.monotonic()
        self._run.read_clock()

    def on_control(self, note: str) -> None:
        self._run.note(self.number, note)
        self.ponged()

    def on_close(self, reason: str, code: int | None) -> None:
        if code is None:
            self.found("malformed", reason)
        self._lose(Ending(reason, code))

    def _fetch_for(self, channels: Sequence[Channel], *, is_first: bool) -> None:
        """Where a venue has several sockets, a channel's calls go with the one that carries it."""
        for channel in channels if self._fetcher.venue.rest_url else ():
            own = {each.channel for each in self._all_needs if each.taker is channel and each.role != "passive"}
            for id in dict.fromkeys(each.id for each in self.driver.subscriptions if each.channel in own):
                for fetch in channel.fetches(self, id, is_first=is_first):
                    self._calls.add(fetch)

    def _lose(self, ending: Ending) -> None:
        if not self.ending:
            self.answers.hung_up()
        self.ask(ending)

    def _resubscribe(self, id: str, unanswered: int = 0) -> None:
        if self._roster.is_dropped(id):
            self._repairs.settle(id)
            return
        if any(self.answers.has_postponed(id, name) for name, need in self.needs.items() if need.rests_on_snapshot):
            return
        requests = list(self.driver.resubscribe(id))
        if unanswered >= UNANSWERED_REPAIRS and any(isinstance(each, Send) for each in requests):
            if self.lacks_snapshot(id) and not self._calls.is_failing(id):
                self.ask(Ending("no snapshot came for a new subscription"))
            self._repairs.settle(id)  # else a source has nothing to send, or a quiet market waits for HTTP
        elif not self._has_renewed_all:
            self._has_renewed_all = self.driver.offer.replaces_subscriptions
            self.route(requests)
