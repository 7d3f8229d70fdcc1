"""`check`: a verdict on a feed."""

from typing import Annotated

import typer

from feedcli.channels.health import Health
from feedcli.channels.registry import CHANNELS
from feedcli.channels.verdicts import Attendance
from feedcli.cli import values
from feedcli.cli.console import Console
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import Pairs, Text, Texts, option
from feedcli.errors import EXIT_UNHEALTHY, Interrupted, Refusal, Unreachable
from feedcli.market.records import Status
from feedcli.market.times import SECOND
from feedcli.output.jsonlines import json_line
from feedcli.output.writer import Notation, Writer
from feedcli.run.run import Run
from feedcli.run.selection import Selection

DEFAULT_SECONDS = 30


class _Audit(Selection):
    """Every status goes to the report, and nobody waits for a record."""

    health: Health
    is_empty = False

    def status(self, status: Status) -> None:
        self.health.status(status)

    def lacks(self, text: str, hint: str, now: int) -> None:
        self.status(Status("", now, "no_data", text))


class _Checker(Launcher):
    formats = ("table", "json")


def check(
    launcher: _Checker,
    pairs: Pairs = None,
    channel: Annotated[
        Texts,
        option("Check", "--channel", f"One of {', '.join(CHANNELS)}; repeatable. All unless set.", "NAME", CHANNELS),
    ] = None,
    strict: Annotated[bool, option("Check", "--strict", "Fail on warnings too.")] = False,
    max_lag: Annotated[
        Text,
        option("Check", "--max-lag", "Fail on a median lag beyond this, either way: 500ms, 2s.", "SPAN"),
    ] = None,
) -> None:
    """Watch a feed, for 30 s unless told, and report on its health. Exits with 1 on an error.

    \b
    Examples:
      feedcli check all:BTC/USDT
      feedcli check kraken:BTC/USD --max-lag 2s
      feedcli check --replay capture.jsonl.gz | jq .findings
      feedcli check ETH/BTC --demo --venue b2trader --duration 3s
    """
    limit = None if max_lag is None else max(1, round(values.duration(max_lag, "--max-lag") * SECOND))
    launcher.is_paced, launcher.shows_progress, launcher.reviews_at_end = False, True, True
    console = launcher.console
    if launcher.feed.replay is None and launcher.duration is None and not launcher.limit.until:
        launcher.duration = DEFAULT_SECONDS
        if console.errors_are_terminal:
            console.notices.say(f"watching for {DEFAULT_SECONDS} s; Ctrl-C reports at once")
    asked = [values.choice(name, list(CHANNELS), "--channel") for text in channel or () for name in text.split(",")]
    subjects = [kind() for name, kind in CHANNELS.items() if name in asked or not asked]
    health = Health(subjects, is_survey=not asked, strict=strict, max_lag=limit)
    audit = _Audit(Writer(console.out, console.notices, Notation()), launcher.secrets)
    audit.health, audit.required = health, [each.name for each in subjects if asked and not each.is_rare]
    run = launcher.build([health, *subjects] if asked else [health], audit)
    with console.closing():
        try:
            launcher.launch(run, pairs)
        except (Interrupted, Unreachable, Refusal) as error:
            if run.absences.causes or (run.state.frames and not isinstance(error, Refusal)):
                _report(console, health, run)
            raise
        is_healthy = _report(console, health, run)
    raise typer.Exit(0 if is_healthy else EXIT_UNHEALTHY)


def _report(console: Console, health: Health, run: Run) -> bool:
    state, absences = run.state, run.absences
    venues = Attendance([each.venue for each in state.links], run.spoken, absences.causes, absences.listed)
    report = health.report(state.now, state.frames, run.passed_over, venues, simulated=state.simulated)
    for each in (*report["venues"], *report["findings"]):  # the causes of absences have passed no mask yet
        each |= {key: run.secrets.scrub_text(each[key]) for key in ("cause", "message", "sample") if each.get(key)}
    console.notices.write("")  # clears a progress bar
    if console.format == "json":
        console.out.lines.append(json_line(report))
    else:
        from feedcli.views.reports import verdict

        console.show(verdict(report, health.high_lags(), console.look, console.width))
    return bool(report["ok"])
