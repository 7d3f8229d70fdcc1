"""Reads a file or a pipe into a playback."""

import os
import time
from contextlib import suppress
from dataclasses import replace

from feedcli import limits
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.errors import FeedError, Finished, UsageError
from feedcli.feed.playback import Playback, ReplayOptions
from feedcli.feed.secrets import Secrets
from feedcli.feed.session import Run
from feedcli.pipeline.pipeline import Pipeline
from feedcli.pipeline.selection import Selection, Selector
from feedcli.pipeline.sink import RunState, Sink

LOOK_AHEAD = 3.0  # seconds that a live pipe gets to show candles
LOOK_AHEAD_BYTES = 16 * limits.MIB


def replay(run: Run, options: ReplayOptions) -> None:
    run.pipeline.state.is_replay = True
    trial: _Trial | None = None

    def idle() -> None:
        if trial:
            trial.idle()
        playback.idle()

    lines = Lines(options.path, idle)
    playback = Playback(run, options, lines)
    with playback.playing():
        if run.pipeline.job.channels == ("kline",):
            trial = _Trial(run, options, lines, playback)
        try:
            for entry in read_entries(lines, run.notice):
                (trial.take if trial and not trial.is_over else playback.take)(entry)
        except UsageError:
            if trial:
                trial.conclude()  # what came before the damage is still shown
            raise
        if trial:
            trial.conclude()


class _Trial:
    """A silent playback up to the first candle. If the venue's usual channel for them has none, the other is taken.

    A file is read twice for that. A pipe cannot be, so its start is held back.
    """

    def __init__(self, run: Run, options: ReplayOptions, lines: Lines, playback: Playback) -> None:
        self.is_over = False
        self._run = run
        self._playback = playback
        self._held: list[Entry] = []
        self._size = 0
        self._deadline: float | None = None
        self._pipeline = Pipeline(run.pipeline.job, Selector(Selection(count=1), Sink(), Secrets()), RunState())
        unlimited = ReplayOptions(options.path, options.pairs, options.venue, options.default_venue)
        self._silent = Playback(Run(self._pipeline, Secrets()), unlimited, lines)
        if os.path.isfile(options.path):
            with suppress(FeedError, Finished):  # the real playback tells
                for entry in read_entries(Lines(options.path, playback.idle), lambda _: None):
                    self._silent.take(entry)
            self.conclude()

    def take(self, entry: Entry) -> None:
        self._held.append(entry)
        self._size += len(entry.text or entry.base64 or "") + 500
        with suppress(FeedError, Finished):
            self._silent.take(entry)
        if self._pipeline.selector.written or self._size > LOOK_AHEAD_BYTES:
            self.conclude()

    def idle(self) -> None:
        if self._deadline is None and self._has_seen_either():
            self._deadline = time.monotonic() + LOOK_AHEAD
        if self._deadline and time.monotonic() > self._deadline:
            self.conclude()

    def conclude(self) -> None:
        if self.is_over:
            return
        self.is_over = True
        with suppress(FeedError), self._silent.playing():
            pass
        if not self._pipeline.selector.written and self._has_seen_either():
            self._run.pipeline.job = replace(self._run.pipeline.job, swaps_candles=True)
        held, self._held = self._held, []
        for entry in held:
            self._playback.take(entry)

    def _has_seen_either(self) -> bool:
        return any(channels & {"trades", "kline"} for channels in self._pipeline.markets_seen.values())
