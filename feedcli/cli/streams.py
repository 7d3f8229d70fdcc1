"""What the commands that stream a channel share: their options, and the way to a writer or a view."""

from dataclasses import dataclass
from importlib import import_module

from feedcli.channels.channel import Channel
from feedcli.cli import values
from feedcli.cli.console import Console
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import LimitOptions, OutputOptions
from feedcli.errors import UsageError
from feedcli.market.schema import Record
from feedcli.output.jsonlines import JsonWriter
from feedcli.output.writer import Notation
from feedcli.run.selection import Selection
from feedcli.run.sink import Sink


@dataclass
class Stream(Launcher):
    output: OutputOptions
    limit: LimitOptions

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_paced &= not self.limit.once
        console, output = self.console, self.output
        # A trace on the same terminal would tear a full screen.
        can_go_live = console.is_styled and not (output.verbose and console.errors_are_terminal)
        self.draws = console.format == "table" and not output.raw and (self.limit.once or can_go_live)

    def run(self, pairs: list[str] | None, channel: Channel, view: str | None, *view_options: object) -> None:
        """`view` names a module in views/ and its class, which is imported only if it is drawn."""
        screen = self._screen(view, *view_options) if view and self.draws else None
        sink = screen or record_sink(self.console, self.output, channel.record)
        selection = Selection(sink, self.secrets, self.limit.count, self.limit.once, bool(screen), self.output.raw)
        with self.console.closing():
            self.launch(self.build([channel], selection), pairs)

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


def record_sink(console: Console, output: OutputOptions, kind: type[Record]) -> Sink:
    notation = notation_of(output)
    if output.raw:
        return wire_sink(console, notation)
    if console.format == "json":
        return JsonWriter(console.out, console.notices, notation)
    from feedcli.output.rows import CsvWriter, PlainWriter

    if console.format == "csv":
        return CsvWriter(console.out, console.notices, notation, [kind])
    writer = PlainWriter(console.out, console.notices, notation, [kind])
    if not notation.epoch_times:
        writer.spell_time = lambda time: console.look.clock(time, "%Y-%m-%d %H:%M:%S.%f")[:-3]
    return writer
