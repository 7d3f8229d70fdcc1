"""The states of a book.

1. Only a book that is in sync is written, merged or drawn. In any other state its updates are ignored.
2. Only a snapshot brings it there, and only one that passes the venue's own check.
3. It belongs to the connection that brought that snapshot. Updates from any other are ignored.
4. A fault is a lost or unreadable message, a failed checksum, a cross that lasts, a stall, or a market that has moved
   beyond what the snapshot covered. A new snapshot is then asked for.
5. A book that is out of sync keeps the first reason, whatever else happens to it.

How far from the best price a book in sync is known is another matter: see reach.py.
"""

from enum import StrEnum
from typing import Literal, TypeAlias


class BookState(StrEnum):
    WAITING = "waiting for a snapshot"
    IN_SYNC = "in sync"
    RESYNCHRONISING = "resynchronising"
    DISCONNECTED = "disconnected"
    LEFT = "left the feed"


Cause: TypeAlias = Literal["snapshot", "fault", "disconnect", "source left"]

WAITING, IN_SYNC, RESYNCHRONISING, DISCONNECTED, LEFT = BookState
TRANSITIONS: dict[BookState, dict[Cause, BookState]] = {
    WAITING: {"snapshot": IN_SYNC},
    IN_SYNC: {"fault": RESYNCHRONISING, "disconnect": DISCONNECTED, "source left": LEFT},
    RESYNCHRONISING: {"snapshot": IN_SYNC},
    DISCONNECTED: {"snapshot": IN_SYNC},
    LEFT: {"snapshot": IN_SYNC},
}
