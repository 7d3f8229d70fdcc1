"""Assembles a run from the options, live or replayed, and sees it to its end."""

import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from feedcli import signals
from feedcli.capture.recorder import Recorder
from feedcli.cli import moments, values
from feedcli.cli.choosing import Chooser, network_for
from feedcli.cli.console import Console
from feedcli.cli.options import FeedOptions, NetworkOptions, TimeOptions, TraceOptions
from feedcli.errors import UsageError, WriteError
from feedcli.events import Wire
from feedcli.feed.link import Link, Live
from feedcli.feed.live import LiveRun, links_for
from feedcli.feed.secrets import Secrets
from feedcli.feed.session import SIMULATED, Run
from feedcli.pipeline.job import Job, plan
from feedcli.pipeline.pipeline import Pipeline
from feedcli.pipeline.selection import Selection, Selector
from feedcli.pipeline.sink import RunState, Sink
from feedcli.times import SECOND

PROGRESS_AFTER, PROGRESS_EVERY = 0.3, 0.1  # seconds


class Runner:
    def __init__(
        self,
        secrets: Secrets,
        feed: FeedOptions,
        output: TraceOptions,
        times: TimeOptions,
        network: NetworkOptions,
        formats: tuple[str, ...] = ("table", "json", "csv"),
    ) -> None:
        self.chooser = Chooser(feed, secrets)
        self.console = Console(output, is_lossless=feed.replay is not None, formats=formats, mask=secrets.scrub_field)
        self.state = RunState()
        self.duration = values.duration(times.duration, "--duration") if times.duration else None
        self.is_paced = self.console.is_terminal
        self._secrets, self._feed, self._output, self._times, self._options = secrets, feed, output, times, network
        self._network = network_for(network, secrets)
        self._progress_due = time.monotonic() + PROGRESS_AFTER
        if feed.speed and feed.replay is None:
            raise UsageError("--speed is the pace of a replay", "Add --replay FILE, or leave it out.")

    def pipeline(self, job: Job, selection: Selection, sink: Sink) -> Pipeline:
        names = (name for text in self._feed.source or () for name in text.replace(",", " ").split())
        sources = tuple(dict.fromkeys(name.upper().replace("-", "_") for name in names))
        job = replace(job, sources=sources, stale=int(values.duration(self._options.stale, "--stale") * SECOND))
        if self._times.since and self._feed.replay is None:
            if job.channels != ("kline",):
                raise UsageError(
                    "--since is where candle history or a replay starts", "A live feed has no past to show."
                )
            now = time.time_ns() // 1000
            selection.candles_since = moments.moment(self._times.since, "--since", self.console.zone, now, -1)
            if selection.candles_since > now:
                raise UsageError(f"--since {self._times.since} is in the future", moments.HINT)
            job = replace(job, since=selection.candles_since)
        by_source = len(sources) > 1 and job.channels != ("sources",)
        return Pipeline(job, Selector(selection, sink, self._secrets, by_source=by_source), self.state)

    def run(
        self, pipeline: Pipeline, pairs: list[str] | None, links: Callable[[Live], list[Link]] | None = None
    ) -> None:
        run = Run(pipeline, self._secrets, tap=self._tap(pipeline.selector))
        source = (
            self._live(run, pairs, links) if self._feed.replay is None else self._replay(run, self._feed.replay, pairs)
        )
        with signals.deferred():
            run.recorder = self._recorder()
            is_complete = False
            try:
                source()
                is_complete = True
            finally:
                try:
                    with suppress(WriteError):  # closing the output tells
                        pipeline.finish()
                    pipeline.selector.sink.close(is_complete=is_complete)
                finally:
                    if run.recorder:
                        run.recorder.close()

    def _tap(self, selector: Selector) -> Callable[[Wire], None] | None:
        write = selector.wire if selector.selection.wire else None
        if not self._output.verbose:
            return write
        from feedcli.views.wire import wire_line

        console = self.console

        def tap(record: Wire) -> None:
            console.notices.write(
                wire_line(record, console.look, is_styled=console.errors_are_terminal and not console.is_dumb)
            )
            if write:
                write(record)

        return tap

    def _recorder(self) -> Recorder | None:
        if self._feed.record is None:
            return None
        if self._feed.record == "-":
            raise UsageError("--record needs a file's name", "For the wire's messages on stdout use --raw.")
        with suppress(OSError):
            replayed = os.stat(0 if self._feed.replay == "-" else self._feed.replay or "")
            if os.path.samestat(replayed, os.stat(self._feed.record)):
                raise UsageError(
                    f"--record would overwrite {self._feed.record} as it is replayed", "Choose another name."
                )
        return Recorder(Path(self._feed.record), force=self._feed.force)

    def _live(
        self, run: Run, pairs: list[str] | None, make_links: Callable[[Live], list[Link]] | None
    ) -> Callable[[], None]:
        live, duration = Live(run, self._network, self._options.retries), self.duration
        if self._times.until:
            now = time.time_ns() // 1000
            left = (moments.moment(self._times.until, "--until", self.console.zone, now, 1) - now) / SECOND
            if left <= 0:
                raise UsageError(f"--until {self._times.until} has passed", "Give a time in the future.")
            duration = min(left, duration or left)
        links = make_links(live) if make_links else self._links(live, pairs)
        if self._feed.demo:
            self.state.simulated = True
            self.console.notices.say(SIMULATED)

        def until_done() -> None:
            LiveRun(live, links).run(duration)
            run.pipeline.finish()
            if not (run.pipeline.selector.written or run.pipeline.observe):
                run.notice("no record came in that time" if self.state.frames else "no message came")

        return until_done

    def _links(self, live: Live, pairs: list[str] | None) -> list[Link]:
        pipeline, targets, links = live.run.pipeline, self.chooser.targets(pairs), []
        for name, instruments in targets.items():
            subscriptions = plan(self.chooser.bare(name).driver, instruments, pipeline.job)
            self._secrets.allow(name for each in instruments for name in (each.id, each.symbol))
            pipeline.selector.expect(
                (name, s.id, s.source if pipeline.selector.by_source else None) for s in subscriptions
            )
            links += links_for(live, self.chooser.reachable(name, is_alone=len(targets) == 1), subscriptions)
        return links

    def _replay(self, run: Run, path: str, pairs: list[str] | None) -> Callable[[], None]:
        from feedcli.feed.playback import ReplayOptions
        from feedcli.feed.replay import replay

        chooser, named_pairs = self.chooser, self.chooser.pairs(pairs)
        prefixes = {prefix for prefix, _ in named_pairs}
        named = chooser.named or (prefixes.pop() if len(prefixes) == 1 else None)
        speed = values.speed(self._feed.speed) if self._feed.speed else 1.0 if self.is_paced else None
        venue, default = (chooser.bare(name) if name else None for name in (named, chooser.default))
        self._window(time.time_ns() // 1000)  # a mistyped time is told before anything is read
        options = ReplayOptions(path, named_pairs, venue, default, speed, self.duration, self._window)
        # A pipe's reader may be printing to this same terminal.
        screen_is_free = run.pipeline.observe or not (self.console.is_terminal or stat.S_ISFIFO(os.fstat(1).st_mode))
        if screen_is_free and self.console.errors_are_terminal and not (self._output.quiet or self.console.is_dumb):
            run.on_idle = self._show_progress
        return lambda: replay(run, options)

    def _window(self, first_time: int) -> tuple[int | None, int | None]:
        since, until = (
            moments.moment(text, flag, self.console.zone, first_time, 0) if text else None
            for text, flag in ((self._times.since, "--since"), (self._times.until, "--until"))
        )
        return since, until

    def _show_progress(self) -> None:
        if (now := time.monotonic()) >= self._progress_due:
            from feedcli.views.progress import progress_line
            from feedcli.views.terminal import size

            self._progress_due = now + PROGRESS_EVERY
            self.console.notices.footer(progress_line(self.state, self.console.look, size(2)[0]))
