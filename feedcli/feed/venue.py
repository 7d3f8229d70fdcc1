"""A driver with the addresses and credentials to use it with."""

from dataclasses import dataclass, field

from feedcli.drivers.base import Driver


@dataclass(frozen=True)
class Venue:
    name: str
    driver: type[Driver]
    url: str | None = None
    rest_url: str | None = None  # none: make only the HTTP calls that a book cannot do without, to the socket's host
    account: str = ""
    token: str = field(default="", repr=False)
    sends_headers_to_rest: bool = True
