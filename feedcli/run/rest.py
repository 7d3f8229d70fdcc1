"""A venue's HTTP API as a run reaches it: the address, the pace, and what an answer means."""

import time
from dataclasses import dataclass
from itertools import islice

from feedcli.drivers.registry import all_drivers
from feedcli.errors import FeedError, Refusal, Unreachable
from feedcli.market.control import Call, Refused
from feedcli.net import http, policy
from feedcli.net.network import Network, Target
from feedcli.net.pacing import Budget, Host, Hosts
from feedcli.run.venue import Venue
from feedcli.system import system
from feedcli.text import clip

TRIES = 3


def is_passing(refused: Refused, asked: str) -> bool:
    """By its code or its words: the same request may work later."""
    return not refused.final and (refused.passing or policy.sounds_passing(refused.reason, asked))


def judge_status(venue: Venue, answer: http.Answer) -> FeedError:
    public = (each.offer.name for each in all_drivers() if each.offer.url and each.offer.name != venue.name)
    return policy.judge(venue.name, answer, lambda: ", ".join(islice(public, 4)))


@dataclass
class Rest:
    venue: Venue
    network: Network
    host: Host

    @classmethod
    def of(cls, venue: Venue, network: Network, hosts: Hosts | None = None) -> "Rest":
        rates = venue.offer.allowance.calls
        host = hosts.get(Target(venue.http_origin).place, "HTTP calls", *rates) if hosts else Host(Budget(*rates))
        return cls(venue, network, host)

    def addressed(self, call: Call) -> Call:
        return Call(self.venue.http_origin + call.url, call.body)

    def take_turn(self, call: Call, now: float) -> float:
        """Returns 0 if the call may be made now, or else how long to wait."""
        return self.host.budget.take(now, self.venue.offer.api.weight(call))

    def request(self, call: Call) -> http.Answer:
        """It blocks, and heeds no pace."""
        headers = self.network.headers if self.venue.sends_headers_to_rest else {}
        return http.request(self.network, Target(self.addressed(call).url, headers), call.body)

    def judge(self, call: Call, outcome: http.Answer | FeedError) -> FeedError | None:
        """What is wrong with a call's outcome, which the host's other callers learn from."""
        error = outcome if isinstance(outcome, FeedError) else self._error_in(call, outcome)
        self.host.note(error, time.monotonic())
        return error

    def get(self, call: Call) -> bytes:
        """It blocks. A busy venue is asked again, unless it wants us to wait for longer than the timeout."""
        failures, deadline = 0, time.monotonic() + self.network.timeout
        while True:
            now = time.monotonic()
            paused = max(0, self.host.paused_until - now)
            if wait := paused or self.take_turn(call, now):
                if now + wait > deadline + (0 if paused else policy.LONGEST_DELAY):
                    unable = Unreachable(f"{self.venue.name} allows no call for now", "Try later.")
                    raise (paused and self.host.last_error) or unable
                time.sleep(wait)
                continue
            answer = system.interruptibly(lambda: self.request(call))
            if not (error := self.judge(call, answer)):
                return answer.body
            failures += 1
            if failures == TRIES or not isinstance(error, policy.Busy):
                raise error
            time.sleep(policy.backoff(failures))

    def _error_in(self, call: Call, answer: http.Answer) -> FeedError | None:
        """A venue's own error can come with any status."""
        offer, error = self.venue.offer, None if answer.status == 200 else judge_status(self.venue, answer)
        if isinstance(error, policy.Forbidden) and self.host.has_answered and offer.allowance.ban is not None:
            return policy.busy(policy.RateLimited, error.cause, offer.allowance.ban or None)
        if isinstance(error, Refusal | policy.Busy) or not (complaint := offer.api.complaint(answer.body)):
            return error
        cause = error.cause if error else f"{self.venue.name} answered with an error: {clip(complaint.reason, 120)}"
        if is_passing(complaint, f"{call.url} {call.body or ''}"):
            kind = policy.RateLimited if policy.is_rate_limit(complaint.reason) else policy.Busy
            return policy.busy(kind, cause, policy.retry_after(answer))
        return error or policy.Rejected(cause, "Check the pair and --rest-url.")
