"""Windows' decisions, with stand-ins for its native calls."""

import os
import signal
import sys
import time
from types import SimpleNamespace

import pytest

from feedcli.system.windows import ALARM, Windows
from tests.support.cli import PATIENCE
from tests.support.platforms import LEFT_ALT, LEFT_CTRL, RIGHT_ALT, SHIFT, event


def test_console_events_become_what_a_terminal_sends(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "CONIN$").touch()
    events = [
        *(event(ord("q")), event(ord("q"), down=False), event(ord("+"), SHIFT, repeats=2)),
        *(event(9), event(9, SHIFT), event(27), event(ord("à"))),
        *(event(0), event(ord("x"), LEFT_ALT), event(ord("m"), kind=2)),  # an arrow, Alt+x, the mouse
        *(event(ord("@"), RIGHT_ALT | LEFT_CTRL), event(0xD83D), event(0xDE00)),
    ]
    keys = Windows(SimpleNamespace(console_events=lambda _: b"".join(events))).keys()
    keys.take()
    assert keys.read() == "q++\t\x1b[Z\x1bà@😀"
    keys.release()
    assert keys.read() == ""


def test_only_a_file_can_be_the_same_file(tmp_path):
    (path := tmp_path / "a").touch()
    os.link(path, link := tmp_path / "b")
    pairs = (str(path), str(link)), (os.devnull, os.devnull), (str(path), r"\\.\pipe\feed")
    assert [Windows(None).is_same_file(*pair) for pair in pairs] == [True, False, False]


def test_each_stream_has_its_own_encoding(monkeypatch):
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(encoding="cp1252"))
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(encoding="utf-8"))
    assert [Windows(None).text_encoding(fd) for fd in (1, 2)] == ["cp1252", "utf-8"]


def test_the_alarm_interrupts_code_that_never_looks_unless_it_is_cancelled():
    windows, former, deadline = Windows(None), signal.getsignal(ALARM), time.monotonic() + PATIENCE
    try:
        with pytest.raises(ZeroDivisionError):
            windows.set_alarm(0.001, lambda: 1 / 0)
            while time.monotonic() < deadline:
                pass
        windows.cancel_alarm()
        signal.raise_signal(ALARM)  # as if it had rung just before
    finally:
        signal.signal(ALARM, former)


def test_the_keys_that_edit_a_line_become_sequences(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "CONIN$").touch()
    events = b"".join(event(0, key=code) for code in (0x25, 0x26, 0x27, 0x28, 0x24, 0x23, 0x2E, 0x10))
    keys = Windows(SimpleNamespace(console_events=lambda _: events)).keys()
    assert (keys.take(), keys.read()) == (True, "\x1b[D\x1b[A\x1b[C\x1b[B\x1b[H\x1b[F\x1b[3~")
    keys.release()
