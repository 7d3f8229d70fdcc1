"""Where a book's channel stands on IDAX. Only position marks a snapshot: it is what answers `addChannel`.

Requests are answered in order, but the answer to `removeChannel` has no known form, and may not come. So we send a
ping behind it, and add the channel after the pong. Other programs, and version 0.1.0, add it at once: in their
captures the answer must be made out, and the book is not read further if it cannot be.
"""

from collections import deque
from enum import Enum, auto

from feedcli import limits


class Role(Enum):
    ANSWER = auto()  # to `addChannel`: a snapshot even if it holds nothing
    SNAPSHOT = auto()
    UPDATE = auto()
    STRAY = auto()  # of a subscription that was given up


class Position:
    def __init__(self, *, is_lost: bool) -> None:
        self.barrier: int | None = None  # while removed: the number of the first pong that must follow the answer
        self._unanswered: deque[str] = deque(maxlen=limits.UNSENT_MESSAGES)
        self._next = Role.UPDATE if is_lost else Role.SNAPSHOT
        self._is_lost = is_lost
        self._is_subscribed = self._knows_requests = self._may_be_answered = False

    @property
    def is_removed(self) -> bool:
        return self.barrier is not None and not self._unanswered

    def add(self) -> None:
        if not self._is_subscribed:
            self._unanswered.append("add")
        self.barrier, self._is_subscribed, self._knows_requests = None, True, True

    def remove(self, barrier: int) -> None:
        self._unanswered.append("remove")
        self.barrier, self._is_subscribed, self._knows_requests = barrier, False, True

    def pong(self, number: int) -> None:
        if self.barrier is not None and self.barrier <= number:
            self._unanswered.clear()
            self._may_be_answered = False

    def refuse(self) -> None:
        if self._take("add") and not self._unanswered:
            self._is_subscribed = False

    def lose(self) -> None:
        """What was lost may have been the snapshot."""
        self._take("add")
        self._next, self._is_lost, self._may_be_answered = Role.UPDATE, True, False

    def follow(self) -> None:
        """The snapshot has come."""
        self._next, self._is_subscribed = Role.UPDATE, self.barrier is None

    def place(self, *, is_empty: bool, is_no_push: bool) -> Role:
        """What the channel's next message is."""
        if not self._unanswered:
            if self.barrier is not None:
                return Role.STRAY
            if is_empty and self._is_lost and not self._knows_requests:  # among bare frames, a removal's answer
                self._next, self._is_lost = Role.SNAPSHOT, False
                return Role.STRAY
            return self._next
        # One message that is no push may answer either request. Of two in a row, the first answered the removal.
        if self._may_be_answered and is_no_push:
            self._take("remove")
        self._may_be_answered = False
        if self._take("add"):
            self._next, self._is_lost = Role.SNAPSHOT, False
            return Role.STRAY if is_empty and self._unanswered else Role.ANSWER
        if is_empty:
            self._take("remove")
        else:
            self._may_be_answered = is_no_push
        return Role.STRAY

    def _take(self, request: str) -> bool:
        if is_next := bool(self._unanswered) and self._unanswered[0] == request:
            self._unanswered.popleft()
        return is_next
