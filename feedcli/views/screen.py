"""Puts a view on the terminal: full-screen while the run lasts, and into the scrollback when it ends."""

import time
from collections import deque
from contextlib import suppress
from typing import Any

from rich.control import Control
from rich.segment import Segment

from feedcli.errors import Finished, WriteError
from feedcli.market.records import Status
from feedcli.market.schema import Record
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.run.sink import Sink
from feedcli.views import terminal
from feedcli.views.canvas import BOLD, Line, abridged, filled
from feedcli.views.driving import ACTIONS, REPLAY_KEYS, frame_lines
from feedcli.views.keys import with_keys
from feedcli.views.status import status_line
from feedcli.views.view import View

FRAME_TIME = 0.1  # seconds, at least
DRAWING_SHARE = 0.04  # of a core: a screen that is slow to draw is drawn less often
COST_WEIGHT = 0.25  # of the latest draw; on Windows its time is known only to 16 ms
NOTICE_LASTS = 8.0
RATE_WINDOW = 2.0
REPAINT_EVERY = 1.0
KEPT_NOTICES = 8
FRAME_ROWS = 4  # at most, under a paused view
ROOMY = 16  # rows from which the notice has a line of its own

_LIVE_KEYS = (("space", "freeze the picture"),)
_LAST_KEYS = ("?", "these keys"), ("q", "quit")


def still_picture(view: View[Any], width: int, height: int) -> list[Line]:
    """All the view's pages, and its status."""
    lines = [line for page in view.pages(width, height) for line in (Line(), *page)]
    return [*lines[1:], status_line(view, width)]


class StillScreen(Sink):
    """Shows nothing until the run ends."""

    def __init__(self, view: View[Any], outlet: Outlet, notices: Notices, *, is_terminal: bool = True) -> None:
        self._view = view
        self._outlet = outlet
        self._notices = notices
        self._is_terminal = is_terminal

    def record(self, record: Record) -> None:
        self._view.take(record)

    def status(self, record: Status) -> None:
        self._view.is_dirty = True
        super().status(record)

    def notice(self, text: str) -> None:
        self._notices.say(text)

    def idle(self) -> None:
        self._notices.flush()

    def close(self, *, is_complete: bool) -> None:
        if is_complete and self._view.has_data:
            width, height = terminal.size()
            for line in still_picture(self._view, width, height - 3):
                text = self._view.look.ansi(line) if self._is_terminal else "".join(each.text for each in line)
                self._outlet.lines.append(text.rstrip() + "\n")


