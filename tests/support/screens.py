"""Screens to look at, and their snapshots. UPDATE_SNAPSHOTS=1 rewrites tests/snapshots."""

import os
from pathlib import Path

from tests.support.captures import write_capture
from tests.support.terminal import Terminal

SNAPSHOTS = Path(__file__).parents[1] / "snapshots"
NARROW, WIDE = (40, 12), (120, 24)


def shown(tmp_path, command, venue, *frames, size=WIDE, env=None):
    """The live screen, held still by a replay that waits for more input."""
    capture = write_capture(tmp_path / "scene.jsonl", venue, *frames)
    reading, writing = os.pipe()
    os.write(writing, capture.read_bytes())
    with Terminal(f"{command} --replay - --speed max -q", size=size, env=env, stdin=reading) as terminal:
        terminal.wait_for(" 0 msg/s" if size[0] > 100 else "REPLAY")
        terminal.watch(0.2)
        os.close(reading)
        os.close(writing)
        return terminal


def compare(name, text):
    path = SNAPSHOTS / f"{name}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(text + "\n", encoding="utf-8")
    assert text + "\n" == path.read_text(encoding="utf-8")
