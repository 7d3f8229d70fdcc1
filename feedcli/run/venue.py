"""A driver with the addresses and credentials to use it with."""

from dataclasses import dataclass, field
from urllib.parse import urlsplit

from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer


@dataclass(frozen=True)
class Venue:
    name: str
    driver: type[Driver]
    url: str | None = None
    rest_url: str | None = None  # none: make only the HTTP calls that the driver asks for, to the socket's host
    account: str = ""
    token: str = field(default="", repr=False)
    sends_headers_to_rest: bool = True

    @property
    def offer(self) -> Offer:
        return self.driver.offer

    @property
    def http_origin(self) -> str:
        socket = urlsplit(self.url or "")
        return (self.rest_url or f"http{socket.scheme.removeprefix('ws')}://{socket.netloc}").rstrip("/")
