"""What a venue offers and allows: all that is known of it without a connection."""

import re
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from msgspec import Struct

from feedcli.drivers import fields
from feedcli.drivers.names import Names
from feedcli.drivers.route import Route
from feedcli.market.control import Call, Refused
from feedcli.market.events import Bar
from feedcli.market.times import SECOND

# Yields a URL to POST to and its bearer token, is sent the answer, and returns the socket's URL.
Negotiation: TypeAlias = Generator[tuple[str, str], bytes, str]

USUAL_HOLD = 3 * SECOND // 2
COMPLAINT_BYTES = 2000  # a longer answer is data, and is not parsed twice


class Listing(NamedTuple):
    id: str
    base: str | None = None
    quote: str | None = None


class Api(Struct, frozen=True):
    """Its HTTP calls, each with what reads the decoded answer. A reader may raise at what does not fit."""

    url: str | None = None
    error_in: Callable[[Any], Refused | None] = lambda answer: None  # its own, which may come with HTTP 200
    weight: Callable[[Call], int] = lambda call: 1  # towards the allowance

    address_call: Callable[[str], Call | None] = lambda url: None  # made before each connection to that URL
    address_in: Callable[[Any, str], str] = lambda answer, url: url
    negotiate: Callable[[str, str], Negotiation] | None = None  # for a URL and a token that were turned down

    listing_routes: tuple[Route, ...] = ()  # all but the first may be missing in some regions
    listings: Callable[[Any], Iterable[Listing | Route]] = list  # a route is a further list to fetch
    next_cursor: Callable[[Any], str | None] = lambda answer: None

    # It may hold {id}, {interval}, {count}, and {from_ms}, {to_ms} or {before_ms}, or those with _s or _iso.
    # On the newest page {to_ms} lies ahead and {before_ms} is left out; {until_ms} is the present.
    history_route: Route | None = None
    older_route: Route | None = None  # in its place, for every page but the newest
    history_values: Callable[[str], Mapping[str, object]] = lambda id: {"id": id}  # how that route names a pair
    history_intervals: Mapping[str, str] = {}
    history_page: int = 300
    history_rows: Callable[[Any], Any] = lambda answer: answer
    read_bar: Callable[[Any], Bar] = lambda row: fields.bar(row, fields.millis)

    book_route: Route | None = None  # read by a SnapshotDriver
    # Read by the driver's `parse_answer`
    polls: Mapping[str, Route] = {}  # by channel
    facts: Mapping[str, Route] = {}  # by channel: fetched once a connection, for all its instruments
    contract_call: Callable[[str], Call | None] = lambda id: None  # for a contract's size
    other_routes: tuple[Route, ...] = ()

    def reads(self, call: Call) -> bool:
        routes = self.book_route, *self.polls.values(), *self.facts.values(), *self.other_routes
        return bool(self.history_asked(call)) or any(route.match(call) is not None for route in routes if route)

    def history_asked(self, call: Call) -> dict[str, str] | None:
        routes = filter(None, (self.history_route, self.older_route))
        return next(filter(None, (route.match(call) for route in routes)), None)

    def complaint(self, body: bytes) -> Refused | None:
        with suppress(*fields.UNREADABLE):
            return self.error_in(fields.decode(body)) if len(body) <= COMPLAINT_BYTES else None
        return None


class Rate(NamedTuple):
    """So many in any window of this length."""

    amount: int
    seconds: float


class Allowance(Struct, frozen=True):
    # On one socket
    subscriptions: int | None = None
    topics: Mapping[str, int] = {}  # how many of those one of ours takes, by channel, where that is not one
    streamed: Mapping[str, int] = {}  # of those, by channel, the ones that follow updates
    request_bytes: int | None = None
    requests: Rate | None = None  # a window too long to wait out: a new socket starts afresh
    messages: Rate | None = None  # pings and pongs pass the queue, so this must leave room for them
    messages_are_shared: bool = False  # counted over all sockets
    first_pause: float = 0  # seconds from connecting to the first request

    # Over all sockets
    connections: Rate | None = None
    maintenance_pause: float = 0  # seconds between attempts to connect after maintenance

    # HTTP
    calls: tuple[Rate, ...] = ()  # by the API's `weight`
    renewal_pause: float | None = None  # seconds between snapshots so short that a busy book needs many
    ban: float | None = None  # where HTTP 403 can mean too many calls: the seconds that it is known to last


