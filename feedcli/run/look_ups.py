"""When a link's pair is silent or refused, the venue's list of instruments tells whether the pair is what is wrong."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from feedcli.errors import FeedError, Refusal
from feedcli.market.events import Instrument
from feedcli.net.loop import Loop
from feedcli.run import catalog
from feedcli.run.live_session import LiveSession
from feedcli.run.rest import Rest
from feedcli.run.roster import Roster

TIMEOUT = 5.0

LookUp = dict[str, catalog.Unlisted] | FeedError


class LinkLike(Protocol):
    session: LiveSession | None
    error: FeedError | None
    is_reviewed: bool

    def fail(self, error: FeedError, suspects: Sequence[str] = ()) -> None: ...


class LookUps:
    def __init__(self, link: LinkLike, loop: Loop, rest: Rest, roster: Roster, notice: Callable[[str], None]) -> None:
        self.is_open = False  # the link's fate waits for one
        self.doubted: set[str] = set()  # optional pairs whose silence is not told until they are found in the list
        self._link, self._loop, self._rest, self._roster, self._notice = link, loop, rest, roster, notice
        self._missed: set[str] = set()  # pairs whose absence from the list was told
        self._has_looked_early = False

    @property
    def takes_any_name(self) -> bool:
        offer = self._rest.venue.offer
        return offer.takes_any_name or all(each.channel in offer.shared_channels for each in self._roster.planned)

    def ask(self, ids: Collection[str], done: Callable[[LookUp], None]) -> bool:
        """Returns whether an answer will come."""
        rest = self._rest
        asked = {each.id: Instrument(each.id, each.symbol) for each in self._roster.planned if each.id in ids}
        if not (asked and catalog.has_catalog(rest.venue)):
            return False
        network = replace(rest.network, timeout=min(rest.network.timeout, TIMEOUT))
        self._loop.spawn(partial(catalog.unlisted, replace(rest, network=network), asked.values()), done)
        return True

    def look_early(self, session: LiveSession) -> None:
        """Once. Where the venue gives no other sign, or others wait under `all:`, --timeout is too long to wait."""
        if self._has_looked_early:
            return
        self._has_looked_early, roster = True, self._roster
        silent = {each.id for each in roster.current} - session.heard_ids
        if self.takes_any_name and not (roster.is_vetted or self._link.is_reviewed):
            doubted = silent & roster.shared.optional if self._rest.venue.offer.acknowledges else silent
            self.ask(doubted, partial(self._take_early, session))

    def judge(self, ids: Collection[str]) -> None:
        self.is_open |= self.ask(ids, partial(self._take, self._roster.is_vetted))

    def _take_early(self, session: LiveSession, missing: LookUp) -> None:
        link, roster = self._link, self._roster
        if isinstance(missing, FeedError) or session is not link.session or link.is_reviewed:
            return
        roster.served -= (missing.keys() - session.heard_ids) & roster.shared.optional
        session.driver.subscriptions = roster.current
        if named := sorted(missing.keys() - session.heard_ids - roster.shared.optional):
            link.fail(missing[named[0]])

    def _take(self, is_vetted: bool, missing: LookUp) -> None:
        link, roster, self.is_open = self._link, self._roster, False
        missing = {} if isinstance(missing, FeedError) else missing
        roster.served.difference_update(missing.keys() & roster.shared.optional)
        if link.session:
            link.session.driver.subscriptions = roster.current
            link.session.report_silence(self.doubted.__contains__)
        if not (missing := {id: error for id, error in missing.items() if id not in roster.shared.optional}):
            return
        if link.error or not is_vetted:
            first = next(iter(missing.values()))
            link.fail(Refusal(link.error.cause, first.hint) if isinstance(link.error, Refusal) else first)
            return
        for id in sorted(missing.keys() - self._missed):  # it stays subscribed, as it may only be halted
            self._notice(f"warning: {missing[id].cause}; the run goes on")
        self._missed |= missing.keys()
