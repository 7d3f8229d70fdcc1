"""A session is a driver on one connection, live or replayed. It takes each event to the channels that need it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any
from urllib.parse import urlsplit

from feedcli.capture.entries import NO_CLOSE_FRAME, Entry
from feedcli.channels.channel import SessionLike
from feedcli.channels.clock import VenueClock
from feedcli.drivers.driver import PlainDriver
from feedcli.drivers.fields import UNREADABLE
from feedcli.drivers.offer import Offer
from feedcli.errors import Oversized
from feedcli.market.control import Call, Notice, Reconnect
from feedcli.market.events import NO_CHANNEL, RENEWAL, Bars, Data, Event, Finding, Market, Subscription
from feedcli.market.records import Status, Wire
from feedcli.market.times import SECOND, span_text
from feedcli.run.admission import Admission
from feedcli.run.faults import LASTING, Fault, hit_by, is_fault
from feedcli.run.journal import Journal
from feedcli.run.plan import leading
from feedcli.run.run import SIMULATED, Run
from feedcli.run.venue import Venue
from feedcli.text import clip, excerpt

Taker = Callable[[Any, SessionLike], None]


class Session:
    def __init__(self, run: Run, venue: Venue, number: int, opening: Entry, ids: Collection[str] | None) -> None:
        """`opening` describes the connection, as in a capture. `ids` are the instruments wanted; None is all."""
        subscriptions, now = opening.subscriptions or (), run.state.now
        self._run, self._state, self._secrets, self._tap = run, run.state, run.secrets, run.tap
        self._ids = ids
        self._plan(venue.offer, noted := opening.noted)
        self._decode, self._terminator = venue.offer.decode, venue.offer.terminator.encode()
        self._journal = Journal(run.recorder, run.secrets, number, self._terminator) if run.recorder else None
        self._identity = venue.name, (opening.url or "").partition("?")[0], tuple(subscriptions)
        self._message = b""  # the one being read
        self._last_frame_at = now

        self.number = number
        self.driver = venue.driver(venue.name, subscriptions, account=venue.account, now=now)
        self.driver.prefers_snapshots |= any(need.terms.get("snapshots") for need in self._all_needs)
        self.admission = Admission(self.driver, number, run.secrets, self._journal, run.tap)
        self.clock = VenueClock(opening.skew * SECOND, now)
        self.frame, self.stale = run.state.frames, run.stale
        self.events: Sequence[Event] = ()
        self.is_answer = False
        self.is_ending = False  # it takes nothing more
        self.heard: dict[tuple[str, str], None] = {}
        self.streamed: set[tuple[str, str, str | None]] = set()  # likewise over the socket, by source and for any
        self._replanned: set[tuple[str, str | None]] | None = None  # the channels and intervals of a new plan
        self._open(venue, opening, noted)

    # What crosses the connection

    def receive(self, payload: bytes, binary: bool = False) -> None:
        self.receive_all((payload,), binary)

    def receive_all(self, payloads: Sequence[bytes], binary: bool = False) -> None:
        """Frames that came at one time. What holds for them all is worked out once."""
        driver, state, clock, tap = self.driver, self._state, self.clock, self._tap
        decode, parse, has_protocol = self._decode, driver.parse, type(driver) is not PlainDriver
        driver.now = self._last_frame_at = now = state.now
        are_plain = not binary and self.admission.are_plain(payloads)
        for payload in payloads:
            if self.is_ending:
                return
            self.frame = state.frames = state.frames + 1
            try:
                if are_plain:
                    if tap:
                        tap(Wire("recv", now, self.number, payload))
                    messages: Iterable[bytes] = (payload,) if has_protocol else ()
                else:
                    messages = self.admission.messages(payload, binary, now)
                for message in messages:
                    driver.reading = (None, None)
                    events: list[Event] = []
                    try:  # as `driver.apart` does, without its calls on every frame
                        events += parse(decode(message))
                    except UNREADABLE as error:
                        events += driver.unreadable(error)
                    if events:
                        self.route(events, message)
                clock.heard_at = now  # only now: a loss that this frame revealed lies after the one before
                if clock.when_heard:
                    clock.tell_heard(now)
                continue
            except Oversized as error:
                cause = str(error)
            except MemoryError:  # what was built of it is freed only once the handler is left
                cause = f"a message of {len(payload):,} bytes is too large for the memory that is available"
            driver.forget(None)
            self.route([Finding("malformed", cause, repair="resync"), Reconnect(cause)])

    def route(self, events: Sequence[Event], message: bytes = b"") -> None:
        self.events, self._message = events, message
        for event in events:
            if (by_market := self._takers.get(type(event))) is not None or isinstance(event, Data):
                data: Any = event  # of a kind that has come before, which is quicker to tell than its base class
                if not by_market or (takers := by_market.get(data.market)) is None:
                    takers = self._find_takers(data)
                for take in takers:
                    take(data, self)
            elif isinstance(event, Finding):
                self.report(event)
            elif isinstance(event, Notice):
                self._run.notice(f"{self.driver.venue}: {event.text}")
            else:
                self.ask(event)

    def ask(self, request: Event) -> None:
        """Something for the connection to do or to know."""

    def ponged(self) -> None:
        """A sign of life that is no message. It is recorded where something waited for one."""
        if self.clock.when_heard:
            self._record("pong")
            self.clock.heard_at = self._state.now
            self.clock.tell_heard(self._state.now)

    def sent(self, payload: bytes, binary: bool = False) -> None:
        self.driver.on_sent(payload)
        self.admission.sent(payload, binary, self._state.now)

    def page_asked(self, call: Call, id: str) -> None:
        """A page of history is on its way. To ask again, call this before `answered` tells of the failure."""
        self._record("fetch", url=call.url, body=call.body, id=id)
        for channel in self._channels:
            channel.on_page_asked(call, id, self)

    def answered(self, call: Call, status: int, body: bytes) -> None:
        """An HTTP answer. The status is 0 where none came."""
        driver, outcome = self.driver, f"HTTP {status or 'failure'}"
        text = self._secrets.scrub(body).decode(errors="replace") if self._journal else ""
        self._record("http", url=call.url, body=call.body, status=status, text=text)
        self._run.note(self.number, f"{outcome} from {self._secrets.scrub_url(call.url)}, {len(body):,} bytes")
        events: list[Event] = []
        if (complaint := status == 200 and driver.offer.api.complaint(body)) or status != 200:
            outcome = clip(complaint.reason, 80) if complaint else outcome
            self._run.pass_over(f"{driver.venue}: {urlsplit(call.url).path}, which brought {outcome}")
            with suppress(*UNREADABLE):  # another program's call may name no instrument
                if (asked := driver.offer.api.history_asked(call)) and (id := driver.id_in_history(asked)):
                    self._note_fault(Finding("history", f"no history: {outcome}", driver.market(id), Bars.channel))
        else:
            events = driver.apart(partial(driver.parse_answer, call), body, (NO_CHANNEL, None))
        self.is_answer = True
        self.route(events, body)
        self.is_answer = False
        for channel in self._channels:
            channel.on_answer(call, status, self)

    def replan(self, subscriptions: Sequence[Subscription], noted: dict[str, Any]) -> None:
        """A channel's option has changed, and with it the subscriptions. In a replay, `noted` has the option."""
        changed = [each for each in self._channels if each.can_be_replanned]
        ended = {each.channel for each in self._all_needs if each.taker in changed and each.role == "own"}
        before = self._channels
        self._plan(self.driver.offer, noted)
        for channel in (each for each in self._channels if each not in before):  # the old plan could not serve it
            channel.on_open(self)
        self._record("replan", subscriptions=list(subscriptions), **noted)
        self._identity = *self._identity[:2], tuple(subscriptions)
        self.heard = {each: None for each in self.heard if each[0] not in ended}
        self.streamed = {each for each in self.streamed if each[0] not in ended}
        self._replanned = {(each.channel, each.interval) for each in subscriptions}
        for name in ended:
            self.driver.begin_anew(name)
        subjects = ((each.id, channel.name) for each in subscriptions for channel in changed)
        self._state.settle_faults(self.driver.venue, subjects)
        for channel in changed:
            channel.on_replan(self)

    def close(self, code: int | None, reason: str, *, is_fault: bool) -> None:
        """The connection is gone, and with it all that rested on it."""
        reason = self._secrets.scrub_text(reason)
        self._leave(code=code, reason=reason, by="server" if is_fault else None)
        self._run.down_since[self._identity] = self._last_frame_at
        self._note_loss(self.heard_ids)
        if is_fault and code not in (None, NO_CLOSE_FRAME):
            self._run.spoken.add(self.driver.venue)
        how = (f" with code {code}" if code else "") + (f": {reason}" if reason else "")
        self._run.note(self.number, f"closed{how}")
        for channel in self._channels:
            channel.on_closing(self)
        if code not in (None, NO_CLOSE_FRAME):
            self.clock.heard_at = self._state.now
        if is_fault:
            text = f"connection lost: {reason or 'closed by the server'}" + (f" (code {code})" if code else "")
            self._note_fault(Finding("disconnected", text))
            self.status("disconnected", text, None, frame=self._state.frames)
        for channel in self._channels:
            channel.on_close(self)

    def end(self) -> None:
        """The run is over."""
        self._leave(code=1000, reason="", by="client")

    # What is wanted

    def wants(self, id: str | None) -> bool:
        return id is None or self._ids is None or id in self._ids

    def is_late(self, event: Data) -> bool:
        """Whether it is of a subscription that a new plan has ended."""
        if self._replanned is None or self.is_answer:
            return False
        return (event.channel, event.interval if isinstance(event, Bars) else None) not in self._replanned

    def concerns(self, id: str | None, channel: str | None) -> bool:
        return self.wants(id) and (channel in self.needs or (channel in (None, NO_CHANNEL) and bool(self.needs)))

    @property
    def heard_ids(self) -> set[str]:
        return {id for _, id in self.heard}

    def is_in_sync(self, id: str, source: str | None) -> bool:
        return any(channel.is_in_sync(self, id, source) for channel in self._channels)

    def lacks_snapshot(self, id: str) -> bool:
        return any(channel.lacks_snapshot(self, id) for channel in self._channels)

    # What is found

    def report(self, finding: Finding, frame: int | None = None, *, routine: bool = False) -> None:
        market = finding.market
        if not self.concerns(market.id if market else None, finding.channel) or not self._has_wanted_source(market):
            return
        if finding.repair == "resync":
            self._note_loss([market.id] if market else self.heard_ids)
        if is_fault(finding) and not routine:
            self._note_fault(finding)
        if finding.code != RENEWAL:
            sample = self.sample() if frame is None and self._message else None
            frame = frame or self._state.frames
            self.status(finding.code, finding.message, market, frame=frame, sample=sample, routine=routine)
        needs = (each for each in self._all_needs if finding.channel in (None, NO_CHANNEL, each.channel))
        for channel in dict.fromkeys(need.taker for need in needs if need.taker and need.role != "passive"):
            channel.on_finding(finding, self)

    def found(self, code: str, text: str, id: str | None = None, source: str | None = None, **marks: Any) -> None:
        """One that only a live connection can make, so it is recorded. Its marks: `channel`, `resync`, `routine`."""
        self._record("finding", code=code, reason=self._secrets.scrub_text(text), id=id, source=source, **marks)
        market, self._message = self.driver.market(id, source) if id else None, b""
        finding = Finding(code, text, market, marks.get("channel"))
        if marks.get("resync"):
            finding.repair = "resync"
            self.driver.forget(id)
        self.report(finding, routine=marks.get("routine", False))

    def sample(self) -> str:
        as_text = self.driver.offer.as_text
        return self._secrets.scrub_text(excerpt((as_text and as_text(self._message)) or self._message))

    def status(self, code: str, text: str, market: Market | None, **more: Any) -> None:
        message = self._secrets.scrub_text(f"{market.label if market else self.driver.venue}: {text}")
        self._run.status(Status(self.driver.venue, self.driver.now, code, message, market, **more))

    def _check_timeouts(self, now: int) -> list[Callable[[], None]]:
        return [partial(self.ask, each) for channel in self._channels for each in channel.check_timeouts(self, now)]

    def _note_loss(self, ids: Collection[str]) -> None:
        self._state.lost_at |= {(self.driver.venue, id): self._state.frames for id in ids}

    def _note_fault(self, finding: Finding) -> None:
        market, text = finding.market, self._secrets.scrub_text(finding.message)
        source, lasts = market.source if market else None, finding.code in LASTING
        fault = Fault(self.driver.now, self._state.frames, text, source, lasts)
        hit = hit_by(self._all_needs, self._carried(), market, finding.channel)
        self._state.note_fault(fault, self.driver.venue, hit)
        if lasts:
            self._takers.clear()  # so that the next data is noticed

    def _carried(self) -> Iterable[tuple[str, str]]:
        return chain(self.heard, ((each.channel, each.id) for each in self.driver.subscriptions))

    def _plan(self, offer: Offer, noted: dict[str, Any]) -> None:
        self._all_needs = self._run.needs(offer, noted)
        self._channels = list(dict.fromkeys(need.taker for need in self._all_needs if need.taker))
        self._takers: dict[type[Event], dict[Market, list[Taker]]] = {}
        self.needs = leading(self._all_needs)

    def _has_wanted_source(self, market: Market | None) -> bool:
        return not (self._run.sources and market and market.source) or market.source in self._run.sources

    def _find_takers(self, event: Data) -> list[Taker]:
        channel, market = event.channel, event.market
        if isinstance(event, Bars) and self.is_late(event):
            return []  # and no sign that the new subscription works
        self._run.markets_seen.setdefault(market, set()).add(channel)
        needs = [each for each in self._all_needs if each.channel == channel and self.wants(market.id)]
        needs = [each for each in needs if not each.by_source or self._has_wanted_source(market)]
        takers: list[Taker] = list(dict.fromkeys(each.taker.take for each in needs if each.taker))
        is_poll = self.is_answer and channel in self.driver.offer.api.polls  # which says nothing of the subscription
        if not is_poll and any(each.role != "passive" for each in needs):
            self.heard[channel, market.id] = None
        if not self.is_answer:
            self._takers.setdefault(type(event), {})[market] = takers
            self.streamed |= {(channel, market.id, None), (channel, market.id, market.source)}
            self._state.settle_faults(self.driver.venue, hit_by(needs, (), market, channel), market.source)
        return takers

    def _open(self, venue: Venue, opening: Entry, noted: dict[str, Any]) -> None:
        run = self._run
        run.timeout_checks.append(self._check_timeouts)
        for channel in self._channels:
            channel.on_open(self)
        run.state.by_source |= len({each.source for each in self.driver.subscriptions if each.source}) > 1
        run.state.settle_faults(venue.name, hit_by(self._all_needs, self._carried(), None, None))
        names = {"venue": venue.offer.name, "name": venue.name if venue.name != venue.offer.name else None}
        facts = {"subscriptions": opening.subscriptions or None, "simulated": opening.simulated, "skew": opening.skew}
        self._record("open", url=opening.url or "", **names, **facts, **noted)
        if opening.simulated and not self._state.simulated:
            self._state.simulated = True
            run.notice(SIMULATED)
        self._announce()

    def _announce(self) -> None:
        run, now, name = self._run, self._state.now, self.driver.venue
        down_since = run.down_since.pop(self._identity, None)
        message = "connected" if down_since is None else f"reconnected after a hole of {span_text(now - down_since)}"
        run.status(Status(name, now, "connected", f"{name}: {message}", routine=down_since is None))

    def _leave(self, **closing: object) -> None:
        self._record("close", **closing)
        if self._last_frame_at != self.driver.opened:
            self._run.spoken.add(self.driver.venue)
        self._run.timeout_checks.remove(self._check_timeouts)
        for what in self.driver.passed_over():
            self._run.pass_over(f"{self.driver.venue}: {what}")

    def _record(self, kind: str, **fields: object) -> None:
        self.driver.now, self.frame = self._state.now, self._state.frames
        if self._journal:
            self._journal.entry(kind, self._state.now, **fields)
