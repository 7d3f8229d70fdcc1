"""A live run: every link on one loop."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from feedcli import signals
from feedcli.drivers.allowance import Allowance
from feedcli.errors import FeedError, Finished, Unreachable, WriteError
from feedcli.events import Status, Subscription
from feedcli.feed.link import Link, Live
from feedcli.feed.venue import Venue
from feedcli.text import clip

TICK = 0.05  # seconds: the grain of timers, keys and signals
BACKLOG_TICK = 0.005
GOODBYE = 0.2

_LOSS = "{:,} records were dropped while the reader of our output did not keep up"


def links_for(live: Live, venue: Venue, subscriptions: Sequence[Subscription]) -> list[Link]:
    """As many as the venue's paths and its limits on a socket call for."""
    assert venue.url
    by_address: dict[str, list[Subscription]] = {}
    for each in subscriptions:
        by_address.setdefault(venue.driver.address(venue.url, each.channel, venue.token), []).append(each)
    return [
        Link(live, venue, url, share)
        for url, group in by_address.items()
        for share in _shares(group, venue.driver.allowance)
    ]


def _shares(subscriptions: list[Subscription], allowance: Allowance) -> Iterator[list[Subscription]]:
    """An instrument's channels stay together, since one may be made from the others."""
    ids = list(dict.fromkeys(each.id for each in subscriptions))
    books = sum(each.channel == "book" and not each.snapshots for each in subscriptions)
    bounds = (allowance.subscriptions, len(subscriptions)), (allowance.books, books)
    size = min((most * len(ids) // wanted for most, wanted in bounds if most and wanted), default=len(ids))
    for at in range(0, len(ids), size):
        share = set(ids[at : at + size])
        yield [each for each in subscriptions if each.id in share]


class LiveRun:
    def __init__(self, live: Live, links: list[Link]) -> None:
        self._live = live
        self._links = links
        self._failures: dict[str, FeedError] = {}
        live.run.pipeline.state.links = [link.state for link in links]

    def run(self, duration: float | None) -> None:
        """Returns when the run is done, and raises the error of a run that is not."""
        pipeline = self._live.run.pipeline
        try:
            self._spin(time.monotonic() + duration if duration is not None else float("inf"))
        except Finished:
            if not (pipeline.job.once and self._failures):
                return
            raise next(iter(self._failures.values())) from None
        finally:
            self._tell_of_unasked()
            self._hang_up()
            if lost := pipeline.selector.sink.take_loss(is_last=True):
                pipeline.selector.sink.status(
                    Status(self._links[0].venue.name, pipeline.state.now, "gap", _LOSS.format(lost))
                )

    def _spin(self, deadline: float) -> None:
        live, sink = self._live, self._live.run.pipeline.selector.sink
        while True:
            signals.check()
            live.read_clock()
            now = time.monotonic()
            for link in self._links:
                link.tick(now)
            self._mind_failures()
            if lost := sink.take_loss():
                self._report_loss(lost)
            if all(link.is_done for link in self._links):
                return
            if now >= deadline:
                self._conclude()
                return
            live.run.idle()
            live.loop.wait(min(BACKLOG_TICK if sink.backlog() else TICK, deadline - now))

    def _mind_failures(self) -> None:
        for link in self._links:
            name = link.venue.name
            if link.error and not link.is_looking_up and name not in self._failures:
                self._failures[name] = link.error
                for sibling in self._links:
                    if sibling.venue.name == name and not sibling.error:
                        sibling.fail(link.error)
                if all(each.venue.name in self._failures for each in self._links):
                    raise link.error
                self._live.run.pipeline.venue_failed(name, self._live.run.secrets.scrub_text(link.error.cause))

    def _conclude(self) -> None:
        """Time is up. A run that never got going has not succeeded."""
        working = [link for link in self._links if link.first_opened_at is not None and not link.error]
        if not working:
            cause = f"no connection to {self._links[0].place} before the run's end"
            errors = [link.error for link in self._links if link.error]
            raise errors[0] if errors else Unreachable(cause, "Check the address, or allow more time.")
        if self._live.run.pipeline.observe:
            for link in working:
                link.review()
        elif any(self._live.run.pipeline.selector.awaits(link.venue.name) for link in self._links):
            raise Unreachable("the run ended before every pair had a record", "Allow more time.")

    def _tell_of_unasked(self) -> None:
        """Many pairs can take longer to subscribe to than the run lasts. One that got its fill misses nothing."""
        pipeline = self._live.run.pipeline
        for name in [name for name, each in self._live.standings.items() if each.was_reached]:
            links = [link for link in self._links if link.venue.name == name]
            symbols = dict.fromkeys(symbol for link in links for symbol in link.unasked)
            if symbols and not (pipeline.selector.is_full or any(link.error for link in links)):
                text = f"{name}: the run ended before it had subscribed to {len(symbols)} of its pairs"
                pipeline.pass_over(f"{text}: {', '.join(symbols)}")
                self._live.run.notice(f"warning: {text}: {clip(', '.join(symbols), 80)}")

    def _report_loss(self, lost: int) -> None:
        text = _LOSS.format(lost)
        self._live.run.notice(text)
        for link in self._links:
            if link.conversation:
                link.conversation.session.found("gap", text, None, None, resync=True, routine=False)

    def _hang_up(self) -> None:
        conversations = [link.conversation for link in self._links if link.conversation]
        for each in conversations:
            each.say_goodbye()
        deadline = time.monotonic() + GOODBYE
        with suppress(Finished, WriteError):  # closing the output tells
            self._live.run.idle()
        for each in conversations:
            each.connection.close(deadline)
            each.session.end()
