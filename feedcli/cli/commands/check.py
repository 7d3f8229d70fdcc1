"""`check`: a verdict on a feed."""

import shlex
from typing import Annotated

import typer

from feedcli.channels.health import Health
from feedcli.channels.registry import CHANNELS
from feedcli.channels.verdicts import Attendance
from feedcli.cli import values
from feedcli.cli.launcher import Launcher
from feedcli.cli.options import Pairs, Text, Texts, option, whole_option
from feedcli.cli.streams import wire_sink
from feedcli.errors import EXIT_UNHEALTHY, Finished, Interrupted, Refusal, Unreachable, UsageError
from feedcli.market.records import Status, Wire
from feedcli.market.times import SECOND
from feedcli.output.jsonlines import json_line
from feedcli.output.writer import Notation, Writer
from feedcli.run.run import Run
from feedcli.run.selection import Selection
from feedcli.text import counted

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
    frame: Annotated[
        int | None, whole_option("Check", "--frame", "Show this frame of a replay, in place of the report.", 1)
    ] = None,
) -> None:
    """Watch a feed, for 30 s unless told, and report on its health. Exits with 1 on an error.

    \b
    Examples:
      feedcli check all:BTC/USDT
      feedcli check kraken:BTC/USD --max-lag 2s
      feedcli check --replay capture.jsonl.gz | jq .findings
    """
    limit = None if max_lag is None else max(1, round(values.duration(max_lag, "--max-lag") * SECOND))
    launcher.is_paced, launcher.shows_progress, launcher.reviews_at_end = False, True, True
    console = launcher.console
    if launcher.feed.replay is None and launcher.duration is None and not launcher.limit.until:
        launcher.duration = DEFAULT_SECONDS
    if console.errors_are_terminal and not (launcher.feed.replay or launcher.limit.until or frame):
        console.notices.say(f"watching for {launcher.duration:g} s; Ctrl-C reports at once")
    asked = [values.choice(name, list(CHANNELS), "--channel") for text in channel or () for name in text.split(",")]
    subjects = [kind() for name, kind in CHANNELS.items() if name in asked or not asked]
    health = Health(subjects, is_survey=not asked, strict=strict, max_lag=limit)
    audit = _Audit(Writer(console.out, console.notices, Notation()), launcher.secrets)
    audit.health, audit.required = health, [each.name for each in subjects if asked and not each.is_rare]
    run = launcher.build([health, *subjects] if asked else [health], audit)
    if frame:
        _show_frame(launcher, run, pairs, frame)
        return
    with console.closing():
        try:
            launcher.launch(run, pairs)
        except (Interrupted, Unreachable, Refusal) as error:
            if run.absences.causes or (run.state.frames and not isinstance(error, Refusal)):
                _report(launcher, health, run)
            raise
        is_healthy = _report(launcher, health, run)
    raise typer.Exit(0 if is_healthy else EXIT_UNHEALTHY)


def _show_frame(launcher: Launcher, run: Run, pairs: list[str] | None, number: int) -> None:
    """It is the very run that would report, so it counts frames alike."""
    if launcher.feed.replay is None:
        raise UsageError("--frame shows a frame of a replay", "Keep the frames with --record FILE, then replay that.")
    sink, state = wire_sink(launcher.console, Notation()), run.state

    def tap(record: Wire) -> None:
        if state.frames > number:
            raise Finished
        if state.frames == number and record.kind == "recv":
            sink.wire(record)

    run.tap, launcher.shows_progress = tap, False
    with launcher.console.closing():
        launcher.launch(run, pairs)
    if state.frames < number:
        raise UsageError(f"there is no frame {number:,}", f"The replay has {counted(state.frames, 'frame')}.")


def _way_to_frame(launcher: Launcher, number: int) -> str:
    feed, flag = launcher.feed, f"--frame {number}"
    if feed.replay and "-" not in feed.replay:
        return f"To see a frame whole, add {flag}"
    if feed.record:
        return f"To see a frame whole: feedcli check --replay {shlex.quote(feed.record)} {flag}"
    return "To see a frame whole, add --record FILE; then feedcli check --replay FILE --frame N"


def _report(launcher: Launcher, health: Health, run: Run) -> bool:
    console, state, absences = launcher.console, run.state, run.absences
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
        if number := next(filter(None, (each["first_frame"] for each in report["findings"])), None):
            console.out.lines.append(f"\n{console.look.text(_way_to_frame(launcher, number))}\n")
    return bool(report["ok"])
