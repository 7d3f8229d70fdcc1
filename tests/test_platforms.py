"""The code for Windows and macOS, run on Linux. `support/platforms.py` says what is real and what stands in."""

import fcntl
import os
import re
import signal
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest

import feedcli
from feedcli.views.terminal import LEAVE
from tests.support import cli
from tests.support import frames as f
from tests.support.captures import Pause, text_of, write_capture
from tests.support.cli import PATIENCE, Running, command_line, wait_until
from tests.support.terminal import Terminal
from tests.test_process import flood

SNAPSHOT = f.bybit_book("104:1 103:2", "105:3 106:4", 1, True)


@pytest.fixture
def on(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    return lambda name: monkeypatch.setattr(cli, "COMMAND", [sys.executable, "-m", "tests.support.platforms", name])


def wait_until_full(pipe):
    def unread():
        return struct.unpack("i", fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))[0]

    wait_until(lambda: (before := unread()) and (time.sleep(0.05) or unread() == before))


def test_only_the_system_package_asks_where_it_runs():
    package = Path(feedcli.__file__).parent
    asks = re.compile(r"sys\.platform|os\.name|isatty|samestat|O_BINARY|set_blocking|attr\((os|signal)|signal\.SIG")
    found = {path.parent.name for path in package.rglob("*.py") if asks.search(path.read_text(encoding="utf-8"))}
    assert found == {"system"}


def test_a_windows_console_shows_a_view_takes_keys_and_gets_its_mode_back(on, tmp_path):
    on("windows")
    with Terminal("book --replay", write_capture(tmp_path / "c", "bybit", SNAPSHOT, Pause(3600), SNAPSHOT)) as terminal:
        assert "█" in terminal.wait_for("bid   104")
        terminal.press("q")
        assert (terminal.finish(), terminal.output.endswith(LEAVE.encode())) == (0, True)
    assert (Path.home() / "console-modes").read_text() == "7\n3\n"


def test_a_windows_console_without_escapes_gets_plain_rows(on, tmp_path):
    on("old-windows")
    with Terminal("trades --replay", write_capture(tmp_path / "c", "bybit", f.bybit_trade(7)), size=(120, 9)) as screen:
        assert screen.finish() == 0
    assert [line.split()[:3] for line in screen.text.strip().split("\n")] == [
        ["venue", "source", "symbol"],
        ["bybit", "-", "BTC/USD"],
    ]


def test_nul_is_no_terminal_on_windows(on, tmp_path):
    on("windows")
    path = write_capture(tmp_path / "c", "bybit", SNAPSHOT, Pause(3600), SNAPSHOT)  # a terminal would keep that pace
    with open(os.devnull, "w") as nul:
        done = subprocess.run(command_line(["book --replay", path]), stdout=nul, stderr=-1, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_on_windows_heartbeats_outlast_a_stopped_reader_and_its_leaving_ends_the_run(on, server):
    def script(client):
        client.recv()
        client.send(*(f.bybit_trade(id) for id in range(1500)))
        while client.recv():
            client.send({"op": "pong"})

    on("windows")
    venue = server(script)
    with Running(f"trades bybit:BTC/USD --stale 0.9 --url {venue.url}") as running:
        wait_until(lambda: venue.received.count('{"op":"ping"}') >= 2)
        assert [running.record()["id"] for _ in range(500)] == [str(id) for id in range(500)]
        running.process.stdout.close()
        assert running.process.wait(PATIENCE) == 0


@pytest.mark.parametrize(("options", "number", "code"), [("", signal.SIGINT, 130), ("-n 2", None, 0)])
def test_on_windows_a_replay_from_an_open_pipe_is_written_as_it_comes_and_ends(on, options, number, code):
    on("windows")
    with Running(f"trades --replay - {options}") as running:
        for id in "12":
            running.process.stdin.write(text_of(f.bybit_trade(id)).encode() + b"\n")
            assert running.record()["id"] == id
        if number:
            running.process.send_signal(number)
        assert running.process.wait(PATIENCE) == code


def test_on_windows_a_pipe_takes_a_capture_and_ctrl_break_ends_the_wait_for_it(on, server, tmp_path):
    on("windows")
    os.mkfifo(fifo := tmp_path / "fifo")
    with (
        open(fifo, "r+b", buffering=0) as pipe,
        Running(f"trades bybit:BTC/USD --min-size 9 --url {server(flood).url} --record", fifo) as running,
    ):
        wait_until_full(pipe)
        assert running.finish(signal.SIGUSR1).code == 128 + signal.SIGUSR1
        assert pipe.readline() == b'{"kind":"capture","version":1}\n'


def test_on_windows_a_reader_that_leaves_before_the_version_is_no_fault(on):
    on("windows")
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(command_line(["--version"]), stdout=writing, stderr=-1, timeout=PATIENCE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("platform", ["macos", "windows"])
def test_after_sigterm_a_slow_reader_gets_whole_lines(on, tmp_path, platform):
    on(platform)
    wide = f.bybit_book(" ".join(f"{price}.000001:1" for price in range(1, 701)), "", 1, True)  # lines of 10 kB
    path = write_capture(
        tmp_path / "c", "bybit", wide, *(f.bybit_book(f"1.000001:{id}", "", id) for id in range(2, 40))
    )
    with Running("book -d 0 --replay", path) as running:
        wait_until_full(pipe := running.process.stdout)
        running.process.terminate()
        time.sleep(0.4)  # longer than it waits for further lines
        out = pipe.readall()
        assert (running.process.wait(), out[-2:]) == (143, b"}\n")
    sizes = [cli.parse(line)["bids"][-1][1] for line in out.splitlines()]
    assert sizes == list(range(1, min(len(sizes), 9) + 1))
