"""What the commands that stream a channel share: their options, and the way to a writer or a view."""

from dataclasses import dataclass
from importlib import import_module
from math import inf

from feedcli.channels.channel import Channel
from feedcli.cli import values
from feedcli.cli.console import Console
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import OutputOptions, ViewingOptions
from feedcli.errors import UsageError
from feedcli.market.schema import Record
from feedcli.market.times import SECOND
from feedcli.output.jsonlines import JsonWriter
from feedcli.output.writer import Notation
from feedcli.run.controls import Controls
from feedcli.run.selection import Selection
from feedcli.run.sink import Sink

DEMO_PAIR = "ETH/BTC"


@dataclass
class Stream(Launcher):
    output: OutputOptions
    limit: ViewingOptions

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_paced &= not self.limit.once
        self.draws = self.console.format == "table" and not self.output.raw and (self.limit.once or self.can_go_live)

    def run(self, pairs: list[str] | None, feed: Channel | list[Channel], view: str | None, *options: object) -> None:
        """`view` names a module in views/ and its class, which is imported only if it is drawn."""
        channels, limit = feed if isinstance(feed, list) else [feed], self.limit
        screen = self._screen(view, *options) if view and self.draws else None
        if screen and not limit.once and self.feed.replay is not None:
            self.state.controls = Controls(self.speed or inf, is_paused=limit.paused)
        elif limit.paused:
            raise UsageError("--paused is for a replay on a screen", "It needs --replay FILE, a terminal and a view.")
        sink = screen or record_sink(self.console, self.output, *(each.record for each in channels))
        selection = Selection(sink, self.secrets, limit.count, limit.once, bool(screen), self.output.raw)
        selection.patience = int(values.duration(self.network.timeout, "--timeout") * SECOND / 2)
        with self.console.closing():
            self.launch(self.build(channels, selection), pairs)

    def or_watchlist(self, pairs: list[str] | None) -> list[str] | None:
        if pairs or self.feed.replay is not None:
            return pairs
        if not self.chooser.config.watchlist:
            if self.feed.demo:
                return [DEMO_PAIR]
            hint = 'Name one, as in BTC/USD, or put watchlist = ["BTC/USD"] in the config file.'
            raise UsageError("no pair was named", hint)
        return self.chooser.config.watchlist

    def _screen(self, name: str, *options: object) -> Sink:
        from feedcli.views.screen import LiveScreen, StillScreen

        notation_of(self.output)  # a mistake in these is one here too
        console, (module, _, kind) = self.console, name.partition(".")
        view = getattr(import_module(f"feedcli.views.{module}"), kind)(self.state, console.look, *options)
        if self.limit.once:
            return StillScreen(view, console.out, console.notices, is_terminal=console.is_styled)
        return LiveScreen(view, console.out, console.notices, self.output.quiet, console.errors_are_terminal)


def notation_of(output: OutputOptions) -> Notation:
    return Notation(
        numbers_as_strings=values.choice(output.numbers, ("number", "string"), "--numbers") == "string",
        epoch_times=values.choice(output.time, ("iso", "epoch"), "--time") == "epoch",
        with_status=output.status,
    )


def wire_sink(console: Console, notation: Notation) -> Sink:
    if console.format == "csv":
        raise UsageError("the wire's messages have no CSV form", "Use --format json or table.")
    if console.format == "json":
        return JsonWriter(console.out, console.notices, notation)
    from feedcli.views.wire import WireWriter

    return WireWriter(console.out, console.notices, console.look, is_styled=console.is_styled)


def record_sink(console: Console, output: OutputOptions, *kinds: type[Record]) -> Sink:
    notation = notation_of(output)
    if output.raw:
        return wire_sink(console, notation)
    if console.format == "json":
        return JsonWriter(console.out, console.notices, notation)
    from feedcli.output.rows import CsvWriter, PlainWriter

    if console.format == "csv":
        return CsvWriter(console.out, console.notices, notation, kinds)
    writer = PlainWriter(console.out, console.notices, notation, kinds)
    if not notation.epoch_times:
        writer.spell_time = lambda time: console.look.clock(time, "%Y-%m-%d %H:%M:%S.%f")[:-3]
    return writer
