"""One connection's HTTP calls: history, 24-hour figures and book snapshots, and what to do when one fails."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from feedcli.errors import FeedError, Refusal
from feedcli.events import Fetch, Refused
from feedcli.feed import http, policy
from feedcli.feed.fetcher import Fetcher
from feedcli.feed.roster import Ending, Roster
from feedcli.feed.session import Run, Session
from feedcli.pipeline.history import history_fetches
from feedcli.pipeline.router import Control
from feedcli.times import SECOND

POLL_EVERY = 10.0  # seconds, for 24-hour figures that only HTTP has
POLL_SHARE = 0.8  # of the allowance, which many pairs would exceed at that pace
SUBSCRIPTION_WAIT = 5.0  # for an answer, from when our last request has gone out
PAGE_TRIES, PAGE_TRIES_ONCE = 6, 3


class Calls:
    def __init__(
        self,
        run: Run,
        session: Session,
        fetcher: Fetcher,
        control: Control,
        end: Callable[[Ending], None],
        roster: Roster,
    ) -> None:
        self._run = run
        self._session = session
        self._driver = session.driver
        self._fetcher = fetcher
        self._control = control
        self._end = end
        self._served = roster.served
        self._forbidden = roster.forbidden
        self._once = run.pipeline.job.once
        self._open_pages = 0
        self._held: dict[str, list[Fetch]] = {}  # pages that wait for their instrument's subscription
        self._held_until = time.monotonic() + SUBSCRIPTION_WAIT
        self._failures: Counter[str] = Counter()  # of a page by its path, and of a snapshot by its instrument
        self._told: set[str] = set()
        self._updates_due: dict[str, float] = {}  # by when the socket should have spoken of a fetched book

    @property
    def hold_up_data(self) -> bool:
        """Whether it is our own doing that some data has not come. --once shows no candle before its history."""
        return self._fetcher.is_holding_back or (self._once and self._open_pages > 0)

    def begin(self, *, is_first: bool, skew: int) -> None:
        job, driver = self._run.pipeline.job, type(self._driver)
        if not is_first:  # whatever was asked for at first, the history must now span the hole
            job = replace(job, history=None, since=None if driver.socket_has_history else job.since)
        for id in dict.fromkeys(each.id for each in self._driver.subscriptions):
            if job.channels == ("kline",):
                # Trades between the history and the start of their subscription would be in neither.
                is_held = bool(self._driver.subscribed("trades", id)) and not self._once
                for fetch in history_fetches(driver, id, job, self._driver.now + skew * SECOND):
                    self._ask_for_page(fetch, is_held=is_held)
            elif job.channels == ("ticker",) and driver.ticker_route:
                self.add(Fetch(driver.ticker_route.fill(id=id), "ticker", id))

    def add(self, fetch: Fetch) -> None:
        if fetch.id in self._served or not self._served:
            self._fetcher.add(fetch, self._fetched)

    def is_failing(self, id: str) -> bool:
        """Whether the last call for an instrument's snapshot failed."""
        return self._failures[id] > 0

    def tick(self, now: float, is_accepted: Callable[[str], bool], *, has_unsent: bool) -> None:
        if has_unsent:
            self._held_until = now + SUBSCRIPTION_WAIT
        for id in [id for id in self._held if not has_unsent and (now >= self._held_until or is_accepted(id))]:
            for fetch in self._held.pop(id):
                self.add(fetch)
        host = self._fetcher.host
        if self._once and host.last_error and host.outlasts(self._fetcher.timeout, now):
            for fetch in self._fetcher.cancel("kline"):
                self._tell(f"warning: no history: {host.last_error.cause}")
                self._open_pages -= 1
                self._session.answered(self._fetcher.url(fetch), 0, b"")
        self._fetcher.tick(now)
        for id in [id for id, due in self._updates_due.items() if now >= due]:
            del self._updates_due[id]
            if self._driver.lacks_updates(id):
                text = f"no update has followed the snapshot from HTTP in {self._fetcher.timeout:g} s"
                self._session.found("no_data", text, id, None, resync=False, routine=False)

    def _ask_for_page(self, fetch: Fetch, *, is_held: bool = False) -> None:
        self._open_pages += 1
        self._session.awaiting(self._fetcher.url(fetch), fetch.id)
        if is_held:
            self._held.setdefault(fetch.id, []).append(fetch)
        else:
            self.add(fetch)

    def _fetched(self, fetch: Fetch, answer: http.Answer | None, error: FeedError | None) -> None:
        if fetch.channel == "kline":
            self._open_pages -= 1
            if error:  # before the answer is told, or the history would be taken for complete
                self._page_failed(fetch, error)
        status, body = (answer.status, answer.body) if answer else (0, b"")
        self._session.answered(self._fetcher.url(fetch), status, body)
        if fetch.channel == "ticker":
            paces = (len(self._served) * rate.seconds / rate.amount for rate in self._driver.allowance.calls)
            self.add(Fetch(fetch.path, "ticker", fetch.id, max(POLL_EVERY, max(paces, default=0) / POLL_SHARE)))
            if error:
                self._run.notice(f"warning: no 24-hour figures: {error.cause}")
        elif fetch.channel == "book" and error:
            self._snapshot_failed(fetch, error)
        elif fetch.channel == "book":
            self._failures[fetch.id] = self._forbidden[fetch.id] = 0
            self._updates_due[fetch.id] = time.monotonic() + self._fetcher.timeout

    def _page_failed(self, fetch: Fetch, error: FeedError) -> None:
        self._failures[fetch.path] += 1
        failures = self._failures[fetch.path]
        is_patient = isinstance(error, policy.RateLimited) and not self._once
        if policy.may_pass(error) and (is_patient or failures < (PAGE_TRIES_ONCE if self._once else PAGE_TRIES)):
            if not self._once:
                self._tell(f"no history yet, and it is asked for again: {error.cause}")
            self._ask_for_page(Fetch(fetch.path, "kline", fetch.id, policy.backoff(failures)))
        else:
            self._tell(f"warning: no history: {error.cause}")

    def _snapshot_failed(self, fetch: Fetch, error: FeedError) -> None:
        id, is_forbidden = fetch.id, isinstance(error, policy.Forbidden)
        self._failures[id] += 1
        self._forbidden[id] += is_forbidden
        if isinstance(error, policy.Rejected):
            self._control.act(Refused(error.cause.partition(" answered ")[2], id, "book", final=True))
        elif not isinstance(error, Refusal) or (is_forbidden and self._forbidden[id] <= policy.FORBIDDEN_RETRIES):
            self._run.notice(f"no book snapshot yet: {error.cause}")
            self.add(Fetch(fetch.path, "book", id, policy.backoff(self._failures[id]), fetch.optional))
        elif fetch.optional and not self._once:
            self._tell(f"warning: a quiet book is shown only once it changes: {error.cause}")
        else:
            self._end(Ending(error.cause, refusal=error))

    def _tell(self, text: str) -> None:
        """Every page of every pair meets the same trouble."""
        if text not in self._told:
            self._told.add(text)
            self._run.notice(text)
