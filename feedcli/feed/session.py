"""A driver at work on one connection. Live runs and replays both come through here, and so does recording."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

from feedcli import limits
from feedcli.capture.entries import Entry
from feedcli.capture.recorder import Recorder
from feedcli.errors import Oversized
from feedcli.events import Bars, Finding, Reconnect, Status, Subscription, Wire
from feedcli.feed.frames import inflated
from feedcli.feed.policy import RATE_LIMITED
from feedcli.feed.secrets import Secrets
from feedcli.feed.venue import Venue
from feedcli.pipeline.pipeline import Pipeline
from feedcli.pipeline.router import Control, Router
from feedcli.text import clip
from feedcli.times import SECOND, span_text

PATROL_EVERY = SECOND // 4
NO_CLOSE_FRAME = 1006
SIMULATED = "this market is simulated"


@dataclass
class Run:
    """What all the sessions of a run share."""

    pipeline: Pipeline
    secrets: Secrets
    recorder: Recorder | None = None
    tap: Callable[[Wire], None] | None = None
    on_idle: Callable[[], None] | None = None
    sessions: list["Session"] = field(default_factory=list)
    _next_patrol: int = 0

    def advance(self, now: int) -> None:
        """Let time pass. What falls due depends on these times alone, so a replay repeats it."""
        self.pipeline.advance(now)
        if not 0 < self._next_patrol - now <= SECOND:  # more: the clock was set back
            self._next_patrol = now - now % PATROL_EVERY + PATROL_EVERY
            # All are reported before any is acted on, since a replay meets what was done only afterwards.
            remedies = [each for session in self.sessions for each in session.router.patrol(now - now % PATROL_EVERY)]
            for remedy in remedies:
                remedy()

    def idle(self) -> None:
        if self.on_idle:
            self.on_idle()
        self.pipeline.selector.sink.idle()
        if self.recorder:
            self.recorder.idle()

    def notice(self, text: str) -> None:
        self.pipeline.selector.notice(text)

    def note(self, connection: int, text: str) -> None:
        """Something for the trace that is not a message."""
        if self.tap:
            self.tap(Wire("note", self.pipeline.state.now, connection, self.secrets.scrub_text(text).encode()))


@dataclass
class Opening:
    number: int
    venue: Venue
    url: str
    subscriptions: Sequence[Subscription]
    ids: Collection[str] | None  # the instruments wanted; None is all
    interval: str | None = None  # what the recorded run asked for
    simulated: bool = False
    skew: int = 0  # seconds: the server's clock less ours, where they differ by much


class Session:
    def __init__(self, run: Run, opening: Opening, control: Control) -> None:
        pipeline, venue = run.pipeline, opening.venue
        self._run = run
        self._state = pipeline.state
        self._number = opening.number
        self._histories: list[tuple[str, str]] = []  # URLs on their way, and their instruments
        self._last_frame_at = now = self._state.now
        self._identity = venue.name, opening.url.partition("?")[0], tuple(opening.subscriptions)
        self.driver = venue.driver(venue.name, opening.subscriptions, account=venue.account, now=now)
        self.driver.prefers_snapshots |= pipeline.job.snapshots
        job = replace(pipeline.job, interval=pipeline.job.interval or opening.interval)
        self.router = Router(pipeline, job, self.driver, opening.ids, control, opening.skew * SECOND)
        self._terminator = self.driver.terminator.encode()
        self._carried = b""  # from the end of the last frame to the start of the next
        run.sessions.append(self)
        self._record(
            "open",
            venue=venue.driver.name,
            url=run.secrets.scrub_url(opening.url),
            name=venue.name if venue.name != venue.driver.name else None,
            subscriptions=list(opening.subscriptions) or None,
            interval=job.interval,
            simulated=opening.simulated,
            skew=opening.skew,
        )
        if opening.simulated and not self._state.simulated:
            self._state.simulated = True
            run.notice(SIMULATED)
        down_since = pipeline.down_since.pop(self._identity, None)
        message = "connected" if down_since is None else f"reconnected after a hole of {span_text(now - down_since)}"
        pipeline.report(Status(venue.name, now, "connected", f"{venue.name}: {message}", routine=down_since is None))

    def receive(self, payload: bytes, binary: bool = False) -> None:
        run, driver, router, state = self._run, self.driver, self.router, self._state
        state.frames += 1
        driver.now = self._last_frame_at = now = state.now
        try:
            if binary or run.recorder or len(payload) > limits.MESSAGE_BYTES:
                payload, binary = self._admit(payload, binary)
            for message in driver.split(payload) if self._terminator else (payload,):
                if run.tap:
                    run.tap(Wire("recv", now, self._number, run.secrets.scrub(message), binary))
                if events := driver.read(message):
                    router.route(events, message)
            clock = router.clock
            clock.heard_at = now  # only now: a loss that this frame revealed lies after the one before
            if clock.when_heard:
                clock.tell_heard(now)
            return
        except Oversized as error:
            cause = str(error)
        except MemoryError:  # what was built of it is freed only once the handler is left
            cause = f"a message of {len(payload):,} bytes is too large for the memory that is available"
        driver.forget(None)
        router.route([Finding("malformed", cause, repair="resync"), Reconnect(cause)], b"")

    def ponged(self) -> None:
        """A sign of life that is no message. It is recorded where something waited for one."""
        if (clock := self.router.clock).when_heard:
            self._record("pong")
            clock.heard_at = self._state.now
            clock.tell_heard(self._state.now)

    def sent(self, payload: bytes) -> None:
        self.driver.overhear(payload)
        payload = self._run.secrets.scrub(payload)
        if self._run.recorder:
            self._run.recorder.frame("send", self._state.now, self._number, payload)
        if self._run.tap:
            self._run.tap(Wire("send", self._state.now, self._number, payload.removesuffix(self._terminator)))

    def awaiting(self, url: str, id: str) -> None:
        """A page of candle history was asked for. To ask again, call this before `answered` tells of the failure."""
        self._record("fetch", url=self._run.secrets.scrub_url(url), id=id)
        self._histories.append((url, id))
        self.router.await_history(id)

    def answered(self, url: str, status: int, body: bytes) -> None:
        """An HTTP answer. The status is 0 where none came."""
        text = self._run.secrets.scrub(body).decode(errors="replace") if self._run.recorder else ""
        self._record("http", url=(shown := self._run.secrets.scrub_url(url)), status=status, text=text)
        self._run.note(self._number, f"HTTP {status or 'failure'} from {shown}, {len(body):,} bytes")
        complaint = status == 200 and self.driver.complaint(body)
        events = self.driver.read_answer(url, body) if status == 200 and not complaint else []
        if not events and (complaint or status != 200):
            outcome = clip(complaint.reason, 80) if complaint else f"HTTP {status or 'failure'}"
            self._run.pipeline.pass_over(f"{self.driver.venue}: {urlsplit(url).path}, which brought {outcome}")
        self.router.route_answer(events, body)
        if page := next((each for each in self._histories if each[0] == url), None):
            self._settle_page(page, status, has_come=any(isinstance(each, Bars) for each in events))

    def found(
        self, code: str, message: str, id: str | None, source: str | None, *, resync: bool, routine: bool
    ) -> None:
        """A finding that a timer of the live run made. It is recorded, since a replay could not make it."""
        self._record(
            "finding",
            code=code,
            reason=self._run.secrets.scrub_text(message),
            id=id,
            source=source,
            resync=resync,
            routine=routine,
        )
        market = self.driver.market(id, source) if id else None
        if resync:
            self.driver.forget(id)
        self.router.message = b""
        self.router.report(Finding(code, message, market, repair="resync" if resync else None), routine=routine)

    def close(self, code: int | None, reason: str, *, is_fault: bool) -> None:
        """The connection is gone, and with it the books."""
        reason = self._run.secrets.scrub_text(reason)
        self._leave(code=code, reason=reason, by="server" if is_fault else None)
        self._run.pipeline.down_since[self._identity] = self._last_frame_at
        self._run.note(
            self._number, "closed" + (f" with code {code}" if code else "") + (f": {reason}" if reason else "")
        )
        self.router.release_books()
        if code not in (None, NO_CLOSE_FRAME):
            self.router.clock.heard_at = self._state.now
        if is_fault:
            text = f"connection lost: {reason or 'closed by the server'}" + (f" (code {code})" if code else "")
            self.router.status("disconnected", text, frame=self._state.frames)
        self.router.close()

    def end(self) -> None:
        """The run is over."""
        self._leave(code=1000, reason="", by="client")

    def _leave(self, **closing: object) -> None:
        self._record("close", **closing)
        self._run.sessions.remove(self)
        for what in self.driver.passed_over():
            self._run.pipeline.pass_over(f"{self.driver.venue}: {what}")

    def _settle_page(self, page: tuple[str, str], status: int, *, has_come: bool) -> None:
        self._histories.remove(page)
        id, now = page[1], self._state.now
        if page in self._histories:  # it is asked for again, and a rate limit holds up every other page too
            for maker in self.router.candle_makers(None if status in RATE_LIMITED else id):
                maker.release(now)
            return
        for maker in self.router.candle_makers(id):
            if not has_come:
                maker.lose_page()
            if all(id != other for _, other in self._histories):
                maker.join(now)

    def _admit(self, payload: bytes, binary: bool) -> tuple[bytes, bool]:
        """Inflate and record a frame."""
        content = None
        try:
            if len(payload) > limits.MESSAGE_BYTES:
                raise Oversized(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}")
            content = inflated(payload) if binary else None
        finally:
            if recorder := self._run.recorder:
                clean = self._masked(content or payload)
                if clean == (content or payload):
                    recorder.frame("recv", self._state.now, self._number, payload, binary=binary)
                else:
                    recorder.frame("recv", self._state.now, self._number, clean, binary=binary and not content)
        return content or payload, binary and not content

    def _masked(self, payload: bytes) -> bytes:
        """Where a message runs on in the next frame, so may a secret: its possible start waits for that frame."""
        clean = self._run.secrets.scrub(self._carried + payload)
        cut = len(clean) - (0 if clean.endswith(self._terminator) else self._run.secrets.possible_start(clean))
        self._carried = clean[cut:]
        return clean[:cut]

    def _record(self, kind: str, **fields: object) -> None:
        self.driver.now = now = self._state.now
        if self._run.recorder:
            self._run.recorder.write(Entry(kind, now / SECOND, self._number, **fields))  # type: ignore[arg-type]
