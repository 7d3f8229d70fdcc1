"""Finds out whether an input holds what a channel is usually made from."""

import time
from contextlib import suppress
from itertools import islice

from feedcli import limits
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.channels.channel import Channel
from feedcli.errors import FeedError, Finished
from feedcli.net.secrets import Secrets
from feedcli.run.pace import Pace
from feedcli.run.playback import Choice, Playback
from feedcli.run.run import Run
from feedcli.run.selection import Selection
from feedcli.run.sink import Sink

LOOK_AHEAD = 3.0  # seconds that a live pipe gets to show a record
LOOK_AHEAD_BYTES = 16 * limits.MIB
LOOK_AHEAD_ENTRIES = 20_000  # of a file, where other panels wait to be drawn


class Trial:
    """A silent playback up to a channel's first record. If its usual source gives none, the other is taken.

    A file is read twice for that. A pipe cannot be, so its start is held back.
    """

    def __init__(self, run: Run, channel: Channel, choice: Choice, lines: Lines, playback: Playback) -> None:
        self.is_over = False
        self._channel = channel
        self._playback = playback
        self._is_watched = channel.is_optional and run.state.controls is not None
        self._held: list[Entry] = []
        self._size = 0
        self._deadline: float | None = None
        selection = Selection(Sink(), Secrets(), count=1, once=run.selection.once)
        self._run = Run([channel.unfiltered()], selection, sources=run.sources)
        self._silent = Playback(self._run, choice, Pace(), lines)

    def read(self, lines: Lines) -> None:
        """A second reading of a file."""
        with suppress(FeedError, Finished):  # the real playback tells
            for entry in islice(read_entries(lines, lambda _: None), LOOK_AHEAD_ENTRIES if self._is_watched else None):
                self._silent.take(entry)
        self.conclude()

    def take(self, entry: Entry) -> None:
        self._held.append(entry)
        self._size += len(entry.text or entry.base64 or "") + 500
        with suppress(FeedError, Finished):
            self._silent.take(entry)
        if self._run.selection.written or self._size > LOOK_AHEAD_BYTES:
            self.conclude()

    def idle(self) -> None:
        if self._deadline is None and (self._has_seen_either() or (self._held and self._channel.is_optional)):
            self._deadline = time.monotonic() + LOOK_AHEAD
        if self._deadline and time.monotonic() > self._deadline:
            self.conclude()

    def conclude(self) -> None:
        if self.is_over:
            return
        self.is_over = True
        with suppress(FeedError, Finished):
            self._silent.stop_recognising()
        self._silent.end()
        self._run.finish()
        if not self._run.selection.written and self._has_seen_either():
            self._playback.swapped = self._channel
        held, self._held = self._held, []
        for entry in held:
            self._playback.take(entry)

    def _has_seen_either(self) -> bool:
        return any(seen.intersection(self._channel.made_from_either) for seen in self._run.markets_seen.values())
