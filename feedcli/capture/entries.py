"""The lines of a capture. Keys beyond those of format 1 are our own additions, which other readers skip."""

from base64 import b64decode
from typing import Annotated, Any

from msgspec import Meta, Struct

from feedcli.limits import ID_LENGTH
from feedcli.market.control import Call
from feedcli.market.events import Subscription
from feedcli.market.times import LATEST, SECOND

VERSION = 1
KINDS = ("open", "send", "recv", "http", "close", "fetch", "finding", "pong", "replan")
NO_CLOSE_FRAME = 1006  # the code of a close that never came

Interval = Annotated[str, Meta(pattern="^[1-9][0-9]{0,9}[smhdwM]$")]


class Prefix(Struct, frozen=True, gc=False):
    """What a program wrote before a value in its log, which need not be a frame."""

    words: str | None  # without times and numbers; None where the line is a damaged frame whatever they are
    says_received: bool = False


class Entry(Struct, omit_defaults=True, gc=False):
    kind: str
    t: float = 0
    conn: int | str | None = None
    venue: str | None = None
    url: str | None = None
    status: int | None = None
    text: str | None = None
    base64: str | None = None
    code: Any = None  # a close code, or a finding's
    reason: str | None = None

    body: str | None = None  # on `fetch` and `http`: that of a POST
    # On `open` and `replan`: what a replay needs to name things as the run did.
    name: str | None = None
    subscriptions: list[Subscription] | None = None
    interval: Interval | None = None
    candles: Interval | None = None  # of those among records
    simulated: bool = False
    skew: Annotated[int, Meta(ge=-LATEST // SECOND, le=LATEST // SECOND)] = 0
    # On `close`: "client" when the run ended, "server" otherwise.
    by: str | None = None
    # On `fetch` (a history was asked for) and `finding` (one that a timer of the live run made).
    id: Annotated[str, Meta(min_length=1, max_length=ID_LENGTH)] | None = None
    source: str | None = None
    channel: str | None = None
    resync: bool = False
    routine: bool = False
    # On `open`, never written: what only a pasted file or a browser's export can be.
    unframed: bool = False  # its messages may have lost the protocol's terminator
    incidental: bool = False  # one socket of several, which may belong to no venue
    lacks_start: bool = False  # frames were lost before its first
    # On a log's line, never written.
    logged_under: Prefix | None = None
    is_damaged: bool = False
    # On that too, and on a record that is read back.
    line: int = 0
    is_live: bool = False  # its time is when it was read from a pipe
    is_borrowed: bool = False  # its time is the venue's, for want of one of arrival

    @property
    def time(self) -> int:
        return round(self.t * SECOND)

    @property
    def call(self) -> Call:
        return Call(self.url or "", self.body)

    @property
    def noted(self) -> dict[str, Any]:
        """The options that the recorded run's channels noted."""
        return {"interval": self.interval, "candles": self.candles}

    @property
    def payload(self) -> bytes:
        """Raises ValueError for bad base64."""
        if self.text is not None:
            return self.text.encode(errors="surrogatepass")
        return b64decode(self.base64 or "", validate=True)
