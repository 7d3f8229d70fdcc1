"""What a venue offers, and how it names and addresses things: all that a driver knows without a connection."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from feedcli import pairs
from feedcli.drivers.allowance import Allowance
from feedcli.drivers.fields import UNREADABLE, decode
from feedcli.drivers.route import Route
from feedcli.errors import UsageError
from feedcli.events import Channel, Instrument, Refused
from feedcli.times import SECOND

# Yields a URL to POST to and its bearer token, is sent the answer, and returns the socket's URL.
Negotiation: TypeAlias = Generator[tuple[str, str], bytes, str]

COMPLAINT_BYTES = 2000  # a longer answer is data, and is not parsed twice


class Listing(NamedTuple):
    id: str
    base: str | None = None
    quote: str | None = None


class Offer:
    name: ClassVar[str]
    title: ClassVar[str]
    url: ClassVar[str | None] = None
    rest_url: ClassVar[str | None] = None
    demo_path: ClassVar[str | None] = None  # where the simulator speaks this protocol
    needs_login: ClassVar[bool] = False
    joins_pairs: ClassVar[bool] = False  # its ids have no separator, so an id that we cannot split is fine
    dashed_derivatives: ClassVar[bool] = False  # an id of three or more parts, such as UNI-USD-SWAP, is one
    acknowledges: ClassVar[bool] = True  # a subscription gets an answer even where there is no data
    takes_any_name: ClassVar[bool] = False  # an unknown pair may be met with silence, not with a refusal

    channels: ClassVar[tuple[Channel, ...]] = ("ticker", "book", "trades", "kline")
    ticker_from: ClassVar[tuple[Channel, ...]] = ()  # channels that fill the holes in its ticker
    ticker_from_if_needed: ClassVar[tuple[Channel, ...]] = ()  # likewise, but the driver subscribes on finding a hole
    ticker_in_parts: ClassVar[bool] = False  # no single message holds the last price, the bid and the ask
    depths: ClassVar[tuple[int, ...]] = ()  # none: any depth
    snapshot_depths: ClassVar[tuple[int, ...]] = ()
    book_check: ClassVar[str | None] = None
    intervals: ClassVar[Mapping[str, str]] = {}  # ours to the socket's spelling
    socket_has_history: ClassVar[bool] = False
    candle_grace: ClassVar[int] = 2 * SECOND  # after a candle's end, for its last update to arrive

    book_route: ClassVar[Route | None] = None
    history_route: ClassVar[Route | None] = None
    history_intervals: ClassVar[Mapping[str, str]] = {}
    history_page: ClassVar[int] = 300
    ticker_route: ClassVar[Route | None] = None  # polled for 24-hour figures
    listing_route: ClassVar[Route | None] = None  # a paged one takes a `cursor`
    further_listing_route: ClassVar[Route | None] = None  # for what the first leaves out

    allowance: ClassVar[Allowance] = Allowance()
    ping: ClassVar[str | None] = None
    ping_every: ClassVar[float] = 20
    answers_ping: ClassVar[bool] = True
    needs_pong: ClassVar[bool] = False  # the protocol says to reconnect without one, even while data flows
    terminator: ClassVar[str] = ""  # ends every message

    @classmethod
    def resolve(cls, text: str) -> Instrument:
        """The instrument meant by a pair as typed, or by the venue's own id. Raises UsageError."""
        if cls.dashed_derivatives and text.count("-") > 1:
            return Instrument(text.upper(), text.upper())
        try:
            base, quote = pairs.require(text)
        except UsageError:
            if cls.joins_pairs and text.replace("-", "").isalnum():
                return Instrument(own := cls.spell(text.upper(), ""), own)
            raise
        return Instrument(cls.spell(base, quote), f"{base}/{quote}")

    @classmethod
    def spell(cls, base: str, quote: str) -> str:
        return base + quote if cls.joins_pairs else f"{base}/{quote}"

    @classmethod
    def rest_id(cls, id: str) -> str:
        return id

    @classmethod
    def history_path(cls, id: str, **values: object) -> str:
        assert cls.history_route
        return cls.history_route.fill(id=cls.rest_id(id), **values)

    @classmethod
    def weight(cls, path: str) -> int:
        """What an HTTP call counts towards the allowance."""
        return 1

    @classmethod
    def size_unit(cls, id: str) -> Literal["contracts", "quote"] | None:
        """What an instrument's sizes count, where that is not its base coin."""
        return "contracts" if cls.dashed_derivatives and id.count("-") > 1 else None

    @classmethod
    def address(cls, url: str, channel: str | None, token: str) -> str:
        """The socket that serves a channel."""
        return url

    @classmethod
    def negotiate(cls, url: str, token: str) -> Negotiation | None:
        """Another way in, for when the direct connection is turned down."""
        return None

    @classmethod
    def recognises(cls, message: bytes) -> bool:
        """Whether a received message can only be this protocol's."""
        return False

    @classmethod
    def reads(cls, url: str) -> bool:
        return any(route and route.match(url) for route in (cls.book_route, cls.history_route, cls.ticker_route))

    @classmethod
    def complaint(cls, body: bytes) -> Refused | None:
        """The venue's own error inside an HTTP 200."""
        with suppress(*UNREADABLE):
            return cls.error_in(decode(body)) if len(body) <= COMPLAINT_BYTES else None
        return None

    @classmethod
    def error_in(cls, answer: Any) -> Refused | None:
        return None

    @classmethod
    def next_cursor(cls, answer: Any) -> str | None:
        """Where the list of instruments goes on."""
        return None

    @classmethod
    def listings(cls, answer: Any) -> Iterable[Listing]:
        raise NotImplementedError
