"""The exchanges that `all:` stood for in vain. They fail no run while another has the pair, and share one notice."""

from collections import defaultdict
from collections.abc import Iterable

from feedcli.errors import FeedError, Refusal, Unreachable, UsageError


class Silent(Unreachable):
    """A venue that answers has sent nothing of one pair."""


class Absences:
    def __init__(self) -> None:
        self._pairs: defaultdict[tuple[str, str], list[str]] = defaultdict(list)  # as typed, by venue and id
        self._present: defaultdict[str, set[str]] = defaultdict(set)  # by pair: the venues that may yet have it
        self._absent: list[tuple[str, str, FeedError | None]] = []  # a pair, a venue, and why, unless it lacks the pair
        self._told = 0
        self._causes: dict[str, FeedError | None] = {}
        self.named: set[str] = set()  # venues for which a pair was also named, so that they are not optional
        self.listed: dict[str, set[str]] = {}  # by venue, if its list came: the ids in it that it turned down

    def allow(self, pair: str, venue: str, id: str) -> None:
        """With no id, the pair was also named for that venue, and so is not optional there."""
        self._pairs[venue, id].append(pair)
        self._present[pair].add(venue)

    def optional_ids(self, venue: str) -> set[str]:
        return {id for each, id in self._pairs if each == venue and id}

    def lack(self, pair: str, venue: str, error: FeedError | None = None) -> None:
        self._present[pair].discard(venue)
        self._absent.append((pair, venue, error))
        self._causes[venue] = error or self._causes.get(venue)

    def leave_out(self, venue: str, ids: Iterable[str], error: FeedError | None = None) -> None:
        for pair in (pair for id in sorted(ids) for pair in self._pairs.get((venue, id), ())):
            if venue in self._present[pair]:
                self.lack(pair, venue, error)

    @property
    def causes(self) -> dict[str, FeedError | None]:
        return {venue: error for venue, error in self._causes.items() if venue not in self.named}

    @property
    def has_news(self) -> bool:
        return len(self._absent) > self._told

    def take_news(self) -> str:
        news, self._told = self._absent[self._told :], len(self._absent)
        return f"left out: {_sentence(news)}"

    def error(self) -> FeedError | None:
        """If no exchange is left for a pair."""
        if not (lost := [pair for pair, venues in self._present.items() if not venues]):
            return None
        absent = [each for each in self._absent if each[0] in lost]
        self._absent, self._told = [each for each in self._absent[self._told :] if each not in absent], 0
        cause = f"no exchange is left for {', '.join(lost)}: {_sentence(absent)}"
        if first := next((error for _, _, error in absent if isinstance(error, Unreachable)), None):
            return Unreachable(cause, f"The first cause: {first.cause}.")
        return Refusal(cause, "Check the pair; `feedcli symbols --venue NAME` lists a venue's.")


def _sentence(absent: list[tuple[str, str, FeedError | None]]) -> str:
    groups: defaultdict[str, set[str]] = defaultdict(set)
    others: dict[str, None] = {}
    for pair, venue, error in absent:
        if isinstance(error, UsageError):
            others[error.cause] = None
        else:
            why = f"no {pair} on" if error is None else "refused by" if isinstance(error, Refusal) else "nothing from"
            groups[f"no data of {pair} from" if isinstance(error, Silent) else why].add(venue)
    return "; ".join([*(f"{why} {', '.join(sorted(venues))}" for why, venues in groups.items()), *others])
