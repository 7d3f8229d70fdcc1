"""Reads files or a pipe, each into a playback of its own."""

import time
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from feedcli import signals
from feedcli.capture.entries import Entry
from feedcli.capture.interleave import ENDED, interleaved
from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.capture.records import with_records
from feedcli.drivers.registry import INPUT
from feedcli.errors import Finished, UsageError
from feedcli.market.times import SECOND
from feedcli.run import shortfall
from feedcli.run.pace import Pace
from feedcli.run.playback import Choice, Playback
from feedcli.run.run import Run
from feedcli.run.trial import Trial

SILENCE = 0.04  # seconds; a shorter pause is only the time that reading takes


def replay(run: Run, paths: Sequence[str], choice: Choice, pace: Pace) -> None:
    _Replay(run, paths, choice, pace).play()


class _Replay:
    def __init__(self, run: Run, paths: Sequence[str], choice: Choice, pace: Pace) -> None:
        self._run, self._paths, self._choice, self._pace = run, paths, choice, pace
        self._inputs = [Lines(path, self._idle) for path in paths]
        self._playbacks = [Playback(run, choice, pace, lines, self._idle) for lines in self._inputs]
        self._swappable = next((each for each in run.channels if each.made_from_either), None)
        self._has_pipe = any(each.progress is None for each in self._inputs)
        self._trial: Trial | None = None  # of a pipe
        self._heard: tuple[int, float] | None = None  # a live pipe's latest time, and ours then
        run.state.is_replay, run.state.is_pipe = True, self._has_pipe

    def play(self) -> None:
        run, playbacks, controls = self._run, self._playbacks, self._run.state.controls
        try:
            inputs = [self._entries(place) for place in range(len(playbacks))]
            if len(inputs) > 1:
                self._play_together(inputs)
            elif run.state.is_pipe:
                self._follow(inputs[0])
            else:
                self._play_alone(inputs[0])
            for each in playbacks:
                each.stop_recognising()
            if controls and controls.seeks_fault:
                controls.toggle()
                run.notice("no further fault: this is the last frame")
            elif controls and controls.steps:
                run.notice("this is the last frame")
            if controls:
                controls.is_at_end, controls.steps = True, 0
            self._pace.hold(run, self._idle)
        except Finished:
            return
        finally:
            for each in playbacks:
                each.end()
        run.finish()
        name = self._inputs[0].name if len(playbacks) == 1 else "the input"
        if unused := self._pace.unused_options(is_pipe=self._has_pipe):
            run.notice(f"warning: {name} holds no times, so {unused} ignored")
        shortfall.account(run, name, self._choice.texts, [each.outcome for each in playbacks])

    def _entries(self, place: int) -> Iterator[Entry]:
        """It reads the first, which tells what kind of input this is."""
        run, path, lines, named = self._run, self._paths[place], self._inputs[place], self._choice.venue
        entries = read_entries(lines, run.notice)
        if run.channels:
            # Under --since and --until, what comes through a pipe is taken for the past.
            is_live = lines.progress is None and len(self._paths) == 1 and not self._pace.has_window
            venue = named.name if named else None
            entries = with_records(entries, lines, venue, foresees=bool(self._swappable), is_live=is_live)
        first = list(islice(entries, 1))
        if not first or first[0].venue != INPUT:
            run.state.is_pipe = False
            if self._swappable:
                trial = Trial(run, self._swappable, self._choice, lines, self._playbacks[place])
                if path != "-" and lines.progress is not None:
                    trial.read(Lines(path, self._idle))
                elif len(self._paths) == 1:
                    self._trial = trial
        return chain(first, entries)

    def _play_alone(self, entries: Iterator[Entry]) -> None:
        trial, take = self._trial, self._playbacks[0].take
        try:
            for entry in entries:
                (trial.take if trial and not trial.is_over else take)(entry)
        except UsageError:
            if trial:
                trial.conclude()  # what came before the damage is still shown
            raise
        if trial:
            trial.conclude()

    def _follow(self, entries: Iterator[Entry]) -> None:
        """Records from a pipe show as they come, and time passes while none does."""
        playback, state = self._playbacks[0], self._run.state
        self._pace.follow_pipe(self._run)
        for entry in entries:
            self._heard = None
            playback.take(entry)
            # The output of a run must not depend on when it was read, unless the reading is what gives it its times.
            if entry.t and (entry.is_live or state.controls):
                self._heard = state.now, time.monotonic()
        self._heard = None

    def _play_together(self, inputs: list[Iterator[Entry]]) -> None:
        self._run.state.is_pipe = False
        with_books: str | None = None  # the latest input that has ended with books in sync
        begun: set[int] = set()
        with_sockets: set[int] = set()
        for place, entry in interleaved(inputs):
            playback, name = self._playbacks[place], self._inputs[place].name
            if entry.kind == ENDED:
                with_books = name if playback.leave() else with_books
                continue
            if place not in begun:
                begun.add(place)
                self._introduce(name, entry, with_books)
            if entry.conn is not None:
                with_sockets.add(place)
            # cryptofeed keeps its HTTP answers in a file of their own.
            for each in self._playbacks if entry.kind == "http" and place not in with_sockets else [playback]:
                each.take(entry)

    def _introduce(self, name: str, first: Entry, earlier: str | None) -> None:
        if not first.t:
            self._run.notice(f"warning: {name} holds no times, so it is played whole, before any file that does")
        if earlier and (first.unframed or first.venue == INPUT):
            advice = "if they are parts of one stream, cat them into --replay -"
            self._run.notice(f"the books of {earlier} end with it, and those of {name} need a snapshot; {advice}")

    def _idle(self) -> None:
        run = self._run
        if self._trial:
            self._trial.idle()
        signals.check()
        if self._heard and (silence := time.monotonic() - self._heard[1]) > SILENCE:
            self._pace.pass_time(self._heard[0] + int(silence * SECOND), run)
        shares = [each.progress or 0 for each in self._inputs]
        run.state.progress = None if self._has_pipe else sum(shares) / len(shares)
        run.idle()
        self._pace.check_duration(is_pipe=self._has_pipe)
