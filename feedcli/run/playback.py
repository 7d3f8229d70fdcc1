"""A capture through the same sessions as a live run. It never touches the network."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from feedcli import signals
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.channels.channel import Channel
from feedcli.drivers.driver import Driver, PlainDriver
from feedcli.drivers.names import NotOffered
from feedcli.drivers.registry import INPUT, SEE_VENUES, VENUES, all_drivers, driver_for, recognise, same_protocol
from feedcli.drivers.typed import has_perpetuals, instrument_on
from feedcli.errors import Oversized, UsageError
from feedcli.market.perpetuals import spelled
from feedcli.net.frames import inflated
from feedcli.run.pace import Pace
from feedcli.run.replayed_session import ReplayedSession
from feedcli.run.run import Run
from feedcli.run.shortfall import Outcome
from feedcli.run.sink import Awaited
from feedcli.run.venue import Venue
from feedcli.text import clip, printable

FRAMES_TO_RECOGNISE = 200
IDLE_EVERY = 1000  # entries

Key = int | str | None  # a connection, as the capture names it


@dataclass(frozen=True)
class Choice:
    """What of a capture is wanted."""

    pairs: Sequence[tuple[str | None, str]] = ()  # a venue's name if prefixed, and the pair
    venue: Venue | None = None  # named on the command line
    default_venue: Venue | None = None  # for frames that do not tell
    anywhere: Sequence[str] = ()  # pairs that are wanted of whichever venue has them
    as_perpetuals: bool = False  # a plain pair or a bare coin means one

    @property
    def texts(self) -> list[str]:
        return [*(text for _, text in self.pairs), *self.anywhere]


class Playback:
    """Of one input."""

    def __init__(
        self, run: Run, choice: Choice, pace: Pace, lines: Lines, idle: Callable[[], None] = signals.check
    ) -> None:
        self.outcome = Outcome(lines.name)
        self.swapped: Channel | None = None  # the input lacks what this is usually made from
        self._run, self._choice, self._pace, self._lines, self._idle = run, choice, pace, lines, idle
        self._sessions: dict[Key, ReplayedSession | None] = {}  # None: not ours, so skipped
        self._stopped: dict[Key, ReplayedSession] = {}  # by the recorded run, so what rests on them still stands
        self._closed: set[Key] = set()  # until a frame that follows is told of
        self._unrecognised: dict[Key, list[Entry]] = {}
        self._ended_books: set[tuple[Key, str | None]] = set()
        self._taken = 0
        self._controls = run.state.controls

    def take(self, entry: Entry) -> None:
        self._taken += 1
        if not self._taken % IDLE_EVERY:  # entries need not come from chunks of a file: a HAR is read whole
            self._idle()
        self._run.selection.hides_received = entry.is_borrowed
        if entry.is_borrowed and self._is_after_the_end(entry):
            if entry.kind == "recv":
                return
        elif entry.t:
            self._pace.reach(entry.time, self._run, self._idle, self._lines.name)
        elif self._controls:
            self._pace.hold(self._run, self._idle)
        key = entry.conn
        if entry.url:
            self._run.secrets.add_from_url(entry.url, is_incidental=entry.kind != "open")
        if entry.kind == "open":
            self._open(entry)
        elif key is None and entry.kind == "http":  # a browser does not say which socket it was for
            if any(driver.offer.api.reads(entry.call) for driver in all_drivers()):
                for key in [*self._sessions, *self._unrecognised]:
                    self._deliver(key, entry)
        else:
            if key not in self._sessions and key not in self._unrecognised:
                self._open(Entry("open", entry.t, key))
            self._deliver(key, entry)

    def stop_recognising(self) -> None:
        """After the last entry."""
        for key in list(self._unrecognised):
            self._give_up_recognising(key)

    def leave(self) -> bool:
        """It has ended, and other inputs go on. Returns whether any of its books was in sync."""
        self.stop_recognising()
        sessions = [*self._stopped.values(), *filter(None, self._sessions.values())]
        had_books = any(each.is_in_sync(id, None) for each in sessions for id in each.heard_ids)
        self.end()
        for session in sessions:
            session.lapse()
        return had_books

    def end(self) -> None:
        sessions, self._sessions = self._sessions, {}
        for session in sorted(filter(None, sessions.values()), key=lambda each: each.number):
            session.end()
        for what in sorted(self._lines.unread):
            self._run.pass_over(what)

    def _is_after_the_end(self, entry: Entry) -> bool:
        """Venues' times are in no order across markets, so the rest is still read. No delta follows one left out."""
        book, is_over = (entry.conn, entry.id), self._pace.is_over(entry.time, self._run)
        if is_over and entry.id:
            self._ended_books.add(book)
        return is_over or book in self._ended_books

    def _open(self, entry: Entry) -> None:
        self._closed.discard(entry.conn)
        self._stopped.pop(entry.conn, None)
        if session := self._sessions.pop(entry.conn, None):
            session.close(None, "", is_fault=False)
        chosen, name = self._choice.venue, (entry.venue or "").lower()
        recorded = driver_for(name) if name in VENUES else None
        if name == INPUT:
            from feedcli.drivers.records import driver_of_records
            from feedcli.run.record_session import RecordSession

            self._start(entry, Venue(entry.name or INPUT, driver_of_records(entry.name or INPUT)), RecordSession)
        elif recorded and not (chosen and same_protocol(chosen.driver, recorded) and not entry.subscriptions):
            self._start(entry, Venue(entry.name or name, recorded))
        elif chosen and not entry.incidental:
            self._start(entry, chosen)
        elif not self._run.channels:
            self._start(entry, Venue(PlainDriver.offer.name, PlainDriver))
        else:
            self._unrecognised[entry.conn] = [entry]

    def _start(self, entry: Entry, venue: Venue, kind: type[ReplayedSession] = ReplayedSession) -> None:
        self._sessions[entry.conn] = None
        self._swap()
        try:
            self._run.needs(venue.offer, entry.noted)
            ids = self._wanted_ids(venue, entry)
        except UsageError as error:
            self._object(error)
            return
        self.outcome.has_started = True
        session = self._sessions[entry.conn] = kind(self._run, venue, next(self._run.numbers), entry, ids)
        session.driver.is_pasted |= entry.unframed or venue.offer.has_records
        if entry.lacks_start:  # or the first update could pass for the snapshot
            session.driver.forget(None)
        session.terminator = venue.offer.terminator.encode() if entry.unframed else b""

    def _swap(self) -> None:
        """Before a session plans what it needs. Another input may have other contents."""
        for channel in self._run.channels:
            channel.is_swapped = channel is self.swapped

    def _wanted_ids(self, venue: Venue, opening: Entry) -> set[str] | None:
        def id_of(text: str) -> str:
            found = instrument_on(venue.offer, text, as_perpetual=self._choice.as_perpetuals)
            recorded = (each.id for each in opening.subscriptions or () if each.symbol == found.symbol)
            id = found.id or next(recorded, found.symbol)
            place = None if text in self._choice.anywhere else self._choice.texts.index(text)
            self._run.state.pairs[venue.name, id] = Awaited(found.symbol, place)
            return id

        chosen, pairs, optional = self._choice.venue, self._choice.pairs, set[str]()
        for text in self._choice.anywhere:
            held_as = self.outcome.optional.setdefault(text, set())
            if venue.offer.has_spot or self._choice.as_perpetuals or spelled(text):
                with suppress(NotOffered):
                    optional.add(id := id_of(text))
                    held_as.add((venue.name, id))
        is_chosen = chosen is None or chosen.name == venue.name or chosen.driver is venue.driver
        texts = [text for name, text in pairs if name in (venue.name, venue.offer.name) or (not name and is_chosen)]
        if self._choice.anywhere and not (texts or optional):
            cause = f"{self._lines.name} holds {venue.name}, which has no {', '.join(self._choice.anywhere)}"
            raise UsageError(cause, "Leave the pair out, to see what it holds.")
        if not (texts or optional) and (pairs or not is_chosen):
            asked = chosen.name if chosen else pairs[0][0]
            raise UsageError(f"{self._lines.name} holds {venue.name}, not {asked}", "Leave the venue out.")
        ids = set(map(id_of, texts))
        if self._choice.anywhere:  # any later connection may bring one, so --once must read on
            self._run.selection.expected |= {(venue.name, id) for id in ids}
            return ids | optional or None
        for id in ids:
            kinds = self._run.kinds(venue.offer, id)
            self._run.selection.expect(venue.name, id, kinds, has_sources=venue.offer.has_sources)
        return ids or None

    def _deliver(self, key: Key, entry: Entry) -> None:
        try:
            payload = entry.payload
        except ValueError:
            raise self._lines.error("the base64 is damaged", "Mend or remove that line.") from None
        if (session := self._sessions.get(key)) is None:
            if key in self._unrecognised:
                self._try_recognising(key, entry, payload)
            elif entry.kind == "recv" and key in self._closed:
                # Read as a new connection, a late update could pass for a snapshot.
                self._closed.remove(key)
                what = f"what connection {clip(str(key), 20)} received after its close"
                self._run.pass_over(what)
                self._run.notice(f"warning: {self._lines.name}: {what} is skipped")
        elif entry.logged_under and not session.admits(entry, entry.logged_under, payload, self._lines):
            return
        elif entry.kind == "recv" or (entry.logged_under and entry.kind == "send"):
            session.take(entry, payload, self._lines.name)
            if self._controls:
                self._controls.frame_text = partial(session.text_of, payload, binary=entry.text is None)
                self._controls.on_frame()
            if session.refusal or session.damage:
                self.outcome.note(session.refusal, session.damage)
        elif entry.kind == "pong":
            session.ponged()
        elif entry.kind == "send":
            session.sent(payload, entry.text is None)
        elif entry.kind == "http" and (entry.conn is not None or session.driver.offer.api.reads(entry.call)):
            session.answered(entry.call, 200 if entry.status is None else entry.status, payload)
        elif entry.kind == "fetch" and entry.id:
            self._require_market(session, entry.id)
            session.page_asked(entry.call, entry.id)
        elif entry.kind == "replan":
            session.driver.subscriptions = entry.subscriptions or ()
            self._swap()
            with suppress(UsageError):  # an interval that this venue cannot have
                session.replan(session.driver.subscriptions, entry.noted)
        elif entry.kind == "finding":
            marks = {"channel": entry.channel, "resync": entry.resync, "routine": entry.routine}
            self._require_market(session, entry.id, entry.source)
            session.found(printable(str(entry.code)), entry.reason or "", entry.id, entry.source, **marks)
        elif entry.kind == "close":
            self._sessions[key] = None
            self._closed.add(key)
            if entry.by == "client":
                session.end()
                self._stopped[key] = session
            else:
                code = entry.code if isinstance(entry.code, int) else None
                session.close(code, entry.reason or "", is_fault=entry.by == "server" or code not in (None, 1000))

    def _require_market(self, session: ReplayedSession, id: str | None, source: str | None = None) -> None:
        try:
            if id:
                session.driver.market(id, source)
        except ValueError as error:
            raise self._lines.error(str(error), "Mend or remove that line.") from None

    def _try_recognising(self, key: Key, entry: Entry, payload: bytes) -> None:
        held = self._unrecognised[key]
        held.append(entry)
        fitting: list[type[Driver]] = []
        if entry.kind == "recv":
            try:
                fitting = recognise((entry.text is None and inflated(payload)) or payload, held[0].url or "")
            except Oversized as error:
                raise self._lines.error(str(error)) from None
        chosen, driver = self._choice.venue, max(fitting, key=self._can_serve, default=None)
        if driver and chosen and same_protocol(chosen.driver, driver):
            self._resume(key, chosen)
        elif driver:
            self._run.notice(f"detected venue: {driver.offer.name}")
            self._resume(key, Venue(driver.offer.name, driver))
        elif len(held) > FRAMES_TO_RECOGNISE:
            self._give_up_recognising(key)

    def _can_serve(self, driver: type[Driver]) -> bool:
        """What was asked for can tell venues apart whose frames are alike."""
        return has_perpetuals(driver.offer) or not (self._choice.as_perpetuals or any(map(spelled, self._choice.texts)))

    def _give_up_recognising(self, key: Key) -> None:
        opening = self._unrecognised[key][0]
        if self._choice.default_venue and not opening.incidental:
            self._resume(key, self._choice.default_venue)
            return
        del self._unrecognised[key]
        self._sessions[key] = None
        cause = f"there is no driver for '{opening.venue}' in" if opening.venue else "cannot tell whose frames are in"
        self._object(UsageError(f"{cause} {self._lines.name}", f"Name the venue with --venue; {SEE_VENUES}"))

    def _object(self, error: UsageError) -> None:
        self.outcome.objection = error
        self._run.pass_over(f"a whole connection: {error.cause}")

    def _resume(self, key: Key, venue: Venue) -> None:
        opening, *held = self._unrecognised.pop(key)
        state = self._run.state
        now, state.now = state.now, opening.time
        self._start(opening, venue)
        for entry in held:
            state.now = entry.time
            self._deliver(key, entry)
        state.now = now
