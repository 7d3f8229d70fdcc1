"""What the user of `raw` has to say on a link, and when it is said."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from feedcli.net.frames import Binary

if TYPE_CHECKING:
    from feedcli.net.stream import Stream
    from feedcli.run.live_session import LiveSession

PING_EVERY = 20.0  # seconds


@dataclass(frozen=True)
class Script:
    """It starts anew on each connection."""

    greetings: Sequence[bytes] = ()
    awaited: bytes | None = None  # all but the first greeting waits for a message that contains it
    replies: Mapping[bytes, bytes] = field(default_factory=dict)
    pings: Sequence[bytes] = ()
    ping_every: float = PING_EVERY


class Talk:
    def __init__(self, script: Script, notice: Callable[[str], None], patience: float) -> None:
        """`patience` is the seconds after which the user is told that the awaited message is late."""
        self.typed: deque[bytes] = deque()  # each is sent once; any thread may add to them
        self.stream: Stream | None = None  # of the latest connection
        self._script, self._notice, self._patience = script, notice, patience
        self._session: LiveSession | None = None
        self._greetings: deque[bytes] = deque()
        self._awaited: bytes | None = None
        self._is_late = False
        self._pinged_at = 0.0

    @property
    def has_unsent(self) -> bool:
        return bool(self.typed or self._greetings or (self.stream and self.stream.owes_messages))

    @property
    def missing(self) -> str | None:
        """A sentence, if the latest connection has not brought the awaited message."""
        return f"no message with '{self._awaited.decode()}' came" if self._awaited else None

    def begin(self, session: "LiveSession") -> None:
        if self.stream and self.stream.owes_messages:
            self._notice("warning: messages that waited to be sent were lost with the last connection")
        if self.missing:
            self._notice(f"warning: {self.missing} on the last connection")
        self._session, self.stream, self._pinged_at = session, session.socket.stream, session.opened_at
        self._greetings, self._awaited, self._is_late = deque(self._script.greetings), self._script.awaited, False
        if self._awaited or self._script.replies:
            session.admission.on_message = self._hear

    def tick(self, session: "LiveSession", now: float) -> None:
        if not session.driver.ready:
            return
        for queue in (self._greetings, self.typed):
            while queue and not (session.ending or session.outbox.waiting or self._is_held(queue)):
                session.outbox.add(_framed(queue.popleft(), session), now)
        if now - self._pinged_at >= self._script.ping_every and not session.ending:
            self._pinged_at = now
            for ping in self._script.pings:
                session.transmit(_framed(ping, session))  # past the queue, as a venue's own ping goes
        if self._awaited and not self._is_late and now - session.opened_at >= self._patience:
            self._is_late = True
            self._notice(f"warning: {self.missing} in {self._patience:g} s, and --wait-for goes on waiting")

    def _is_held(self, queue: deque[bytes]) -> bool:
        is_first = queue is self._greetings and len(queue) == len(self._script.greetings)
        return bool(self._awaited) and not is_first

    def _hear(self, message: bytes) -> None:
        if self._awaited and self._awaited in message:
            self._awaited = None
        if self._session and (answer := self._script.replies.get(message)) is not None:
            self._session.transmit(_framed(answer, self._session))


def _framed(message: bytes, session: "LiveSession") -> bytes:
    terminator = session.driver.offer.terminator.encode()
    return message if isinstance(message, Binary) else message.removesuffix(terminator) + terminator
