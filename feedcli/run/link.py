"""A link keeps some subscriptions connected, one session after another. link_states.py has its rules."""

import gc
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from feedcli.errors import FeedError, Unreachable
from feedcli.market.times import SECOND
from feedcli.net import policy
from feedcli.net.loop import Loop
from feedcli.net.network import Target
from feedcli.net.pacing import Budget, Hosts
from feedcli.net.socket import Socket
from feedcli.run import catalog, plan
from feedcli.run.absences import Silent
from feedcli.run.connector import Connector
from feedcli.run.fetcher import Fetcher
from feedcli.run.link_states import LinkStatus
from feedcli.run.live_session import LiveSession
from feedcli.run.look_ups import LookUps
from feedcli.run.rest import Rest
from feedcli.run.roster import Ending, Roster
from feedcli.run.run import Run
from feedcli.run.talk import Talk

EARLY_LOOKUP = 2.0  # seconds of silence, where that can be a refusal
FIRST_CONNECTION_WAITS = 3  # how often a short Retry-After is waited out before any connection was made


@dataclass(frozen=True)
class Retries:
    most: int | None = None  # in a row
    ends_on_close: bool = False  # as a plain socket tool would


class Link:
    def __init__(self, run: Run, loop: Loop, hosts: Hosts, rest: Rest, url: str, roster: Roster, retries: Retries):
        self.venue = venue = rest.venue
        self.place = Target(url).place
        self.ids = {each.id for each in roster.planned}
        self.status = LinkStatus(venue.name)
        self.session: LiveSession | None = None
        self.error: FeedError | None = None
        self.has_opened = self.is_reviewed = False
        self.look_ups = LookUps(self, loop, rest, roster, run.notice)
        self.talk: Talk | None = None  # the user's own messages

        self._run, self._loop, self._rest, self._url = run, loop, rest, url
        self._roster, self._shared, self._retries = roster, roster.shared, retries
        self._timeout, self._allowance = rest.network.timeout, (allowance := venue.offer.allowance)
        self._gate = hosts.get(self.place, "connections", allowance.connections)
        self._pace = allowance.messages_are_shared and hosts.get(self.place, "messages", allowance.messages).budget
        self._connector: Connector | None = None
        self._failure = FeedError("")  # of the last attempt
        self._due = 0.0  # when to connect, or to give up on the attempt
        self._failures = self._forbidden = 0
        self._least_delay = 0.0
        self._is_gated = False
        # How long the venue has had to answer, which leaves out the time that our own pacing took.
        self._age = self._waited = self._ticked_at = 0.0  # on this connection, and on all
        self._planned_at = 0

    @property
    def is_closed(self) -> bool:
        return self.status.state == "closed"

    @property
    def is_settled(self) -> bool:
        """Whether it is known, as far as it will be, which of its pairs the venue has."""
        has_all = self.session and {each.id for each in self._roster.current} <= self.session.heard_ids
        is_over = self.error or self.is_closed or self.is_reviewed or self._waited >= 2 * self._timeout
        return bool(has_all or is_over) and not self.look_ups.is_open

    @property
    def is_answered(self) -> bool:
        return self._roster.was_answered or bool(self.session and self.session.answers.have_come)

    @property
    def unasked(self) -> list[str]:
        """The pairs that have yet to be subscribed to."""
        if not self.has_opened:
            return [each.symbol for each in self._roster.current]
        if self._roster.was_answered or not (self.session and self.session.outbox.waiting):
            return []
        answers = self.session.answers
        return [each.symbol for each in answers.unanswered() if not answers.has_accepted(each.id)]

    def tick(self, now: float) -> None:
        if self.error or self.is_closed:
            return
        elapsed, self._ticked_at = now - self._ticked_at, now
        has_begun = self.has_opened or (self._shared.was_reached and self._failures > 0)
        if has_begun and not (self.session.is_held_up if self.session else self._is_gated):
            self._age += elapsed
            self._waited += elapsed
        if (
            self.session
            and self._shared.optional
            and not any(e.id in self._roster.served for e in self._roster.planned)
        ):
            self.session.ask(Ending("none of its pairs is left"))
        if self.session:
            self._tend(self.session, now)
        elif self.status.state == "undecided":
            self._not_connected(self._failure)
        elif now >= self._due and self._connector:
            self._connector.abandon()
            cause = f"no answer from {self.place} in {self._timeout:g} s"
            self._connected(self._connector, 0, Unreachable(cause, "Check the address, or raise --timeout."))
        elif now >= max(self._due, self._gate.paused_until):
            self._connect(now)
        if has_begun and self._waited >= self._timeout and not self.error:
            self._fail_if_awaited()

    def review(self, *, is_last: bool = False) -> None:
        """Report the subscriptions that have brought nothing, but for optional ones that may be left out instead."""
        if not self.session or self.is_reviewed:
            return
        self.is_reviewed, is_impatient = True, self._roster.is_impatient
        looks_up = self.look_ups.takes_any_name and not (is_impatient or is_last) and catalog.has_catalog(self.venue)
        unheard = self._shared.optional - self.session.heard_ids
        self.look_ups.doubted = unheard if looks_up or is_impatient or not self.is_answered else set()
        silent = self.session.report_silence(lambda id: id not in self.look_ups.doubted)
        if looks_up:
            self.look_ups.judge(silent)

    def fail(self, error: FeedError, suspects: Sequence[str] = ()) -> None:
        self.error = error
        self.status.move("failed")
        self._gate.line.pop(self, None)
        if self.session:
            self.session.ask(Ending(error.cause))
            self._hang_up(self.session)
        self.look_ups.judge(suspects)

    # Connecting

    def _connect(self, now: float) -> None:
        self._is_gated = not self._gate.admits(self, now)
        if self._is_gated:
            return
        if self.has_opened:
            gc.collect()  # a dead connection is a cycle, and a steady feed never sets off the collector
        self.status.move("turn")
        self._shared.attempts += 1
        self._due, number = now + self._timeout, next(self._run.numbers)
        trace = partial(self._loop.post, self._run.note, number)
        connector = self._connector = Connector(self._rest, self._url, trace)
        self._loop.spawn(connector.connect, partial(self._connected, connector, number))

    def _connected(self, connector: Connector, number: int, outcome: Socket | FeedError) -> None:
        if connector is not self._connector or self.error:
            if isinstance(outcome, Socket):
                outcome.close()
            return
        self._connector = None
        self._shared.attempts -= 1
        if isinstance(outcome, Socket):
            self._open(number, outcome)
            return
        if isinstance(outcome, policy.Busy) and outcome.retry_after:
            self._gate.note(outcome, time.monotonic())
        self._not_connected(outcome)

    def _not_connected(self, failure: FeedError) -> None:
        self._failure, was_reached = failure, self._shared.was_reached
        if self._shared.attempts and not was_reached:
            self.status.move("doubt")
            return
        wait = failure.retry_after if isinstance(failure, policy.Busy) else None
        is_brief = wait is not None and wait <= self._timeout and self._failures < FIRST_CONNECTION_WAITS
        self._forbidden += isinstance(failure, policy.Forbidden)
        may_relent = isinstance(failure, policy.Forbidden) and self._forbidden <= policy.FORBIDDEN_RETRIES
        # A path that is turned down at first is a wrong one, whatever the venue's other paths do.
        is_known = self.has_opened or (was_reached and policy.may_pass(failure))
        is_welcome = self._roster.was_answered or (was_reached and not self.has_opened)
        if (may_relent and is_welcome) or (isinstance(failure, Unreachable) and (is_known or is_brief)):
            self._run.notice(failure.cause)
            self._retry(failure.cause, wait or 0)
        else:
            self.fail(failure)

    def _retry(self, cause: str, at_least: float) -> None:
        if self._retries.most is not None and self._failures >= self._retries.most:
            self.fail(Unreachable(cause, f"Gave up, as --retries {self._retries.most} asks."))
            return
        self._failures += 1
        delay = max(policy.backoff(self._failures), at_least, self._least_delay)
        self._due, self.status.retry_at = time.monotonic() + delay, self._run.state.now + int(delay * SECOND)
        self.status.move("lost")
        self._run.notice(f"{self.venue.name}: reconnecting in {delay:.1f} s")

    # Connected

    def _open(self, number: int, socket: Socket) -> None:
        run, is_first = self._run, self._replan() or not self.has_opened
        run.read_clock()
        for text in () if self._shared.was_reached else socket.warnings:
            run.notice(f"warning: {self.venue.name}: {text}")
        self._shared.was_reached = True
        fetcher, pace = Fetcher(self._loop, self._rest, run.read_clock), self._pace or Budget(self._allowance.messages)
        self.session = session = LiveSession(run, number, self._url, socket, self._roster, fetcher, pace)
        self.status.move("opened")
        self._age, self._ticked_at, self._forbidden = 0, session.opened_at, 0
        self.has_opened, self.is_reviewed = True, False
        self._loop.watch(socket.stream, partial(socket.deliver, session))
        if self.talk:
            self.talk.begin(session)
        session.begin(is_first=is_first)

    def _tend(self, session: LiveSession, now: float) -> None:
        session.tick(now)
        is_calm = session.answers.have_come and not (session.ending or session.outbox.waiting)
        if is_calm and self._run.state.now >= self._run.state.replan_at and self._replan():
            session.follow_plan()
            self._age, self.is_reviewed = 0, False
        if self.talk:
            self.talk.tick(session, now)
        if is_answered := session.answers.have_come:
            self.status.move("silent" if session.heartbeat.is_overdue(now) else "heard")
            if session.heartbeat.heard_at - session.opened_at >= policy.HEALTHY_SPELL:
                self._failures = 0
        if self._age >= EARLY_LOOKUP:
            self.look_ups.look_early(session)
        if session.ending:
            self._ended(session, session.ending)
        elif self._age >= self._timeout and is_answered:
            self.review()
        elif self._age >= self._timeout and self._roster.was_answered:
            session.ask(Ending(f"no answer to the subscription in {self._timeout:g} s"))
        elif self._age >= self._timeout:
            self._time_out("did not answer the subscription", [each.id for each in self._roster.planned])

    def _replan(self) -> bool:
        """Whether a view has changed this link's subscriptions."""
        run, roster = self._run, self._roster
        if self._planned_at == run.state.replan_at:
            return False
        self._planned_at = run.state.replan_at
        needs = run.needs(self.venue.offer, {})
        roster.planned = plan.anew(self.venue, self._url, needs, roster.planned, *run.sources)
        return True

    def _ended(self, session: LiveSession, ending: Ending) -> None:
        roster = self._roster
        if ending.refusal:
            self.fail(ending.refusal, [ending.refused_id] if ending.refused_id else [e.id for e in roster.current])
            return
        roster.was_answered |= session.answers.have_come
        roster.setbacks += ending.is_setback
        roster.is_vetted |= self.is_reviewed or bool(session.heard)
        self._least_delay = self._allowance.maintenance_pause * session.driver.is_under_maintenance
        is_empty = bool(roster.planned) and not roster.current
        if is_empty or (self._retries.ends_on_close and ending.code in (1000, 1001, 1005)):
            self.status.move("done")
        self._hang_up(session)
        cause = f"{self.venue.name}: connection lost: {ending.reason or f'close code {ending.code}'}"
        cause += f" (code {ending.code})" if ending.reason and ending.code else ""
        if self.is_closed and not is_empty:
            self._run.notice(f"closed with code {ending.code}" + (f": {ending.reason}" if ending.reason else ""))
        elif not self.is_closed and self._retries.ends_on_close:
            self.fail(Unreachable(cause, "--retries N reconnects."))
        elif not self.is_closed:
            self._retry(cause, 0)

    def _hang_up(self, session: LiveSession) -> None:
        assert session.ending
        self.session = None
        self._loop.unwatch(session.socket.stream)
        session.socket.say_goodbye()
        session.socket.close()
        is_news = not (self.error or self.is_closed or self._retries.ends_on_close)  # else the run's last words say it
        session.close(session.ending.code, session.ending.reason, is_fault=is_news)

    # Silence

    def _fail_if_awaited(self) -> None:
        """Their time is up: for pairs without which the run cannot end, and for a venue that it can do without."""
        if self._shared.optional >= self._roster.served and self._shared.optional and not self.is_answered:
            self._time_out("did not answer the subscription", [])
            return
        if not self._run.selection.awaits(self.venue.name):
            return
        heard = self.session.heard_ids if self.session else set()
        may_yet_come = self._waited < self._timeout + self.venue.offer.hold / SECOND
        may_yet_come |= any(channel.has_filter for channel in self._run.channels)
        awaited = (each for each in self._roster.current if self._run.selection.awaits(self.venue.name, each.id))
        late = [each for each in awaited if not (each.id in heard and may_yet_come)]
        if (ids := {each.id for each in late}) <= self._shared.optional and ids < self._roster.served:
            self._shared.silent |= {e.id: Silent(f"{self.venue.name} sent no data for {e.symbol}") for e in late}
            self._roster.served.difference_update(ids)  # its other pairs go on
        elif late:
            is_accepted = self.session and self.session.answers.have_come and not self.look_ups.takes_any_name
            self._time_out(f"sent no data for {late[0].symbol}", [] if is_accepted else [each.id for each in late])

    def _time_out(self, what: str, suspects: list[str]) -> None:
        self.review()
        cause = f"{self.venue.name} {what} in {self._timeout:g} s"
        self.fail(Unreachable(cause, "Check the pair and the venue, or raise --timeout."), suspects)
