"""The line that answers "can I trust this?"."""

import time
from math import inf
from typing import Any

from rich.segment import Segment

from feedcli.market.times import MINUTE, SECOND, span_text
from feedcli.run.controls import Controls
from feedcli.run.link_states import LinkStatus
from feedcli.run.sink import RunState
from feedcli.text import counted
from feedcli.views.canvas import BAD, BOLD, DIM, GOOD, NEUTRAL, WARY, Line, figure, fitted
from feedcli.views.view import FEW_VENUES, View

SKIP_SHOWS = 3.0  # seconds

_WORST_FIRST = ("reconnecting", "stale", "connecting", "failed", "live")


def age_text(age: int) -> str:
    """In whole seconds, so that a quiet screen changes once a second at most."""
    return "<1 s" if age < SECOND else f"{age // SECOND} s" if age < 2 * MINUTE else span_text(age)


def status_line(view: View[Any], width: int, rate: float | None = None, *, is_frozen: bool = False) -> Line:
    state, guard = view.state, view.guard()
    badges = [Segment(" FROZEN ", WARY)] if is_frozen else []
    if fault := view.fault():
        badges.append(Segment(f" {fault.upper()} ", WARY))
    if state.is_replay:
        badges.append(_replay_badge(None if view.is_static else state.controls, is_pipe=state.is_pipe))
    elif links := [each for each in state.links if each.state != "closed"]:
        venues = {each.venue for each in links}
        live = venues - {each.venue for each in links if each.phase != "live"}
        if len(venues) > FEW_VENUES and (live or view.is_static):  # some are always out, and a notice has named them
            badges += [] if view.is_static else [Segment(f" LIVE {len(live)} of {len(venues)} ", GOOD)]
            links = [each for each in links if each.phase in ("reconnecting", "stale")]
        badges += _worst_link(links, view, width, says_live=not (fault or state.simulated))
    is_running = not view.is_static
    position = view.look.clock(state.now) if (state.is_replay or view.is_static) and state.now else None
    parts = [
        *((0, [badge]) for badge in badges),
        (1, [Segment(" SIMULATED ", NEUTRAL)] if state.simulated else []),
        (5, figure("at", position)),
        (6, [Segment(f"{state.progress:.0%}")] if state.progress is not None and is_running else []),
        (3, _skipped(state.controls) if state.controls and is_running else []),
        (3, figure("check", guard)),
        (2, [Segment(f"+{counted(view.hidden, view.noun)}: Tab", BOLD)] if view.hidden and is_running else []),
        (4, figure("age", age_text(state.now - view.received)) if view.received and is_running else []),
        (8, [Segment(f"{rate:,.0f}"), Segment(" msg/s", DIM)] if rate is not None else []),
        (7, figure("lag", span_text(view.lag)) if view.lag is not None else []),
        (6 if state.controls else 9, [Segment("? keys", DIM)] if is_running else []),
    ]
    return fitted(parts, width)


def _replay_badge(controls: Controls | None, *, is_pipe: bool) -> Segment:
    name = "PIPE" if is_pipe else "REPLAY"
    if controls is None:
        return Segment(f" {name} ", NEUTRAL)
    is_usual = controls.speed == 1 or (is_pipe and controls.speed == inf)
    speed = "" if is_usual else " max" if controls.speed == inf else f" {controls.speed:g}x"
    if controls.is_paused:
        return Segment(f" PAUSED{speed} ", WARY)
    return Segment(f" {name}{' to the next fault' if controls.seeks_fault else speed} ", NEUTRAL)


def _skipped(controls: Controls) -> Line:
    length, at = controls.skipped
    return figure("skipped", span_text(length), BOLD) if time.monotonic() - at < SKIP_SHOWS else []


def _worst_link(links: list[LinkStatus], view: View[Any], width: int, *, says_live: bool) -> Line:
    link = min(links, key=lambda each: _WORST_FIRST.index(each.phase), default=None)
    # A still picture is not live, and it may be taken before the link has noted its first data.
    unsaid = ("live", "connecting") if view.is_static else () if says_live else ("live",)
    return [] if link is None or link.phase in unsaid else [_link_badge(link, view.state, width)]


def _link_badge(link: LinkStatus, state: RunState, width: int) -> Segment:
    text = link.phase.upper()
    if link.phase == "reconnecting":
        text += f" in {max(0, -((state.now - link.retry_at) // SECOND))} s"
    if link.phase != "live" and len({each.venue for each in state.links}) > 1 and width >= 60:
        text = f"{link.venue} {text}"
    return Segment(f" {text} ", {"live": GOOD, "connecting": WARY, "stale": WARY}.get(link.phase, BAD))
