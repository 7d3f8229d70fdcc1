"""The states of a link.

1. It connects when its turn comes: at once at first, later after a delay that grows with each failure in a row, and
   always within the venue's limit on connections.
2. A first connection that fails is final, since the address is likely wrong. But while another link to the venue is
   still trying, this one is undecided: if that one gets through, this one tries again.
3. It is live once the venue has answered its subscriptions, and stale while no frame has come for half of --stale.
4. A connection that is lost is made again, unless --retries is used up or the venue has refused us for good.
5. It is closed when it has nothing left to do: none of its pairs is left, or under `raw` the server said goodbye.
6. It can fail in any state, since a venue's links fail together.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, TypeAlias


class LinkState(Enum):
    NEW = auto()
    CONNECTING = auto()
    UNDECIDED = auto()
    SUBSCRIBING = auto()
    LIVE = auto()
    STALE = auto()
    RECONNECTING = auto()
    CLOSED = auto()
    FAILED = auto()


Step: TypeAlias = Literal["turn", "doubt", "opened", "heard", "silent", "lost", "done", "failed"]

_OPEN: dict[Step, LinkState] = {
    "heard": LinkState.LIVE,
    "silent": LinkState.STALE,
    "lost": LinkState.RECONNECTING,
    "done": LinkState.CLOSED,
}
TRANSITIONS: dict[LinkState, dict[Step, LinkState]] = {
    LinkState.NEW: {"turn": LinkState.CONNECTING},
    LinkState.CONNECTING: {
        "opened": LinkState.SUBSCRIBING,
        "doubt": LinkState.UNDECIDED,
        "lost": LinkState.RECONNECTING,
    },
    LinkState.UNDECIDED: {"doubt": LinkState.UNDECIDED, "lost": LinkState.RECONNECTING},
    LinkState.SUBSCRIBING: _OPEN,
    LinkState.LIVE: _OPEN,
    LinkState.STALE: _OPEN,
    LinkState.RECONNECTING: {"turn": LinkState.CONNECTING},
    LinkState.CLOSED: {},
    LinkState.FAILED: {},
}


@dataclass(slots=True)
class LinkStatus:
    venue: str
    state: LinkState = LinkState.NEW
    retry_at: int = 0

    def move(self, step: Step) -> None:
        """A step that the table lacks is a bug, and raises."""
        self.state = LinkState.FAILED if step == "failed" else TRANSITIONS[self.state][step]

    @property
    def phase(self) -> str:
        """As the user is told."""
        is_early = self.state in (LinkState.NEW, LinkState.UNDECIDED, LinkState.SUBSCRIBING)
        return "connecting" if is_early else self.state.name.lower()
