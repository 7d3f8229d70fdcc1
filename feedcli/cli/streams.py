"""What the commands that stream a channel share: their options, and the way to a writer or a view."""

from dataclasses import dataclass
from importlib import import_module

import typer

from feedcli.channels.channel import Channel
from feedcli.cli import sinks
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import FeedOptions, LimitOptions, NetworkOptions, OutputOptions
from feedcli.run.selection import Selection


@dataclass
class Stream:
    """A command's first parameter. It brings the shared options along."""

    context: typer.Context
    feed: FeedOptions
    output: OutputOptions
    limit: LimitOptions
    network: NetworkOptions

    def __post_init__(self) -> None:
        self.launcher = Launcher(self.context.obj, self.feed, self.output, self.limit, self.network)
        self.launcher.is_paced &= not self.limit.once
        self.draws = sinks.draws_view(self.launcher.console, self.output, once=self.limit.once)

    def run(self, pairs: list[str] | None, channel: Channel, view: str | None, *view_options: object) -> None:
        """`view` names a module in views/ and its class, which is imported only if it is drawn."""
        launcher, console, once = self.launcher, self.launcher.console, self.limit.once
        if is_drawn := bool(self.draws and view):
            module, _, name = str(view).partition(".")
            drawn = getattr(import_module(f"feedcli.views.{module}"), name)(launcher.state, console.look, *view_options)
            sink = sinks.view_sink(console, self.output, drawn, once=once)
        else:
            sink = sinks.record_sink(console, self.output, channel.record)
        selection = Selection(
            sink, self.context.obj, count=self.limit.count, once=once, is_still=is_drawn, wire=self.output.raw
        )
        with console.closing():
            launcher.launch(launcher.build([channel], selection), pairs)
