"""What a venue allows a client. A driver states it, and feed/pacing.py keeps to it."""

from dataclasses import dataclass
from typing import NamedTuple


class Rate(NamedTuple):
    """So many in any window of this length."""

    amount: int
    seconds: float


@dataclass(frozen=True)
class Allowance:
    # On one socket
    subscriptions: int | None = None
    books: int | None = None  # of those, the ones that follow updates
    request_bytes: int | None = None
    requests: Rate | None = None  # a window too long to wait out: a new socket starts afresh
    messages: Rate | None = None  # pings and pongs pass the queue, so this must leave room for them
    messages_are_shared: bool = False  # counted over all sockets

    # Over all sockets
    connections: Rate | None = None
    maintenance_pause: float = 0  # seconds between attempts to connect after maintenance

    # HTTP
    calls: tuple[Rate, ...] = ()  # by the driver's `weight`
    ban: float | None = None  # where HTTP 403 can mean too many calls: the seconds that it is known to last
