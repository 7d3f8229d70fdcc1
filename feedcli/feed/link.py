"""One socket's worth of subscriptions, kept connected until the run ends or the venue fails for good."""

import gc
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from feedcli.drivers.allowance import Rate
from feedcli.errors import FeedError, Refusal, Unreachable
from feedcli.events import Instrument, Subscription
from feedcli.feed import catalog, policy
from feedcli.feed.connection import SIMULATED_HEADER, Attempt, Connection
from feedcli.feed.conversation import Conversation
from feedcli.feed.fetcher import Fetcher, rest_target
from feedcli.feed.loop import Loop
from feedcli.feed.network import Network, Target
from feedcli.feed.pacing import Budget, Host
from feedcli.feed.roster import Ending, Roster
from feedcli.feed.session import Opening, Run
from feedcli.feed.silence import is_fault_to_be_silent, silent_subscriptions
from feedcli.feed.venue import Venue
from feedcli.pipeline.sink import LinkState
from feedcli.pipeline.tickers import GRACE
from feedcli.times import SECOND

LOOKUP_TIMEOUT = 5.0
FIRST_CONNECTION_WAITS = 3  # how often a short Retry-After is waited out before any connection was made


@dataclass
class Standing:
    """What all the links of a venue share."""

    served: set[str] = field(default_factory=set)  # its instruments, less the dropped ones
    attempts: int = 0  # to connect, under way
    was_reached: bool = False


@dataclass
class Live:
    """What all the links of a run share."""

    run: Run
    network: Network
    retries: int | None = None
    ends_on_close: bool = False  # as a plain socket tool would
    loop: Loop = field(default_factory=Loop)
    numbers: Iterator[int] = field(default_factory=lambda: count(1))
    standings: dict[str, Standing] = field(default_factory=dict)
    _hosts: dict[tuple[str, str], Host] = field(default_factory=dict)

    def host(self, place: str, what: str, *rates: Rate | None) -> Host:
        """Limits count by our address, so all links draw on the same budget."""
        is_told = False

        def tell(seconds: float) -> None:
            nonlocal is_told
            if not is_told:
                is_told = True
                text = f"waiting {seconds:.0f} s, to stay within the limit of {place} on {what}"
                self.loop.post(partial(self.run.notice, text))

        return self._hosts.setdefault((place, what), Host(Budget(*rates, on_long_wait=tell)))

    def read_clock(self) -> None:
        """Times do not go back, unless the clock was set back by so much that waiting for it would stop the timers."""
        now, before = time.time_ns() // 1000, self.run.pipeline.state.now
        self.run.advance(before if 0 < before - now < SECOND else now)


