"""A venue's HTTP calls: which there are, and how to read their answers. A subclass reads those that it has."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from feedcli.drivers.fields import UNREADABLE, decode
from feedcli.drivers.route import Route
from feedcli.market.events import Bar, Call, Refused

# Yields a URL to POST to and its bearer token, is sent the answer, and returns the socket's URL.
Negotiation: TypeAlias = Generator[tuple[str, str], bytes, str]

COMPLAINT_BYTES = 2000  # a longer answer is data, and is not parsed twice


class Listing(NamedTuple):
    id: str
    base: str | None = None
    quote: str | None = None


@dataclass(frozen=True)
class Api:
    url: str | None = None
    address_call: Call | None = None  # made before each connection; read by `address_in`
    listing_routes: tuple[Route, ...] = ()  # read by `listings`. All but the first may be missing in some regions.
    history_route: Route | None = None  # read by `history_rows` and `read_bar`
    history_intervals: Mapping[str, str] = field(default_factory=dict)
    history_page: int = 300
    book_route: Route | None = None  # read by a SnapshotDriver
    polls: Mapping[str, Route] = field(default_factory=dict)  # by channel; read by the driver's `parse_answer`

    def address_in(self, answer: Any) -> str:
        raise NotImplementedError

    def negotiate(self, url: str, token: str) -> Negotiation | None:
        """Another way in, for when the direct connection is turned down."""
        return None

    def listings(self, answer: Any) -> Iterable[Listing]:
        raise NotImplementedError

    def next_cursor(self, answer: Any) -> str | None:
        """Where the list of instruments goes on."""
        return None

    def history_call(self, id: str, **values: object) -> Call:
        assert self.history_route
        return self.history_route.fill(id=self.rest_id(id), **values)

    def history_rows(self, answer: Any) -> Any:
        return answer

    def read_bar(self, row: Any) -> Bar:
        raise NotImplementedError

    def error_in(self, answer: Any) -> Refused | None:
        """The venue's own error, which may come with HTTP 200. An answer that is no error may make it raise."""
        return None

    def rest_id(self, id: str) -> str:
        return id

    def weight(self, call: Call) -> int:
        """What a call counts towards the allowance."""
        return 1

    def reads(self, call: Call) -> bool:
        return any(route and route.match(call) for route in (self.book_route, self.history_route, *self.polls.values()))

    def complaint(self, body: bytes) -> Refused | None:
        with suppress(*UNREADABLE):
            return self.error_in(decode(body)) if len(body) <= COMPLAINT_BYTES else None
        return None
