"""Where records go, by format and terminal. The views are imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

from feedcli.cli import values
from feedcli.cli.console import Console
from feedcli.cli.options import OutputOptions
from feedcli.errors import UsageError
from feedcli.market.schema import Record
from feedcli.output.jsonlines import JsonWriter
from feedcli.output.writer import Notation
from feedcli.run.sink import Sink

if TYPE_CHECKING:
    from feedcli.views.view import View


def notation_of(output: OutputOptions) -> Notation:
    return Notation(
        numbers_as_strings=values.choice(output.numbers, ("number", "string"), "--numbers") == "string",
        epoch_times=values.choice(output.time, ("iso", "epoch"), "--time") == "epoch",
        with_status=output.status,
    )


def draws_view(console: Console, output: OutputOptions, *, once: bool) -> bool:
    # A trace on the same terminal would tear a full screen.
    can_go_live = console.is_styled and not (output.verbose and console.errors_are_terminal)
    return console.format == "table" and not output.raw and (once or can_go_live)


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


def view_sink(console: Console, output: OutputOptions, view: "View[Any]", *, once: bool) -> Sink:
    from feedcli.views.screen import LiveScreen, StillScreen

    notation_of(output)  # a mistake in these is one here too
    if once:
        return StillScreen(view, console.out, console.notices, is_terminal=console.is_styled)
    return LiveScreen(
        view, console.out, console.notices, is_quiet=output.quiet, notices_are_hidden=console.errors_are_terminal
    )
