"""An id that we spell one way and the user typed another, on a server that may know either and need not say which.

Every request goes out under both spellings, ours first, until the server has answered to one. All is learnt from what
was sent and received, so a replay follows the run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from feedcli import limits
from feedcli.market.events import Subscription


@dataclass
class _Trial:
    id: str
    spellings: dict[int, str]  # of its two requests
    error: str | None = None  # the answer to the first that failed


class Spellings:
    def __init__(self, subscriptions: Sequence[Subscription]) -> None:
        self._typed = {each.id: each.other_id for each in subscriptions if each.other_id}
        self._ids = {typed: id for id, typed in self._typed.items()}
        self._known: dict[str, str] = {}
        self._trials: dict[int, _Trial] = {}

    def of(self, id: str) -> list[str]:
        if known := self._known.get(id):
            return [known]
        return [id, self._typed[id]] if id in self._typed else [id]

    def sent(self, request: int, spelling: str) -> None:
        if (id := self._ids.get(spelling)) and id not in self._known and len(self._trials) < limits.UNSENT_MESSAGES:
            self._trials[request - 1] = self._trials[request] = _Trial(id, {request - 1: id, request: spelling})

    def accepted(self, request: int | None) -> str | None:
        """The request's spelling if the server knows both, and this one is to spare."""
        if request is None or (trial := self._trials.pop(request, None)) is None:
            return None
        spelling = trial.spellings[request]
        return None if self._known.setdefault(trial.id, spelling) == spelling else spelling

    def refused(self, request: int | None, error: str) -> str | None:
        """The error to tell, once no spelling is left to hope for."""
        if request is None:
            request = next((each for each, trial in self._trials.items() if trial.error is None), 0)
        if (trial := self._trials.pop(request, None)) is None:
            return error
        if trial.error is None:
            trial.error = error
            return None
        return error if trial.error.startswith("INVALID_INSTRUMENT") else trial.error
