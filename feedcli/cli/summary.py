"""Where `raw --summary` goes: records, a still table or a live one."""

from math import inf

from feedcli.cli.launcher import Launcher
from feedcli.run.controls import Controls
from feedcli.run.sink import Sink


def summary_takes_keys(launcher: Launcher) -> bool:
    """Whether it has the screen and the keyboard, so that nothing else may read the terminal."""
    return launcher.console.format == "table" and launcher.can_go_live


def summary_sink(launcher: Launcher) -> Sink:
    console, state = launcher.console, launcher.state
    launcher.is_paced = False  # what is wanted of a replay is its result
    if console.format != "table":
        from feedcli.output.shapes.writer import ShapeWriter

        return ShapeWriter(console.out, console.notices, state, is_csv=console.format == "csv")
    from feedcli.views.shape_screens import LiveShapes, StillShapes
    from feedcli.views.shapes import ShapeView

    view = ShapeView(state, console.look)
    if not summary_takes_keys(launcher):
        return StillShapes(view, console.out, console.notices, is_terminal=console.is_styled)
    if launcher.feed.replay is not None:
        state.controls = Controls(launcher.speed or inf)
    return LiveShapes(view, console.out, console.notices, launcher.output.quiet, console.errors_are_terminal)
