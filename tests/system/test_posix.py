import os

import pytest

from feedcli.output import outlet
from feedcli.system.posix import Posix
from feedcli.views.terminal import Keyboard
from tests.support.cli import wait_until


@pytest.fixture
def pty(monkeypatch):
    master, slave = os.openpty()
    name, open_fd = os.ttyname(slave), os.open
    monkeypatch.setattr(os, "ttyname", lambda _: name)
    monkeypatch.setattr(os, "open", lambda path, *more: open_fd(name if path == "/dev/tty" else path, *more))
    yield master
    os.close(master)
    os.close(slave)


def test_a_keyboard_joins_what_was_cut_between_reads(pty):
    (keyboard := Keyboard()).take()
    try:
        for typed, keys in ((b"a\x1b[1", ["a"]), (b"5~\x1b[Z\xc3", ["\x1b[Z"]), (b"\xa9", ["é"]), (b"\x1b", ["\x1b"])):
            os.write(pty, typed)
            assert wait_until(keyboard.read) == keys
    finally:
        keyboard.release()


def test_a_reader_that_stops_for_good_in_mid_line_is_given_up(monkeypatch):
    monkeypatch.setattr(outlet, "system", Posix())
    monkeypatch.setattr(outlet, "LINE_PATIENCE", 0.01)
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        out = outlet.Outlet(writing, "a pipe")
        out.write("x" * 99_999 + "\nnext\n")
        out.close(0)
        out.end_line()
        os.close(writing)
        assert (pipe.read(), out.backlog) == (b"x" * 65_536, 100_005 - 65_536)
