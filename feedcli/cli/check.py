"""`check`: a verdict on a feed."""

from typing import Annotated

import typer

from feedcli.cli import values
from feedcli.cli.console import Console
from feedcli.cli.options import FeedOptions, NetworkOptions, Pairs, TimeOptions, TraceOptions, completing, option
from feedcli.cli.running import Runner
from feedcli.errors import EXIT_UNHEALTHY, Interrupted, Unreachable
from feedcli.events import CHANNELS
from feedcli.output.jsonlines import json_line
from feedcli.output.writer import Notation, Writer
from feedcli.pipeline.health import Health
from feedcli.pipeline.job import Job
from feedcli.pipeline.selection import Selection

DEFAULT_SECONDS = 30


def check(
    context: typer.Context,
    pairs: Pairs = None,
    channel: Annotated[
        list[str] | None,
        option(
            "Check",
            "--channel",
            f"One of {', '.join(CHANNELS)}; repeatable. All unless set.",
            "NAME",
            autocompletion=completing(CHANNELS),
        ),
    ] = None,
    strict: Annotated[bool, option("Check", "--strict", "Fail on warnings too.")] = False,
    *,
    feed: FeedOptions,
    output: TraceOptions,
    times: TimeOptions,
    network: NetworkOptions,
) -> None:
    """Watch a feed, for 30 s unless told, and report on its health. Exits with 1 on an error.

    \b
    Examples:
      feedcli check BTC/USD --channel book --duration 5m
      feedcli check --replay capture.jsonl.gz | jq .findings
      feedcli check ETH/BTC --demo --venue b2trader --duration 3s
    """
    runner = Runner(context.obj, feed, output, times, network, formats=("table", "json"))
    runner.is_paced = False
    console = runner.console
    if feed.replay is None and runner.duration is None and not times.until:
        runner.duration = DEFAULT_SECONDS
        if console.errors_are_terminal:
            console.notices.say(f"watching for {DEFAULT_SECONDS} s; Ctrl-C reports at once")
    asked = [values.choice(name, CHANNELS, "--channel") for text in channel or () for name in text.split(",")]
    job = Job(tuple(each for each in CHANNELS if each in asked or not asked), whichever_exist=not asked)
    pipeline = runner.pipeline(job, Selection(), Writer(console.out, console.notices, Notation()))
    health = Health(pipeline, strict=strict)
    with console.closing():
        try:
            runner.run(pipeline, pairs)
        except (Interrupted, Unreachable):
            if runner.state.frames:
                _report(console, health)
            raise
        is_healthy = _report(console, health)
    raise typer.Exit(0 if is_healthy else EXIT_UNHEALTHY)


def _report(console: Console, health: Health) -> bool:
    report = health.report()
    console.notices.write("")  # clears a progress bar
    if console.format == "json":
        console.out.lines.append(json_line(report))
    else:
        from feedcli.views.reports import verdict

        console.show(verdict(report, console.look, console.width))
    return bool(report["ok"])
