"""What the venue said to one connection's subscriptions, and what a refusal means for them.

On a first connection a refusal is the user's mistake, and ends the venue's run. After a good one it is news about
one pair, which is dropped while the others go on. If the venue does not say which pair it means, each is asked for
singly, and it is the one that gets no answer. Where the refusal is of one source among several, only that source goes.
A pair that `all:` asked for is never a mistake. An optional channel is done without, while its pair has another.

A refusal that the venue calls passing gets a few new connections. If it outlasts them on a link that has never been
answered, it is final. On any other it is tried without end, and alone if the socket has more to carry.
"""

import time
from collections import Counter
from collections.abc import Collection, Sequence

from msgspec.structs import replace

from feedcli.errors import Refusal
from feedcli.market.control import Refused
from feedcli.market.events import DROPPED, Subscription
from feedcli.net import policy
from feedcli.run.rest import is_passing
from feedcli.run.roster import Ending, Roster
from feedcli.run.session import Session
from feedcli.text import clip

HANG_UPS_TO_BLAME = 2  # one can be chance
PASSING_RETRIES = 3  # new connections in a row for a refusal that the venue calls passing

Topic = tuple[str | None, str | None, str | None]  # a refusal's instrument, channel and source, as far as it says


class Answers:
    def __init__(self, roster: Roster, session: Session) -> None:
        self._roster = roster
        self._session = session
        self._driver = session.driver
        self._refused = roster.refused = set[Subscription]()
        self._outlived: dict[str, str] = {}  # why, by instrument
        self._end = session.ask
        self._is_acknowledged = self._is_settled = self._has_spoken = False
        self._is_reopened = False  # answers to a new plan are due
        self._accepted: set[str] = set()
        self._unexplained: list[str] = []  # refusals that name no pair
        self._setbacks: Counter[Topic] = Counter()
        self._postponed: dict[Topic, tuple[float, list[Subscription]]] = {}  # when to ask again, and for what

    @property
    def have_come(self) -> bool:
        is_only_quiet = self._roster.was_answered and self._driver.ready and not self._driver.offer.acknowledges
        has_spoken = self._is_acknowledged or self._has_spoken or bool(self._session.heard)
        return has_spoken or not self._roster.planned or is_only_quiet

    def has_accepted(self, id: str, channel: str | None = None) -> bool:
        """As far as can be told: some venues' answers name no pair."""
        if id in self._accepted or (channel, id) in self._session.heard:
            return True
        return self._is_acknowledged and not self._accepted

    def unanswered(self) -> list[Subscription]:
        answered = self._accepted | self._session.heard_ids
        return [each for each in self._driver.subscriptions if each.id not in answered]

    def silent(self) -> list[Subscription]:
        """Those that have brought nothing. A channel that is made from others lives on any of its parts."""
        session, heard_ids = self._session, self._session.heard_ids
        asked = [each for each in self._driver.subscriptions if each not in self._refused]
        if own := [each for each in asked if session.needs[each.channel].role == "own"]:
            return [each for each in own if (each.channel, each.id) not in session.heard]
        return [each for each in asked if each.id not in heard_ids]

    def accept(self, ids: Sequence[str]) -> None:
        self._is_acknowledged = True
        self._accepted.update(ids)
        self._roster.accepted.update(ids)

    def reopen(self) -> None:
        """Candles are asked for anew, after answers have come."""
        self._has_spoken = self._is_reopened = True
        self._refused -= {each for each in self._refused if each.interval}

    def hung_up(self) -> None:
        """Some venues refuse by closing the connection. Trying again would then go on for ever."""
        roster = self._roster
        roster.accepted |= self._session.heard_ids
        for lacking in sorted(self._outlived.keys() - roster.accepted):
            if not roster.is_served_elsewhere(lacking):
                self.refuse(Refused(self._outlived[lacking], lacking, final=True), is_new=True)
        if (id := self._driver.suspect()) and id not in roster.accepted:
            roster.suspects[id] += 1
            if roster.suspects[id] >= HANG_UPS_TO_BLAME:
                self.refuse(Refused("it hangs up when asked for it, as it does over an unknown name", id), is_new=True)

    def refuse(self, refused: Refused, *, is_new: bool = False) -> None:
        """`is_new`: the pair has never been served, whatever others have."""
        roster, driver, reason = self._roster, self._driver, clip(refused.reason)
        id, source = refused.id or roster.named_in(refused.reason), refused.source
        meant = [s for s in driver.subscriptions if id in (None, s.id) and refused.channel in (None, s.channel)]
        meant = [each for each in meant if not (source and each.source) or each.source == source]
        was_running = self._is_settled or (bool(meant) and self._heard_of(meant) == meant)
        is_optional = any(each.id in roster.shared.optional for each in meant)
        is_mistake = not is_optional and (is_new or roster.is_impatient or not (roster.was_answered or was_running))
        if is_passing(refused, " ".join(f"{each.id} {each.symbol}" for each in roster.planned)):
            self._set_back(refused, id, meant)
        elif roster.is_dropped(id) or (id, source) in roster.lost_sources or self._can_do_without(refused, id, meant):
            return
        elif id and source and all(each.every_source for each in meant):  # one that the driver added by itself
            self._report("refused", f"{reason}; going on without it", id, source)
        elif was_running and not refused.final:  # a new connection shows whether it lasts
            self._end(Ending(f"the venue reported an error: {reason}"))
        elif is_mistake or not meant or (refused.final and not id):
            self._give_up(reason, meant, id)
        elif id and source and any(each.id == id and each.source != source for each in driver.subscriptions):
            roster.lost_sources.add((id, source))
            driver.subscriptions = roster.current
            self._report("refused", f"{reason}; going on without it", id, source)
        elif id:
            is_first_loss = len(driver.subscriptions) == len(roster.planned)
            self._drop(id, reason)
            if not (refused.id or driver.asks_singly) and driver.subscriptions:
                roster.asks_singly = not is_first_loss
                self._end(Ending("the refusal may have cancelled its whole request"))
        else:
            self._unexplained.append(reason)
            self.explain()
            if self._unexplained and not driver.asks_singly:
                roster.asks_singly = True
                self._end(Ending(f"the venue refused one of {_listed(self.unanswered() or meant)}: {reason}"))

    def explain(self) -> None:
        """Once no more requests are open than were refused, we know which were."""
        if self._unexplained and 0 < len(unanswered := self.unanswered()) <= len(self._unexplained):
            self._blame(unanswered)

    def has_postponed(self, id: str, channel: str) -> bool:
        return any(topic in self._postponed for topic in ((id, channel, None), (id, None, None)))

    def ask_again(self, now: float) -> None:
        for topic in [topic for topic, (due, _) in self._postponed.items() if now >= due]:
            _, meant = self._postponed.pop(topic)
            meant = [each for each in meant if each.id in self._roster.served] if topic[0] else self.unanswered()
            if running := self._heard_of(meant):  # a part of it may still be
                self._session.route(list(self._driver.unsubscribe(running)))
            if meant:
                self._session.route(list(self._driver.subscribe(meant)))
            elif not topic[0]:
                self._end(Ending("the venue reported an error that may concern any of its pairs"))

    def settle(self) -> None:
        """The time for answers is up."""
        self._is_settled, self._is_reopened, self._roster.asks_singly = True, False, False
        if not self._setbacks:
            self._roster.setbacks = 0
        if not self._unexplained:
            return
        if 0 < len({each.id for each in self.unanswered()}) <= len(self._unexplained):
            self._blame(self.unanswered())  # one request can hold several of a pair's channels
        else:
            text = f"a request was refused: {self._unexplained[-1]}"
            self._session.found("refused", text)
            self._unexplained.clear()

    def _set_back(self, refused: Refused, id: str | None, meant: list[Subscription]) -> None:
        roster, driver, reason, source = self._roster, self._driver, clip(refused.reason), refused.source
        cause = f"the venue reported an error: {reason}"
        if driver.is_under_maintenance or policy.is_about_everyone(refused.reason):
            self._end(Ending(cause))
            return
        meant = [replace(each, source=source or each.source) for each in meant]
        is_lasting = roster.setbacks >= PASSING_RETRIES
        has_others = any(each not in (meant if id else meant[:1]) for each in driver.subscriptions)
        if is_lasting and not (roster.was_answered or self.have_come):
            self._give_up(reason, meant, id)
        elif is_lasting and has_others and (refused.id or driver.asks_singly):
            self._setbacks[topic := (id, refused.channel, source)] += 1
            self._postponed[topic] = time.monotonic() + policy.backoff(self._setbacks[topic]), meant
            code = "gap" if id and self._heard_of(meant) else "refused"
            self._report(code, f"{reason}; it is asked for again", id, source)
        else:
            roster.asks_singly |= roster.setbacks + 1 >= PASSING_RETRIES
            self._end(Ending(cause, is_setback=True))

    def _report(self, code: str, text: str, id: str | None, source: str | None) -> None:
        """What was in sync and the refusal has stopped is withheld."""
        self._session.found(code, text, id, source, resync=bool(id and self._session.is_in_sync(id, source)))

    def _heard_of(self, subscriptions: list[Subscription]) -> list[Subscription]:
        """Those that surely had data: one source's cannot be told from another's."""
        return [s for s in subscriptions if (s.channel, s.id) in self._session.heard and not s.source]

    def _blame(self, unanswered: list[Subscription]) -> None:
        for id in dict.fromkeys(each.id for each in unanswered):
            self._drop(id, self._unexplained[-1])
        self._unexplained.clear()

    def _can_do_without(self, refused: Refused, id: str | None, meant: list[Subscription]) -> bool:
        if refused.final or not all(each.optional for each in meant):
            return False
        if any(self._session.needs[each.channel].is_shown for each in meant):
            return self._can_show_the_rest(refused, meant)
        if not refused.channel:
            return False
        self._refused.update(meant)
        if {each for each in self._driver.subscriptions if each.id == id} <= self._refused:
            return False
        self._tell_refused(meant, refused.reason)
        return True

    def _can_show_the_rest(self, refused: Refused, meant: list[Subscription]) -> bool:
        """A channel that was running must not stand still as if the market did, so it is never done without."""
        roster, silent = self._roster, [each for each in meant if not self._is_running(each)]
        if not (refused.channel or len(meant) == 1):
            return self._can_doubt_all(refused, meant, silent)
        if silent != meant:
            return False
        self._refused.update(meant)
        for each in meant:
            kin = {other for other in self._driver.subscriptions if (other.id, other.source) == (each.id, each.source)}
            if kin <= self._refused and not roster.is_served_elsewhere(each.id):
                return False
            self._outlived[each.id] = refused.reason
        self._has_spoken |= self._refused.issuperset(self._driver.subscriptions)
        self._tell_refused(meant, refused.reason, may_be_lacking=roster.shared.optional - self._session.heard_ids)
        return True

    def _can_doubt_all(self, refused: Refused, meant: list[Subscription], silent: list[Subscription]) -> bool:
        """It names no channel. While answers are due it is likely a silent one's, but each must prove itself anew."""
        ids = dict.fromkeys(each.id for each in meant)
        is_due = any(each.interval for each in silent) if self._is_reopened else bool(silent) and not self._is_settled
        if not (is_due and ids.keys() <= {each.id for each in meant if each not in silent}):
            return False
        for id in ids:
            self._report("refused", f"a request was refused: {clip(refused.reason)}", id, None)
        return True

    def _is_running(self, subscription: Subscription) -> bool:
        """A book can be in sync on a snapshot from HTTP alone."""
        session, id, source = self._session, subscription.id, subscription.source
        is_book = session.needs[subscription.channel].rests_on_snapshot
        return (subscription.channel, id, source) in session.streamed or (is_book and session.is_in_sync(id, source))

    def _tell_refused(self, meant: list[Subscription], reason: str, may_be_lacking: Collection[str] = ()) -> None:
        for each in meant:
            is_fault = self._session.needs[each.channel].refusal_is_fault and each.id not in may_be_lacking
            text = f"{each.channel} was refused: {reason}"
            self._session.found("refused", text, each.id, each.source, channel=each.channel, routine=not is_fault)

    def _drop(self, id: str, reason: str) -> None:
        roster, is_optional = self._roster, id in self._roster.shared.optional
        is_mistake = bool(roster.shared.optional) and (roster.is_impatient or not roster.was_answered)
        if not is_optional and (roster.served <= {id} or is_mistake):
            self._give_up(reason, [each for each in roster.planned if each.id == id], id)
            return
        roster.served.discard(id)
        self._driver.subscriptions = roster.current
        self._session.found(
            "refused",
            reason + DROPPED,
            id,
            None,
            resync=not is_optional or self._session.is_in_sync(id, None),
            routine=is_optional,
        )
        if not self._driver.subscriptions:
            self._end(Ending("none of its pairs is left"))

    def _give_up(self, reason: str, meant: list[Subscription], id: str | None) -> None:
        checks = "the pair, --account and --token" if self._driver.offer.needs_login else "the pair and the options"
        cause = f"{self._driver.venue} refused {_listed(meant) or 'us'}: {reason}"
        venue, has_list = self._driver.venue, bool(self._driver.offer.api.listing_routes)
        way = f"symbols --venue {venue}` lists its pairs" if has_list else f"venues {venue}` shows what it offers"
        refusal = Refusal(cause, f"Check {checks}; `feedcli {way}.")
        self._end(Ending(reason, refusal=refusal, refused_id=id))


def _listed(subscriptions: Sequence[Subscription]) -> str:
    names = (each.symbol + (f" from {each.source}" if each.source else "") for each in subscriptions)
    return clip(", ".join(dict.fromkeys(names)), 80)