class LiveScreen(StillScreen):
    def __init__(self, view: View[Any], outlet: Outlet, notices: Notices, is_quiet: bool, hides_notices: bool) -> None:
        super().__init__(view, outlet, notices)
        self._is_quiet = is_quiet
        self._held_notices: deque[str] | None = deque(maxlen=KEPT_NOTICES) if hides_notices else None
        self._keyboard = terminal.Keyboard()
        self._is_open = self._is_frozen = self._shows_keys = self._shows_frame = self._has_quit = False
        self._size = self._moment = 0, 0
        self._body: list[Line] = []
        self._rows: list[str] = []
        self._next_draw = self._next_refresh = self._next_repaint = self._drawn_at = self._cost = 0.0
        self._notice = "", 0.0
        self._frame_counts: deque[tuple[float, int]] = deque()

    def notice(self, text: str) -> None:
        self._notice = "" if self._is_quiet else text, time.monotonic() + NOTICE_LASTS
        if self._held_notices is None:
            super().notice(text)
        else:  # standard error is this very screen, so it hears of them afterwards
            self._held_notices.append(text)

    def idle(self) -> None:
        super().idle()
        if self._keyboard.wants_suspend:
            self._leave()
            self._keyboard.suspend()
        if not self._is_open:
            self._is_open, self._size = True, (0, 0)
            self._keyboard.take()
            self._outlet.lines.append(terminal.ENTER)
        for key in self._keyboard.read():
            self._press(key)
        if (now := time.monotonic()) >= self._next_draw and not self._outlet.backlog:
            began = time.thread_time()
            self._draw(now)
            self._cost += COST_WEIGHT * (time.thread_time() - began - self._cost)
            self._drawn_at, self._next_draw = now, now + max(FRAME_TIME, self._cost / DRAWING_SHARE)
        self._outlet.flush()

    def backlog(self) -> int:
        return self._outlet.backlog

    def close(self, *, is_complete: bool) -> None:
        self._leave()
        for text in self._held_notices or ():
            self._notices.say(text)
        self._held_notices = None  # one that comes now has the terminal to itself
        self._notices.flush()
        super().close(is_complete=is_complete and not self._has_quit)

    def _leave(self) -> None:
        if self._is_open:
            self._is_open = False
            self._keyboard.release()
            self._outlet.lines.append(terminal.LEAVE)
            with suppress(Finished, WriteError):
                self._outlet.close(patience=0.3)

    def _press(self, key: str) -> None:
        if key in ("q", "Q"):
            self._has_quit = True
            raise Finished
        if (controls := self._view.state.controls) and key in ACTIONS:
            ACTIONS[key](controls)
        elif key == "f":
            self._shows_frame = not self._shows_frame
        elif key == " ":
            self._is_frozen = not self._is_frozen
        elif key == "?" or self._shows_keys:
            self._shows_keys = not self._shows_keys
        else:
            self._view.key(key)
            self._body = []
        self._view.is_dirty, self._next_draw = True, self._drawn_at + FRAME_TIME

    def _draw(self, now: float) -> None:
        view, (width, height) = self._view, terminal.size()
        if (width, height) != self._size:
            self._size, self._rows, self._body = (width, height), [], []
        text, until = self._notice
        notice = [Segment(abridged(view.look.text(text), width), BOLD)] if text and now < until else []
        footer = [notice] if notice or height >= ROOMY else []
        if (controls := view.state.controls) and controls.is_paused:
            rows_of_frame = max(1, height - 2 if self._shows_frame else min(FRAME_ROWS, height // 6))
            frame = frame_lines(controls, view.state.frames, view.look, width, rows_of_frame)
            footer = frame + footer * (height >= ROOMY)
        room = height - len(footer) - 1
        moment = room, view.state.frames if controls and controls.is_paused else 0
        is_outdated = view.is_dirty or now >= self._next_refresh or moment != self._moment
        if not self._body or (is_outdated and not self._is_frozen):
            view.is_dirty, self._next_refresh, self._moment = False, now + 0.5, moment
            self._body = view.render(width, max(1, room))
        lines = filled(self._body, room) + footer
        if self._shows_keys:
            keys = (*view.keys, *(REPLAY_KEYS if controls else _LIVE_KEYS), *_LAST_KEYS)
            lines = with_keys(lines, keys, view.look, width, len(lines))
        status = status_line(view, width, self._rate(now), is_frozen=self._is_frozen)
        rows = [view.look.ansi(line) for line in [*lines, status]][-height:]
        if view.state.is_pipe and view.has_data and now >= self._next_repaint:
            self._rows, self._next_repaint = [], now + REPAINT_EVERY  # the pipe's other programs may have written here
        for at, row in enumerate(rows):
            if at >= len(self._rows) or row != self._rows[at]:
                self._outlet.lines.append(f"{Control.move_to(0, at)}\x1b[K{row}")
        self._rows = rows

    def _rate(self, now: float) -> float | None:
        counts = self._frame_counts
        if not counts or now - counts[-1][0] >= 0.5:
            counts.append((now, self._view.state.frames))
        while len(counts) > 2 and now - counts[0][0] > RATE_WINDOW:
            counts.popleft()
        (then, before), (latest, frames) = counts[0], counts[-1]
        return (frames - before) / (latest - then) if latest > then else None
