"""A capture through the same sessions as a live run. It never touches the network."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from feedcli import signals
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.drivers.base import Driver, PlainDriver
from feedcli.drivers.registry import DRIVERS, recognise, same_protocol
from feedcli.errors import Finished, Oversized, Refusal, UsageError
from feedcli.events import Refused
from feedcli.feed import shortfall
from feedcli.feed.frames import inflated
from feedcli.feed.session import Opening, Run, Session
from feedcli.feed.venue import Venue
from feedcli.pipeline.job import feeding_channels
from feedcli.pipeline.router import Control, Request
from feedcli.text import clip
from feedcli.times import SECOND, iso

FRAMES_TO_RECOGNISE = 200
PACE_TICK = 0.05
IDLE_EVERY = 1000  # entries

Key = int | str | None  # a connection, as the capture names it


@dataclass
class ReplayOptions:
    path: str
    pairs: list[tuple[str | None, str]] = field(default_factory=list)  # a venue's name if prefixed, and the pair
    venue: Venue | None = None  # named on the command line
    default_venue: Venue | None = None  # for frames that do not tell
    speed: float | None = None  # none: as fast as possible
    duration: float | None = None
    # From the capture's first time, which gives `17:30` its day: when records start and when the replay stops.
    window: Callable[[int], tuple[int | None, int | None]] = lambda _: (None, None)


class _Bystander(Control):
    def __init__(self) -> None:
        self.refusals: list[Refused] = []

    def act(self, request: Request) -> None:
        if isinstance(request, Refused):
            self.refusals.append(request)


class Playback:
    def __init__(self, run: Run, options: ReplayOptions, lines: Lines) -> None:
        self._run = run
        self._options = options
        self._pipeline = run.pipeline
        self._lines = lines
        self._bystander = _Bystander()
        self._sessions: dict[Key, Session | None] = {}  # None: not ours, so skipped
        self._closed: set[Key] = set()  # until a frame that follows is told of
        self._unrecognised: dict[Key, list[Entry]] = {}
        self._terminators: dict[Key, bytes] = {}
        self._objection: UsageError | None = None  # why a connection was skipped
        self._refusal: str | None = None
        self._opened = self._taken = 0
        self._began = time.monotonic()
        self._origin = self._stop_at = 0  # the capture's time at `_began`, and at the end

    @contextmanager
    def playing(self) -> Iterator[None]:
        """Around the calls of `take`."""
        try:
            yield
            for key in list(self._unrecognised):
                self._give_up_recognising(key)
        except Finished:
            return
        finally:
            for session in list(self._run.sessions):
                session.end()
            for what in sorted(self._lines.unread):
                self._pipeline.pass_over(what)
        self._pipeline.finish()
        if not self._origin and self._options.window(time.time_ns() // 1000) != (None, None):
            self._run.notice(f"warning: {self._lines.name} holds no times, so --since and --until were ignored")
        self._account_for_silence()

    def take(self, entry: Entry) -> None:
        self._taken += 1
        if not self._taken % IDLE_EVERY:  # entries need not come from chunks of a file: a HAR is read whole
            self.idle()
        if entry.t:
            self._reach(entry.time)
        key = entry.conn
        if entry.url:
            self._run.secrets.add_from_url(entry.url, is_bystander=entry.kind != "open")
        if entry.kind == "open":
            self._open(entry)
        elif key is None and entry.kind == "http":  # a browser does not say which socket it was for
            if any(driver.reads(entry.url or "") for driver in DRIVERS.values()):
                for key in [*self._sessions, *self._unrecognised]:
                    self._deliver(key, entry)
        else:
            if key not in self._sessions and key not in self._unrecognised:
                self._open(Entry("open", entry.t, key))
            self._deliver(key, entry)

    def idle(self) -> None:
        signals.check()
        self._pipeline.state.progress = self._lines.progress
        self._run.idle()
        duration = self._options.duration
        is_by_our_clock = self._options.speed or self._lines.progress is None
        if duration is not None and is_by_our_clock and time.monotonic() - self._began >= duration:
            raise Finished

    def _reach(self, now: int) -> None:
        options, state = self._options, self._pipeline.state
        if not self._origin:
            since, until = options.window(now)
            self._origin = max(now, since or 0)
            selection = self._pipeline.selector.selection
            if self._pipeline.job.channels == ("kline",):  # its history came at the start, but tells of other times
                selection.candles_since = since or 0
            else:
                selection.starts_at = since or 0
            is_timed = options.duration is not None and options.speed is None
            ends = [until, self._origin + int((options.duration or 0) * SECOND) if is_timed else None]
            self._stop_at = min((end for end in ends if end is not None), default=0)
        if options.speed and now > self._origin:
            while (reached := self._origin + int((time.monotonic() - self._began) * options.speed * SECOND)) < now:
                if self._stop_at and reached > self._stop_at:
                    break
                self._run.advance(max(reached, state.now))
                self.idle()
                time.sleep(min(PACE_TICK, (now - reached) / SECOND / options.speed))
        elif options.speed:
            self._began = time.monotonic()
        if self._stop_at and now > self._stop_at:
            if not (self._pipeline.selector.written or self._pipeline.observe):
                self._run.notice(f"no record came of {self._lines.name} in that time; it goes on at {iso(now)}")
            self._run.advance(max(self._stop_at, state.now))
            raise Finished
        self._run.advance(now)

    def _open(self, entry: Entry) -> None:
        self._closed.discard(entry.conn)
        if session := self._sessions.pop(entry.conn, None):
            session.close(None, "", is_fault=False)
        chosen, recorded = self._options.venue, DRIVERS.get((entry.venue or "").lower())
        if recorded and not (chosen and same_protocol(chosen.driver, recorded) and not entry.subscriptions):
            self._start(entry, Venue(entry.name or recorded.name, recorded))
        elif chosen and not entry.incidental:
            self._start(entry, chosen)
        elif not self._pipeline.job.channels:
            self._start(entry, Venue(PlainDriver.name, PlainDriver))
        else:
            self._unrecognised[entry.conn] = [entry]

    def _start(self, entry: Entry, venue: Venue) -> None:
        self._sessions[entry.conn] = None
        try:
            feeding_channels(venue.driver, self._pipeline.job)
            ids = self._wanted_ids(venue)
        except UsageError as error:
            self._object(error)
            return
        self._opened += 1
        self._terminators[entry.conn] = venue.driver.terminator.encode() if entry.unframed else b""
        opening = Opening(
            self._opened,
            venue,
            entry.url or "",
            entry.subscriptions or (),
            ids,
            entry.interval,
            entry.simulated,
            entry.skew,
        )
        self._sessions[entry.conn] = Session(self._run, opening, self._bystander)

    def _wanted_ids(self, venue: Venue) -> set[str] | None:
        chosen, pairs = self._options.venue, self._options.pairs
        is_chosen = chosen is None or chosen.name == venue.name or chosen.driver is venue.driver
        texts = [text for name, text in pairs if name in (venue.name, venue.driver.name) or (not name and is_chosen)]
        if not texts and (pairs or not is_chosen):
            asked = chosen.name if chosen else pairs[0][0]
            raise UsageError(f"{self._lines.name} holds {venue.name}, not {asked}", "Leave the venue out.")
        ids = {venue.driver.resolve(text).id for text in texts}
        sources = self._pipeline.job.sources if self._pipeline.selector.by_source else (None,)
        if ids:
            self._pipeline.selector.expect((venue.name, id, source) for id in ids for source in sources)
        return ids or None

    def _deliver(self, key: Key, entry: Entry) -> None:
        try:
            payload = entry.payload
        except ValueError:
            raise self._lines.error("the base64 is damaged", "Mend or remove that line.") from None
        url = entry.url or ""
        if (session := self._sessions.get(key)) is None:
            if key in self._unrecognised:
                self._try_recognising(key, entry, payload)
            elif entry.kind == "recv" and key in self._closed:
                # Read as a new connection, a late update could pass for a snapshot.
                self._closed.remove(key)
                what = f"what connection {clip(str(key), 20)} received after its close"
                self._pipeline.pass_over(what)
                self._run.notice(f"warning: {self._lines.name}: {what} is skipped")
        elif entry.kind == "recv":
            if terminator := self._terminators[key]:
                payload = payload.removesuffix(terminator) + terminator
            session.receive(payload, entry.text is None)
            while self._bystander.refusals:
                self._note_refusal(session, self._bystander.refusals.pop())
        elif entry.kind == "pong":
            session.ponged()
        elif entry.kind == "send":
            session.sent(payload)
        elif entry.kind == "http" and (entry.conn is not None or session.driver.reads(url)):
            session.answered(url, 200 if entry.status is None else entry.status, payload)
        elif entry.kind == "fetch" and entry.id:
            session.awaiting(url, entry.id)
        elif entry.kind == "finding":
            session.found(
                str(entry.code), entry.reason or "", entry.id, entry.source, resync=entry.resync, routine=entry.routine
            )
        elif entry.kind == "close":
            self._sessions[key] = None
            self._closed.add(key)
            if entry.by == "client":
                session.end()
            else:
                code = entry.code if isinstance(entry.code, int) else None
                session.close(code, entry.reason or "", is_fault=entry.by == "server" or code not in (None, 1000))

    def _note_refusal(self, session: Session, refused: Refused) -> None:
        if session.router.concerns(refused.id, refused.channel):
            self._refusal = f"{session.driver.venue} refused a subscription: {clip(refused.reason)}"
            self._run.notice(self._refusal)

    def _try_recognising(self, key: Key, entry: Entry, payload: bytes) -> None:
        held = self._unrecognised[key]
        held.append(entry)
        driver: type[Driver] | None = None
        if entry.kind == "recv":
            try:
                driver = recognise((entry.text is None and inflated(payload)) or payload, held[0].url or "")
            except Oversized as error:
                raise self._lines.error(str(error)) from None
        chosen = self._options.venue
        if driver and chosen and same_protocol(chosen.driver, driver):
            self._resume(key, chosen)
        elif driver:
            self._run.notice(f"these frames are {driver.name}'s")
            self._resume(key, Venue(driver.name, driver))
        elif len(held) > FRAMES_TO_RECOGNISE:
            self._give_up_recognising(key)

    def _give_up_recognising(self, key: Key) -> None:
        opening = self._unrecognised[key][0]
        if self._options.default_venue and not opening.incidental:
            self._resume(key, self._options.default_venue)
            return
        del self._unrecognised[key]
        self._sessions[key] = None
        cause = f"there is no driver for '{opening.venue}' in" if opening.venue else "cannot tell whose frames are in"
        self._object(UsageError(f"{cause} {self._lines.name}", f"Name the venue with --venue: {', '.join(DRIVERS)}."))

    def _object(self, error: UsageError) -> None:
        self._objection = error
        self._pipeline.pass_over(f"a whole connection: {error.cause}")

    def _resume(self, key: Key, venue: Venue) -> None:
        opening, *held = self._unrecognised.pop(key)
        state = self._pipeline.state
        now, state.now = state.now, opening.time
        self._start(opening, venue)
        for entry in held:
            state.now = entry.time
            self._deliver(key, entry)
        state.now = now

    def _account_for_silence(self) -> None:
        pipeline, name = self._pipeline, self._lines.name
        if self._objection and not self._opened:
            raise self._objection
        if pipeline.selector.selection.wire and pipeline.state.frames:
            return
        if self._refusal and not pipeline.markets_seen:
            raise Refusal(self._refusal, f"{name} holds nothing else.")
        shortfall.explain(self._run, name, [text for _, text in self._options.pairs])
