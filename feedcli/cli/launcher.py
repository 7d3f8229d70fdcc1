"""Builds a run from the options that commands share, and sees it to its end. Only what it uses is imported."""

import os
import stat
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import typer

from feedcli import signals
from feedcli.capture.recorder import Recorder
from feedcli.channels.channel import Channel
from feedcli.cli import guesses, moments, values
from feedcli.cli.choosing import Chooser, network_for
from feedcli.cli.console import FORMATS, Console
from feedcli.cli.options import FeedOptions, NetworkOptions, TimeOptions, TraceOptions
from feedcli.errors import FeedError, UsageError, WriteError
from feedcli.market.records import Wire
from feedcli.market.times import SECOND
from feedcli.net.secrets import Secrets
from feedcli.run.run import SIMULATED, Run, wall_clock
from feedcli.run.selection import Selection
from feedcli.run.sink import RunState
from feedcli.system import system

if TYPE_CHECKING:
    from feedcli.run.links import Links

    AddLinks = Callable[[Links], None]

PROGRESS_AFTER, PROGRESS_EVERY = 0.3, 0.1  # seconds


@dataclass
class Launcher:
    """A command's first parameter, which brings the shared options along. A subclass may narrow their groups."""

    context: typer.Context
    feed: FeedOptions
    output: TraceOptions
    limit: TimeOptions
    network: NetworkOptions
    formats: ClassVar[tuple[str, ...]] = FORMATS

    def __post_init__(self) -> None:
        feed, output, times = self.feed, self.output, self.limit
        self.secrets: Secrets = self.context.obj
        self.chooser = Chooser(feed, self.secrets)
        self.console = Console(output, feed.replay is not None, self.formats, self.secrets.scrub_field)
        self.state = RunState()
        # What a command may change
        self.duration = values.duration(times.duration, "--duration") if times.duration else None
        self.is_paced = self.console.is_terminal
        # A pipe's reader may be printing to this same terminal.
        self.shows_progress = not (self.console.is_terminal or stat.S_ISFIFO(os.fstat(1).st_mode))
        self.ends_on_close = self.reviews_at_end = False

        self._network = network_for(self.network, self.secrets)
        self._progress_due = time.monotonic() + PROGRESS_AFTER
        if feed.speed and feed.replay is None:
            raise UsageError("--speed is the pace of a replay", "Add --replay FILE, or leave it out.")

    @property
    def speed(self) -> float | None:
        """Of a replay. None is as fast as possible."""
        return values.speed(self.feed.speed) if self.feed.speed else 1.0 if self.is_paced else None

    @property
    def can_go_live(self) -> bool:
        """A trace on the same terminal would tear a full screen."""
        return self.console.is_styled and not (self.output.verbose and self.console.errors_are_terminal)

    def build(self, channels: Sequence[Channel], selection: Selection) -> Run:
        sources = tuple(dict.fromkeys(name.upper().replace("-", "_") for name in values.words(self.feed.source)))
        stale = int(values.duration(self.network.stale, "--stale") * SECOND)
        run = Run(channels, selection, self.state, sources=sources, stale=stale)
        run.tap = self._tap(selection)
        self.chooser.reads_perpetuals = any(each.is_of_perpetuals and not each.is_optional for each in channels)
        if self.limit.since and self.feed.replay is None:
            if not any(each.has_history for each in channels):
                cause = "--since is where candle history or a replay starts"
                raise UsageError(cause, "A live feed has no past to show.")
            now = wall_clock()
            if (since := moments.moment(self.limit.since, "--since", self.console.zone, now, -1)) > now:
                raise UsageError(f"--since {self.limit.since} is in the future", moments.HINT)
            run.start_at(since)
        return run

    def launch(self, run: Run, pairs: list[str] | None, add_links: "AddLinks | None" = None) -> None:
        try:
            self._launch(run, pairs, add_links)
        except FeedError as error:
            if hint := self.chooser.coin_hint(pairs, error.cause):
                error.hint = f"{error.hint} {hint}" if error.hint.startswith("Nearest") else hint
            raise

    def _launch(self, run: Run, pairs: list[str] | None, add_links: "AddLinks | None") -> None:
        guesses.require_pairs(pairs, paths := self.feed.replay)
        add_links = add_links or partial(self._add_links, run, pairs)
        feed = self._live(run, add_links) if paths is None else self._replay(run, paths, pairs)
        with signals.deferred():
            run.recorder = self._recorder()
            is_complete = False
            try:
                feed()
                run.finish()
                run.selection.require_a_market()
                is_complete = True
            finally:
                try:
                    with suppress(WriteError):  # closing the output tells
                        run.finish()
                    run.sink.close(is_complete=is_complete)
                finally:
                    if run.recorder:
                        run.recorder.close()

    def _tap(self, selection: Selection) -> Callable[[Wire], None] | None:
        write = selection.tap if selection.takes_wire else None
        if not self.output.verbose:
            return write
        from feedcli.views.wire import wire_line

        console = self.console
        is_styled = console.errors_are_terminal and not console.is_dumb

        def tap(record: Wire) -> None:
            console.notices.write(wire_line(record, console.look, is_styled=is_styled))
            if write:
                write(record)

        return tap

    def _recorder(self) -> Recorder | None:
        if (path := self.feed.record) is None:
            return None
        if path == "-":
            raise UsageError("--record needs a file's name", "For the wire's messages on stdout use --raw.")
        if path.lower().endswith(".csv"):
            self.console.notices.say(f"warning: a capture is JSON lines; for CSV, write --format csv > {path}")
        for replayed in self.feed.replay or ():
            with suppress(OSError):
                if system.is_same_file(0 if replayed == "-" else replayed, path):
                    raise UsageError(f"--record would overwrite {path} as it is replayed", "Choose another name.")
        return Recorder(Path(path), force=self.feed.force, warn=self.console.notices.say)

    def _live(self, run: Run, add_links: "AddLinks") -> Callable[[], None]:
        from feedcli.run.link import Retries
        from feedcli.run.links import Links

        duration = self.duration
        if self.limit.until:
            now = wall_clock()
            left = (moments.moment(self.limit.until, "--until", self.console.zone, now, 1) - now) / SECOND
            if left <= 0:
                past = " For past candles, write --since TIME --once." * any(e.has_history for e in run.channels)
                raise UsageError(f"--until {self.limit.until} has passed", f"Give a time in the future.{past}")
            duration = min(left, duration or left)
        links = Links(run, self._network(), Retries(self.network.retries, self.ends_on_close))
        try:
            add_links(links)
        except BaseException:
            links.loop.close()
            raise
        if self.feed.demo:
            self.state.simulated = True
            self.console.notices.say(SIMULATED)
        elif (self.feed.token or self.feed.account) and not self.chooser.has_logged_in:
            self.console.notices.say("warning: no venue of this run has a login, so --token and --account are not sent")
        return lambda: links.keep_up(duration, reviews_at_end=self.reviews_at_end)

    def _add_links(self, run: Run, pairs: list[str] | None, links: "Links") -> None:
        from feedcli.cli.targets import add_links

        add_links(self.chooser, run, pairs, links)

    def _replay(self, run: Run, paths: list[str], pairs: list[str] | None) -> Callable[[], None]:
        from feedcli.run.pace import Pace
        from feedcli.run.playback import Choice
        from feedcli.run.replay import replay

        chooser, console, named_pairs = self.chooser, self.console, self.chooser.pairs(pairs)
        prefixes = {prefix for prefix, _ in named_pairs}
        prefix = prefixes.pop() if len(prefixes) == 1 else None
        named = chooser.routed(chooser.named, named_pairs[0][1] if prefix else "") if chooser.named else prefix
        default = chooser.default and chooser.routed(chooser.default, named_pairs[0][1] if named_pairs else "")
        speed = self.speed
        venue, default_venue = (chooser.bare(e) if e and not chooser.is_all(e) else None for e in (named, default))
        is_loose = chooser.reads_perpetuals and not venue
        anywhere = [text for name, text in named_pairs if chooser.is_all(name) or (is_loose and not name)]
        named_pairs = [(name, text) for name, text in named_pairs if text not in anywhere]
        choice = Choice(named_pairs, venue, default_venue, anywhere, chooser.reads_perpetuals)
        self._window(wall_clock())  # a mistyped time is told before anything is read
        if self.shows_progress and console.errors_are_terminal and not (self.output.quiet or console.is_dumb):
            run.on_idle = self._show_progress
        paths, is_chosen = list(dict.fromkeys(paths)), bool(self.feed.speed)
        return lambda: replay(run, paths, choice, Pace(speed, self.duration, is_chosen, self._window))

    def _window(self, first_time: int) -> tuple[int | None, int | None]:
        def moment(text: str | None, flag: str) -> int | None:
            return moments.moment(text, flag, self.console.zone, first_time, 0) if text else None

        return moment(self.limit.since, "--since"), moment(self.limit.until, "--until")

    def _show_progress(self) -> None:
        if (now := time.monotonic()) >= self._progress_due:
            from feedcli.views.progress import progress_line
            from feedcli.views.terminal import size

            self._progress_due = now + PROGRESS_EVERY
            self.console.notices.footer(progress_line(self.state, self.console.look, size(2)[0]))
