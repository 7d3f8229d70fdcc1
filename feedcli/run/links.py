"""All the links of a live run, on one loop."""

import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import inf

from feedcli import signals
from feedcli.errors import Blocked, FeedError, Finished, Refusal, Unreachable, WriteError
from feedcli.market.events import Subscription
from feedcli.market.records import Status
from feedcli.net.loop import Loop
from feedcli.net.network import Network
from feedcli.net.pacing import Hosts
from feedcli.run.link import Link, Retries
from feedcli.run.look_ups import LookUp
from feedcli.run.rest import Rest
from feedcli.run.roster import Roster, VenueState
from feedcli.run.run import Run
from feedcli.run.venue import Venue
from feedcli.text import clip

TICK = 0.05  # seconds: the grain of timers, keys and signals
BACKLOG_TICK = 0.005
GOODBYE = 0.2

_LOSS = "{:,} records were dropped while the reader of our output did not keep up"


class Links:
    def __init__(self, run: Run, network: Network, retries: Retries) -> None:
        self.loop = Loop()
        self._run, self._network, self._retries = run, network, retries
        self._hosts = Hosts(partial(self.loop.post, run.notice))
        self._links: list[Link] = []
        self._venues: defaultdict[str, VenueState] = defaultdict(VenueState)
        self._failures: dict[str, FeedError] = {}  # less those that only `all:` asked for
        self._failed: set[str] = set()
        self._left_out: defaultdict[str, set[str]] = defaultdict(set)  # by venue: optional pairs that were dealt with
        self.absences = run.absences
        self._doubts_refusals, self._open_lookups = False, 0

    def rest(self, venue: Venue) -> Rest:
        return Rest.of(venue, self._network, self._hosts)

    def add(self, venue: Venue, url: str, subscriptions: Sequence[Subscription] = ()) -> Link:
        rest, self._venues[venue.name].optional = self.rest(venue), self.absences.optional_ids(venue.name)
        roster = Roster(subscriptions, self._venues[venue.name], self._run.selection.once)
        self._links.append(link := Link(self._run, self.loop, self._hosts, rest, url, roster, self._retries))
        self._run.state.links.append(link.status)
        return link

    def keep_up(self, duration: float | None, *, reviews_at_end: bool = False) -> None:
        """Returns when the run is done, and raises the error of a run that is not."""
        run, self._doubts_refusals = self._run, reviews_at_end
        try:
            self._spin(inf if duration is None else time.monotonic() + duration, reviews_at_end)
        except Finished:
            if run.selection.once and self._failures:
                raise next(iter(self._failures.values())) from None
            if run.selection.once and (error := self.absences.error()):
                raise error from None
        finally:
            self._tell_of_absences()
            self._tell_of_unasked()
            self._hang_up()
            self.loop.close()
            if lost := run.sink.take_loss(is_last=True):
                run.sink.status(Status(self._links[0].venue.name, run.state.now, "gap", _LOSS.format(lost)))
        run.finish()
        if run.selection.is_empty:
            run.notice("no record came in that time" if run.state.frames else "no message came")

    def _spin(self, deadline: float, reviews_at_end: bool) -> None:
        run, sink = self._run, self._run.sink
        while True:
            signals.check()
            run.read_clock()
            now = time.monotonic()
            for link in self._links:
                link.tick(now)
            self._mind_failures()
            if lost := sink.take_loss():
                self._report_loss(lost)
            if all(link.is_closed for link in self._links) and not self._open_lookups:
                return
            if now >= deadline:
                self._conclude(reviews_at_end)
                return
            run.idle()
            self.loop.wait(min(BACKLOG_TICK if sink.backlog() else TICK, deadline - now))

    def _mind_failures(self) -> None:
        for name, venue in self._venues.items():
            if lacking := venue.optional - venue.served - self._left_out[name]:
                self._left_out[name] |= lacking
                for id in sorted(lacking):
                    self.absences.leave_out(name, [id], venue.silent.get(id))
                self._look_into(name, lacking)
                self._run.selection.abandon(name, lacking)
        for link in self._links:
            if link.error and not link.look_ups.is_open and link.venue.name not in self._failed:
                self._go_on_without(link.venue.name, link.error)
        self._end_if_none_is_left()
        if self.absences.has_news and all(link.is_settled for link in self._links):
            self._tell_of_absences()

    def _go_on_without(self, name: str, error: FeedError) -> None:
        run, venue = self._run, self._venues[name]
        self._failed.add(name)
        for sibling in self._links:
            if sibling.venue.name == name and not sibling.error:
                sibling.fail(error)
        missed = {id for id in venue.served if run.selection.awaits(name, id) or not run.selection.once}
        self.absences.leave_out(name, missed, error)
        if isinstance(error, Refusal) and not isinstance(error, Blocked) and venue.was_reached:
            self._look_into(name, missed & venue.optional)
        if is_named := not venue.optional or bool(missed - venue.optional):
            self._failures[name] = error
        if is_named or not run.selection.once:
            self._end_if_none_is_left()
        text = f"{run.secrets.scrub_text(error.cause)}; going on without {name}"
        run.status(Status(name, run.state.now, "disconnected", text, routine=not is_named))
        run.selection.abandon(name)

    def _look_into(self, name: str, ids: set[str]) -> None:
        """For `check`: to turn down a pair that the venue lists is a fault, and likely ours."""

        def note(asked: set[str], missing: LookUp) -> None:
            self._open_lookups -= 1
            if not isinstance(missing, FeedError):
                self.absences.listed.setdefault(name, set()).update(asked - missing.keys())

        for link in self._links if self._doubts_refusals else ():
            if link.venue.name == name and (asked := ids & link.ids):
                self._open_lookups += link.look_ups.ask(asked, partial(note, asked))

    def _end_if_none_is_left(self) -> None:
        if self._open_lookups:
            return
        if all(name in self._failed or (each.optional and not each.served) for name, each in self._venues.items()):
            raise next(reversed(self._failures.values()), None) or self.absences.error() or Finished

    def _conclude(self, reviews: bool) -> None:
        """Time is up. A run that never got going has not succeeded."""
        selection, working = self._run.selection, [link for link in self._links if link.has_opened and not link.error]
        for name, venue in self._venues.items():
            is_mute = not any(link.is_answered for link in self._links if link.venue.name == name)
            late = [id for id in venue.optional if is_mute or selection.awaits(name, id)]
            self.absences.leave_out(name, late, Unreachable(f"{name} sent nothing before the run's end"))
        if (selection.once or not working) and not self._failures and (error := self.absences.error()):
            raise error
        if not working:
            cause = f"no connection to {self._links[0].place} before the run's end"
            errors = [link.error for link in self._links if link.error]
            raise errors[0] if errors else Unreachable(cause, "Check the address, or allow more time.")
        for link in working if reviews else ():
            link.review(is_last=True)
        if any(selection.awaits(name, id) for name, each in self._venues.items() for id in each.served - each.optional):
            raise Unreachable("the run ended before every pair had a record", "Allow more time.")
        if selection.once and self._failures:
            raise next(iter(self._failures.values()))

    def _tell_of_absences(self) -> None:
        if self.absences.has_news:
            self._run.notice(self.absences.take_news())

    def _tell_of_unasked(self) -> None:
        """Many pairs can take longer to subscribe to than the run lasts. One that got its fill misses nothing."""
        for name in [name for name, each in self._venues.items() if each.was_reached]:
            links = [link for link in self._links if link.venue.name == name]
            symbols = dict.fromkeys(symbol for link in links for symbol in link.unasked)
            if symbols and not (self._run.selection.is_full or any(link.error for link in links)):
                text = f"{name}: the run ended before it had subscribed to {len(symbols)} of its pairs"
                self._run.pass_over(f"{text}: {', '.join(symbols)}")
                self._run.notice(f"warning: {text}: {clip(', '.join(symbols), 80)}")

    def _report_loss(self, lost: int) -> None:
        self._run.notice(text := _LOSS.format(lost))
        for link in self._links:
            if link.session:
                link.session.found("gap", text, resync=True)

    def _hang_up(self) -> None:
        sessions = [link.session for link in self._links if link.session]
        for session in sessions:
            session.say_goodbye()
        deadline = time.monotonic() + GOODBYE
        with suppress(Finished, WriteError):  # closing the output tells
            self._run.idle()
        for session in sessions:
            session.socket.close(deadline)
            session.end()