class Ping(Struct, frozen=True):
    """The protocol's own heartbeat."""

    text: str  # {now_s} in it stands for our clock
    every: float = 20  # seconds
    least_pause: float = 0  # however short --stale is
    is_answered: bool = True
    needs_pong: bool = False  # the protocol says to reconnect without one, even while data flows


class Offer(Struct, frozen=True):
    name: str
    title: str
    url: str | None = None
    demo_path: str | None = None  # where the simulator speaks this protocol
    has_spot: bool = True  # so `all:` asks it for a plain pair
    perpetuals_on: str | None = None  # the venue that has this exchange's
    is_archived: bool = False  # another venue has the same markets, so `all:` leaves this one out
    names: Names = Names()
    api: Api = Api()
    allowance: Allowance = Allowance()

    # Its data
    channels: tuple[str, ...] = ("ticker", "book", "trades", "kline")
    caveats: Mapping[str, str] = {}  # by channel: what it leaves out, or why there is none
    volumes_are_in_base: bool = False  # those of tickers and candles, even where sizes are in another unit
    has_records: bool = False  # its messages are our own records, so candles come whole and marked
    has_sources: bool = False  # a subscription can name one of several that feed a pair
    ticker_from: tuple[str, ...] = ()  # channels that fill the holes in its ticker
    ticker_from_if_needed: tuple[str, ...] = ()  # likewise, but the driver subscribes on finding a hole
    ticker_in_parts: bool = False  # no single message holds the last price, the bid and the ask
    ticker_awaits: tuple[str, ...] = ()  # and these come apart from all three
    hold: int = USUAL_HOLD  # for how long a pair's first record may wait for its other parts
    depths: tuple[int, ...] = ()  # none: any depth
    snapshot_depths: tuple[int, ...] = ()
    whole_up_to: int = 0  # to this depth, and on a screen, the periodic books are used without being asked for
    repeats_books: bool = False  # even a quiet book is sent every second, so any long silence is a stall
    book_check: str | None = None
    trade_serial: str = ""  # the field that numbers an instrument's trades consecutively; see serials.py
    held_back: tuple[str, ...] = ()  # channels that it sends late by design, so --max-lag leaves them alone
    intervals: Mapping[str, str] = {}  # ours to the socket's spelling
    socket_has_history: bool = False
    candle_grace: int = 2 * SECOND  # after a candle's end, for its last update to arrive

    # Its conversation
    needs_login: bool = False
    acknowledges: bool = True  # a subscription gets an answer even where there is no data
    takes_any_name: bool = False  # an unknown pair may be met with silence, not with a refusal
    shared_channels: tuple[str, ...] = ()  # likewise, since one subscription brings every instrument's
    replaces_subscriptions: bool = False  # each request cancels all that came before it
    ping: Ping | None = None
    ping_frames_every: float | None = None  # seconds, where WebSocket pings are due however much data flows
    terminator: str = ""  # ends every message
    may_compress: bool = True  # a binary frame is inflated if it can be, as some of any other kind can by chance
    decode: Callable[[bytes], Any] = fields.decode  # a message, text or binary
    as_text: Callable[[bytes], bytes | None] | None = None  # a binary message as JSON, for `raw` and -v
    signature: tuple[bytes, ...] = ()  # patterns that are all found only in a message of this protocol
    telltale: bytes | None = None  # a pattern that sets this venue apart from others with that signature

    def recognises(self, message: bytes) -> bool:
        return bool(self.signature) and all(re.search(pattern, message) for pattern in self.signature)
