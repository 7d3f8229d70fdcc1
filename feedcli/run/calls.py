"""One connection's HTTP calls: when each is made, and what to do when one fails. That depends on its purpose."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from feedcli.errors import FeedError, Refusal, Unreachable
from feedcli.market.control import Call, Fetch, Refused
from feedcli.market.events import BookUpdate, Finding
from feedcli.net import http, policy
from feedcli.run.fetcher import Fetcher
from feedcli.run.roster import Ending, Roster
from feedcli.run.session import Session

POLL_EVERY = 10.0  # seconds
POLL_SHARE = 0.8  # of the allowance, which many pairs would exceed at that pace
SUBSCRIPTION_WAIT = 5.0  # for an answer, from when our last request has gone out
FACT_WAIT = 3.0  # for one that the driver awaits, and at most a third of --timeout
TRIES, TRIES_ONCE = 6, 3  # for a page, and under --once for a fact


class Calls:
    def __init__(self, session: Session, fetcher: Fetcher, roster: Roster, notice: Callable[[str], None]) -> None:
        self._session, self._fetcher, self._notice, self._is_impatient = session, fetcher, notice, roster.is_impatient
        self._served, self._forbidden, self._facts = roster.served, roster.forbidden, roster.shared.facts
        self._optional = roster.shared.optional
        self._open_pages = self._plan = 0
        self._awaited: dict[Call, float] = {}  # facts, with when the driver must do without
        self._held: list[Fetch] = []  # until their instrument's subscription has begun
        self._held_until = time.monotonic() + SUBSCRIPTION_WAIT
        self._known: list[Call] = []  # facts that an earlier connection fetched, and this one is yet to be told
        self._facts_asked: set[Call] = set()
        self._failures: Counter[Call | str] = Counter()  # of a snapshot by its instrument
        self._told: set[str] = set()
        self._updates_due: dict[str, float] = {}  # by when the socket should have followed a snapshot

    @property
    def hold_up_data(self) -> bool:
        """Whether it is our own doing that some data has not come. --once shows nothing before its history."""
        return self._fetcher.is_holding_back or (self._is_impatient and self._open_pages > 0)

    def add(self, fetch: Fetch) -> None:
        if fetch.purpose == "page":
            self._open_pages += 1
            self._session.page_asked(self._fetcher.addressed(fetch.call), fetch.id)
        elif fetch.purpose == "fact":
            if fetch.call in self._facts_asked:
                return
            self._facts_asked.add(fetch.call)
            if fetch.call in self._facts:
                self._known.append(fetch.call)
                return
            if fetch.is_awaited:
                self._awaited[fetch.call] = time.monotonic() + min(FACT_WAIT, self._fetcher.timeout / 3)
        (self._held.append if fetch.after else self._queue)(fetch)

    def drop_pages(self) -> None:
        """Another history is wanted now, so the answers that are on their way will not be read."""
        self._fetcher.cancel("page")
        self._held = [each for each in self._held if each.purpose != "page"]
        self._open_pages, self._plan = 0, self._plan + 1

    def is_failing(self, id: str) -> bool:
        """Whether the last call for an instrument's snapshot failed."""
        return self._failures[id] > 0

    def tick(self, now: float, is_accepted: Callable[[str, str | None], bool], *, has_unsent: bool) -> None:
        while self._known:
            call = self._known.pop(0)
            self._session.answered(self._fetcher.addressed(call), 200, self._facts[call])
        for call in [call for call, due in self._awaited.items() if now >= due]:
            self._do_without(call)
        if has_unsent:
            self._held_until = now + SUBSCRIPTION_WAIT
        elif self._held:
            held, self._held = self._held, []
            for each in held:
                may_go = now >= self._held_until or is_accepted(each.id, each.after)
                (self._queue if may_go else self._held.append)(each)
        host, timeout = self._fetcher.host, self._fetcher.timeout
        if self._is_impatient and host.last_error and host.outlasts(timeout, now):
            for fetch in self._fetcher.cancel("page"):
                self._tell(f"warning: no {fetch.what}: {host.last_error.cause}")
                self._open_pages -= 1
                self._session.answered(self._fetcher.addressed(fetch.call), 0, b"")
        self._fetcher.tick(now)
        for id in [id for id, due in self._updates_due.items() if now >= due]:
            del self._updates_due[id]
            if self._session.driver.lacks_updates(id):
                text = f"no update has followed the snapshot from HTTP in {timeout:g} s"
                self._session.found("no_data", text, id, channel=BookUpdate.channel)

    def _queue(self, fetch: Fetch) -> None:
        if fetch.id in self._served or not (self._served and fetch.id):
            self._fetcher.add(fetch, partial(self._fetched, self._plan))

    def _fetched(self, plan: int, fetch: Fetch, answer: http.Answer | None, error: FeedError | None) -> None:
        if fetch.purpose == "page" and plan != self._plan:
            return
        status, body = (answer.status, answer.body) if answer else (0, b"")
        self._open_pages -= fetch.purpose == "page"
        if error and (refused := self._lacking(fetch, error, body)):
            self._session.ask(refused)
        elif error and fetch.purpose in ("page", "fact"):  # first, or a history would be taken for complete
            self._try_again(fetch, error)
        self._session.answered(self._fetcher.addressed(fetch.call), status, body)
        if fetch.purpose == "fact" and not error:
            if any(isinstance(each, Finding) and each.code == "malformed" for each in self._session.events):
                self._try_again(fetch, Unreachable("the answer is unreadable"))
            elif fetch.can_change:
                self._facts_asked.discard(fetch.call)
            else:
                self._facts[fetch.call] = body
            self._awaited.pop(fetch.call, None)
        elif fetch.id in self._optional - self._served:
            return
        elif fetch.purpose == "poll":
            rates = self._session.driver.offer.allowance.calls
            pace = max((len(self._served) * rate.seconds / rate.amount for rate in rates), default=0)
            self._queue(replace(fetch, delay=max(POLL_EVERY, pace / POLL_SHARE)))
            if error:
                self._notice(f"warning: no {fetch.what}: {error.cause}")
        elif fetch.purpose == "snapshot" and error:
            self._snapshot_failed(fetch, error)
        elif fetch.purpose == "snapshot":
            self._failures[fetch.id] = self._forbidden[fetch.id] = 0
            self._updates_due[fetch.id] = time.monotonic() + self._fetcher.timeout

    def _lacking(self, fetch: Fetch, error: FeedError, body: bytes) -> Refused | None:
        """Where the socket is silent about a pair that the venue may lack, its HTTP calls tell sooner."""
        offer = self._session.driver.offer
        is_in_doubt = offer.takes_any_name and fetch.id in self._optional - self._session.heard_ids
        if is_in_doubt and isinstance(error, policy.Rejected) and (complaint := offer.api.complaint(body)):
            return Refused(complaint.reason, fetch.id)
        return None

    def _do_without(self, call: Call) -> None:
        if self._awaited.pop(call, None):
            self._session.route(list(self._session.driver.do_without(call)))

    def _try_again(self, fetch: Fetch, error: FeedError) -> None:
        self._failures[fetch.call] += 1
        failures = self._failures[fetch.call]
        is_patient = (isinstance(error, policy.RateLimited) or fetch.purpose == "fact") and not self._is_impatient
        if fetch.is_awaited:
            self._tell(f"warning: no {fetch.what}: {error.cause}")
            self._do_without(fetch.call)
        elif policy.may_pass(error) and (is_patient or failures < (TRIES_ONCE if self._is_impatient else TRIES)):
            if not self._is_impatient:
                self._tell(f"no {fetch.what} yet, and it is asked for again: {error.cause}")
            self._facts_asked.discard(fetch.call)
            self.add(replace(fetch, delay=policy.backoff(failures), after=None))
        elif fetch.purpose == "fact" and not fetch.optional:
            self._session.ask(Refused(f"no {fetch.what}: {error.cause}", fetch.id, final=True))
        else:
            self._tell(f"warning: no {fetch.what}: {error.cause}")

    def _snapshot_failed(self, fetch: Fetch, error: FeedError) -> None:
        id, is_forbidden = fetch.id, isinstance(error, policy.Forbidden)
        self._failures[id] += 1
        self._forbidden[id] += is_forbidden
        may_relent = is_forbidden and self._forbidden[id] <= policy.FORBIDDEN_RETRIES
        is_final = isinstance(error, policy.Rejected) or (isinstance(error, Refusal) and not may_relent)
        need, has_others = self._session.needs.get(fetch.channel), id in self._session.heard_ids
        if is_final and need and need.is_shown and has_others and not fetch.optional:
            self._session.found("refused", f"no snapshot: {error.cause}", id, channel=fetch.channel)
        elif isinstance(error, policy.Rejected):
            self._session.ask(Refused(error.cause.partition(" answered ")[2], id, fetch.channel, final=True))
        elif not is_final:
            self._notice(f"no {fetch.channel} snapshot yet: {error.cause}")
            self._queue(replace(fetch, delay=policy.backoff(self._failures[id])))
        elif fetch.optional and not self._is_impatient:
            self._tell(f"warning: a quiet {fetch.channel} is shown only once it changes: {error.cause}")
        elif isinstance(error, Refusal):
            self._session.ask(Ending(error.cause, refusal=error))

    def _tell(self, text: str) -> None:
        """Every page of every pair meets the same trouble."""
        if text not in self._told:
            self._told.add(text)
            self._notice(text)