class Link:
    def __init__(self, live: Live, venue: Venue, url: str, subscriptions: Sequence[Subscription]) -> None:
        self.venue = venue
        self.state = LinkState(venue.name)
        self.error: FeedError | None = None
        self.is_looking_up = False
        self.is_done = False  # closed in good order
        self.conversation: Conversation | None = None
        self.first_opened_at: float | None = None
        self.on_open: Sequence[bytes] = ()  # the user's own messages, for every connection
        self.typed: deque[bytes] = deque()
        self.place = Target(url).place
        self._live = live
        self._url = url
        self._standing = live.standings.setdefault(venue.name, Standing())
        self._roster = Roster(subscriptions, self._standing.served)
        self._roster.served.update(each.id for each in subscriptions)
        self._allowance = allowance = venue.driver.allowance
        self._gate = live.host(self.place, "connections", allowance.connections)
        self._rest = live.host(rest_target(venue, live.network, "").place, "HTTP calls", *allowance.calls)
        self._attempt: Attempt | None = None
        self._undecided: FeedError | None = None  # a failure, while another link may yet reach the venue
        self._due = 0.0  # when to connect, or to give up on the attempt
        self._failures = self._forbidden = 0
        self._least_delay = 0.0
        self._is_reviewed = self._is_gated = False
        # How long the venue has had to answer, which leaves out the time that our own pacing took.
        self._age = self._waited = self._ticked_at = 0.0  # on this connection, and on all
        self._missed: set[str] = set()  # pairs whose absence from the venue's list was told
        self._greetings: deque[bytes] = deque()

    def tick(self, now: float) -> None:
        if self.error or self.is_done:
            return
        elapsed, self._ticked_at = now - self._ticked_at, now
        has_begun = self.first_opened_at is not None or (self._standing.was_reached and self._failures > 0)
        if has_begun and not self._is_held:
            self._age += elapsed
            self._waited += elapsed
        if self.conversation:
            self._converse(self.conversation, now)
        elif self._undecided:
            self._not_connected(self._undecided)
        elif now >= self._due and self._attempt:
            self._attempt.abandon()
            cause = f"no answer from {self.place} in {self._live.network.timeout:g} s"
            self._connected(self._attempt, 0, Unreachable(cause, "Check the address, or raise --timeout."))
        elif now >= max(self._due, self._gate.paused_until):
            self._connect(now)
        if has_begun and self._live.run.pipeline.job.once and not self.error:
            self._enforce_once(self._waited)

    def review(self) -> None:
        """Report the subscriptions that have brought nothing."""
        conversation, job = self.conversation, self._live.run.pipeline.job
        if conversation is None or self._is_reviewed:
            return
        self._is_reviewed = True
        conversation.answers.settle()
        silent, is_held = silent_subscriptions(conversation, job), self._is_held
        for each in silent:
            text, is_fault = f"subscribed to {each.channel}, but nothing has come", is_fault_to_be_silent(each, job)
            if is_held:
                text, is_fault = f"{each.channel} was still waiting for its turn under the venue's limits", False
            conversation.session.found("no_data", text, each.id, each.source, resync=False, routine=not is_fault)
            if each.channel == "book":
                conversation.resubscribe(each.id)
        heard = conversation.session.router.heard_ids
        if not job.once and self.venue.driver.takes_any_name:
            self._look_up([each.id for each in silent if each.id not in heard])

    def fail(self, error: FeedError, suspects: Sequence[str] = ()) -> None:
        self.error, self.state.phase = error, "failed"
        self._gate.line.pop(self, None)
        if self.conversation:
            self.conversation.end(error.cause)
            self._hang_up(self.conversation)
        self._look_up(suspects)

    @property
    def has_unsent(self) -> bool:
        return bool(self.typed or self._greetings or (self.conversation and self.conversation.outbox.waiting))

    @property
    def unasked(self) -> list[str]:
        """The pairs that have yet to be subscribed to."""
        if self.first_opened_at is None:
            return [each.symbol for each in self._roster.current]
        if self._roster.was_answered or not (self.conversation and self.conversation.outbox.waiting):
            return []
        answers = self.conversation.answers
        return [each.symbol for each in answers.unanswered() if not answers.has_accepted(each.id)]

    @property
    def _is_held(self) -> bool:
        if conversation := self.conversation:
            return bool(conversation.outbox.waiting) or conversation.calls.hold_up_data
        return self._is_gated

    def _connect(self, now: float) -> None:
        self._is_gated = not self._gate.admits(self, now)
        if self._is_gated:
            return
        if self.first_opened_at is not None:
            gc.collect()  # a dead connection is a cycle, and a steady feed never sets off the collector
        live, number = self._live, next(self._live.numbers)
        self._standing.attempts += 1
        self._due, self.state.phase = now + live.network.timeout, "connecting"
        attempt = self._attempt = Attempt(
            live.network, self.venue, self._url, lambda text: live.loop.post(partial(live.run.note, number, text))
        )
        live.loop.spawn(attempt.run, partial(self._connected, attempt, number))

    def _connected(self, attempt: Attempt, number: int, outcome: Connection | FeedError) -> None:
        if attempt is not self._attempt or self.error:
            if isinstance(outcome, Connection):
                outcome.close()
            return
        self._attempt = None
        self._standing.attempts -= 1
        if isinstance(outcome, Connection):
            self._open(number, outcome)
            return
        if isinstance(outcome, policy.Busy) and outcome.retry_after:
            self._gate.note(outcome, time.monotonic())
        self._not_connected(outcome)

    def _not_connected(self, outcome: FeedError) -> None:
        standing = self._standing
        self._undecided = outcome if standing.attempts and not standing.was_reached else None
        if self._undecided:
            return
        wait = outcome.retry_after if isinstance(outcome, policy.Busy) else None
        is_brief = wait is not None and wait <= self._live.network.timeout and self._failures < FIRST_CONNECTION_WAITS
        self._forbidden += isinstance(outcome, policy.Forbidden)
        is_mood = isinstance(outcome, policy.Forbidden) and self._forbidden <= policy.FORBIDDEN_RETRIES
        # A path that is turned down at first is a wrong one, whatever the venue's other paths do.
        is_known = self.first_opened_at is not None or (standing.was_reached and policy.may_pass(outcome))
        is_welcome = self._roster.was_answered or (standing.was_reached and self.first_opened_at is None)
        if (is_mood and is_welcome) or (isinstance(outcome, Unreachable) and (is_known or is_brief)):
            self._live.run.notice(outcome.cause)
            self._retry(outcome.cause, wait or 0)
        else:
            self.fail(outcome)

    def _open(self, number: int, connection: Connection) -> None:
        live, is_first = self._live, self.first_opened_at is None
        live.read_clock()
        self._standing.was_reached = True
        roster, allowance = self._roster, self._allowance
        simulated = SIMULATED_HEADER in connection.headers
        opening = Opening(
            number, self.venue, self._url, roster.planned, {each.id for each in roster.current}, simulated=simulated
        )
        opening.skew = policy.skew(connection.headers)
        fetcher = Fetcher(live.loop, live.network, self.venue, self._rest, live.read_clock)
        shared = allowance.messages_are_shared and live.host(self.place, "messages", allowance.messages).budget
        messages = shared or Budget(allowance.messages)
        self.conversation = Conversation(live.run, opening, connection, roster, fetcher, messages, live.read_clock)
        self._age, self._ticked_at, self._forbidden = 0, self.conversation.opened_at, 0
        self.first_opened_at = self.first_opened_at or self.conversation.opened_at
        self._is_reviewed, self._greetings = False, deque(self.on_open)
        live.loop.watch(connection.socket, self.conversation.read)
        self.conversation.begin(is_first=is_first)

    def _converse(self, conversation: Conversation, now: float) -> None:
        conversation.tick(now)
        for queue in (self._greetings, self.typed):
            while queue and conversation.driver.ready and not (conversation.ending or conversation.outbox.waiting):
                terminator = conversation.driver.terminator.encode()
                conversation.outbox.add(queue.popleft().removesuffix(terminator) + terminator, now)
        timeout, age = self._live.network.timeout, self._age
        if conversation.answers.have_come:
            self.state.phase = "stale" if conversation.heartbeat.is_overdue(now) else "live"
            if conversation.heartbeat.heard_at - conversation.opened_at >= policy.HEALTHY_SPELL:
                self._failures = 0
        if conversation.ending:
            self._ended(conversation, conversation.ending)
        elif age >= timeout and conversation.answers.have_come:
            self.review()
        elif age >= timeout and self._roster.was_answered:
            conversation.end(f"no answer to the subscription in {timeout:g} s")
        elif age >= timeout:
            self._time_out("did not answer the subscription", [each.id for each in self._roster.planned])

    def _enforce_once(self, waited: float) -> None:
        selector, timeout = self._live.run.pipeline.selector, self._live.network.timeout
        if waited < timeout:
            return
        heard = self.conversation.session.router.heard_ids if self.conversation else set()
        late = [
            each
            for each in self._roster.planned
            if selector.awaits(self.venue.name, each.id)
            and waited >= timeout + (GRACE / SECOND if each.id in heard else 0)
            and not (each.id in heard and selector.is_picky)
        ]
        if late:
            is_accepted = self.conversation and self.conversation.answers.have_come
            suspects = [] if is_accepted and not self.venue.driver.takes_any_name else [each.id for each in late]
            self._time_out(f"sent no data for {late[0].symbol}", suspects)

    def _time_out(self, what: str, suspects: list[str]) -> None:
        self.review()
        cause = f"{self.venue.name} {what} in {self._live.network.timeout:g} s"
        self.fail(Unreachable(cause, "Check the pair and the venue, or raise --timeout."), suspects)

    def _ended(self, conversation: Conversation, ending: Ending) -> None:
        if ending.refusal:
            self.fail(
                ending.refusal, [ending.refused_id] if ending.refused_id else [e.id for e in self._roster.current]
            )
            return
        roster = self._roster
        roster.was_answered |= conversation.answers.have_come
        roster.setbacks += ending.is_setback
        roster.is_vetted |= self._is_reviewed or bool(conversation.session.router.heard)
        self._least_delay = self._allowance.maintenance_pause * conversation.driver.is_under_maintenance
        is_empty = bool(roster.planned) and not roster.current
        self.is_done = is_empty or (self._live.ends_on_close and ending.code in (1000, 1001, 1005))
        self._hang_up(conversation)
        cause = f"{self.venue.name}: connection lost: {ending.reason or f'close code {ending.code}'}"
        cause += f" (code {ending.code})" if ending.reason and ending.code else ""
        if is_empty:
            state = self._live.run.pipeline.state
            state.links = [each for each in state.links if each is not self.state]
        elif self.is_done:
            self._live.run.notice(f"closed with code {ending.code}" + (f": {ending.reason}" if ending.reason else ""))
        elif self._live.ends_on_close:
            self.fail(Unreachable(cause, "--retries N reconnects."))
        else:
            self._retry(cause, 0)

    def _hang_up(self, conversation: Conversation) -> None:
        assert conversation.ending
        self.conversation = None
        self._live.loop.unwatch(conversation.connection.socket)
        conversation.connection.say_goodbye()
        conversation.connection.close()
        is_news = not (self.error or self.is_done or self._live.ends_on_close)  # else the run's last words say it
        conversation.session.close(conversation.ending.code, conversation.ending.reason, is_fault=is_news)

    def _retry(self, cause: str, at_least: float) -> None:
        retries = self._live.retries
        if retries is not None and self._failures >= retries:
            self.fail(Unreachable(cause, f"Gave up, as --retries {retries} asks."))
            return
        self._failures += 1
        delay = max(policy.backoff(self._failures), at_least, self._least_delay)
        self._due = time.monotonic() + delay
        self.state.phase, self.state.retry_at = "reconnecting", self._live.run.pipeline.state.now + int(delay * SECOND)
        self._live.run.notice(f"{self.venue.name}: reconnecting in {delay:.1f} s")

    def _look_up(self, ids: Sequence[str]) -> None:
        """Ask the venue's list whether it is the pair that is wrong."""
        asked = {each.id: Instrument(each.id, each.symbol) for each in self._roster.planned if each.id in ids}
        if asked and catalog.has_catalog(self.venue):
            network = replace(self._live.network, timeout=min(self._live.network.timeout, LOOKUP_TIMEOUT))
            self.is_looking_up = True
            work = partial(catalog.unlisted, self.venue, network, self._rest, asked.values())
            self._live.loop.spawn(work, partial(self._looked_up, self._roster.is_vetted))

    def _looked_up(self, is_vetted: bool, missing: dict[str, catalog.Unlisted] | FeedError) -> None:
        self.is_looking_up = False
        if isinstance(missing, FeedError) or not missing:
            return
        if self.error or not is_vetted:
            first = next(iter(missing.values()))
            self.fail(Refusal(self.error.cause, first.hint) if isinstance(self.error, Refusal) else first)
            return
        for id in sorted(missing.keys() - self._missed):  # it stays subscribed, as it may only be halted
            self._live.run.notice(f"warning: {missing[id].cause}; the run goes on")
        self._missed |= missing.keys()
