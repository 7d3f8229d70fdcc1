"""What a venue offers and allows: all that is known of it without a connection."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from feedcli.drivers.api import Api
from feedcli.drivers.names import Names
from feedcli.market.times import SECOND


class Rate(NamedTuple):
    """So many in any window of this length."""

    amount: int
    seconds: float


@dataclass(frozen=True)
class Allowance:
    # On one socket
    subscriptions: int | None = None
    streamed: Mapping[str, int] = field(default_factory=dict)  # of those, by channel, the ones that follow updates
    request_bytes: int | None = None
    requests: Rate | None = None  # a window too long to wait out: a new socket starts afresh
    messages: Rate | None = None  # pings and pongs pass the queue, so this must leave room for them
    messages_are_shared: bool = False  # counted over all sockets

    # Over all sockets
    connections: Rate | None = None
    maintenance_pause: float = 0  # seconds between attempts to connect after maintenance

    # HTTP
    calls: tuple[Rate, ...] = ()  # by the API's `weight`
    ban: float | None = None  # where HTTP 403 can mean too many calls: the seconds that it is known to last


@dataclass(frozen=True)
class Ping:
    """The protocol's own heartbeat."""

    text: str
    every: float = 20  # seconds
    is_answered: bool = True
    needs_pong: bool = False  # the protocol says to reconnect without one, even while data flows


@dataclass(frozen=True)
class Offer:
    name: str
    title: str
    url: str | None = None
    demo_path: str | None = None  # where the simulator speaks this protocol
    names: Names = field(default_factory=Names)
    api: Api = field(default_factory=Api)
    allowance: Allowance = Allowance()

    # Its data
    channels: tuple[str, ...] = ("ticker", "book", "trades", "kline")
    has_sources: bool = False  # a subscription can name one of several that feed a pair
    ticker_from: tuple[str, ...] = ()  # channels that fill the holes in its ticker
    ticker_from_if_needed: tuple[str, ...] = ()  # likewise, but the driver subscribes on finding a hole
    ticker_in_parts: bool = False  # no single message holds the last price, the bid and the ask
    depths: tuple[int, ...] = ()  # none: any depth
    snapshot_depths: tuple[int, ...] = ()
    book_check: str | None = None
    intervals: Mapping[str, str] = field(default_factory=dict)  # ours to the socket's spelling
    socket_has_history: bool = False
    candle_grace: int = 2 * SECOND  # after a candle's end, for its last update to arrive

    # Its conversation
    needs_login: bool = False
    acknowledges: bool = True  # a subscription gets an answer even where there is no data
    takes_any_name: bool = False  # an unknown pair may be met with silence, not with a refusal
    replaces_subscriptions: bool = False  # each request cancels all that came before it
    ping: Ping | None = None
    terminator: str = ""  # ends every message
