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
from typing import Literal

State = Literal["new", "connecting", "undecided", "subscribing", "live", "stale", "reconnecting", "closed", "failed"]
Step = Literal["turn", "doubt", "opened", "heard", "silent", "lost", "done", "failed"]

TRANSITIONS: dict[State, dict[Step, State]] = {
    "new": {"turn": "connecting"},
    "connecting": {"opened": "subscribing", "doubt": "undecided", "lost": "reconnecting"},
    "undecided": {"doubt": "undecided", "lost": "reconnecting"},
    "subscribing": {"heard": "live", "silent": "stale", "lost": "reconnecting", "done": "closed"},
    "live": {"heard": "live", "silent": "stale", "lost": "reconnecting", "done": "closed"},
    "stale": {"heard": "live", "silent": "stale", "lost": "reconnecting", "done": "closed"},
    "reconnecting": {"turn": "connecting"},
}


@dataclass(slots=True)
class LinkStatus:
    venue: str
    state: State = "new"
    retry_at: int = 0

    def move(self, step: Step) -> None:
        """A step that the table lacks is a bug, and raises."""
        self.state = "failed" if step == "failed" else TRANSITIONS[self.state][step]

    @property
    def phase(self) -> str:
        """As the user is told."""
        return "connecting" if self.state in ("new", "undecided", "subscribing") else self.state
