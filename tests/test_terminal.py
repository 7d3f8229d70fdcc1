"""Keys, resizing and the restoring of the terminal, in a real pseudo-terminal."""

import os
import signal
import sys
from queue import Queue

import pytest

from feedcli.views.terminal import ENTER, LEAVE
from tests.support import frames as f
from tests.support.captures import Pause, write_capture
from tests.support.cli import COMMAND
from tests.support.terminal import Terminal

SNAPSHOT = f.bybit_book("104:1 103:2", "105:3 106:4", 1, True)


@pytest.fixture
def venue(server):
    """Sends a snapshot, then whatever is put in `says`. A function is called with the client."""
    says = Queue()

    def script(client):
        client.recv()
        client.send(SNAPSHOT)
        while True:
            message = says.get()
            message(client) if callable(message) else client.send(message)

    started = server(script)
    started.says, started.book = says, f"book bybit:BTC/USD --url {started.url}"
    return started


def is_restored(terminal):
    return (
        terminal.modes == terminal.modes_at_start
        and terminal.output.rfind(LEAVE.encode()) > terminal.output.rfind(ENTER.encode()) >= 0
    )


@pytest.mark.parametrize(("ending", "code"), [("q", 0), ("\x03", 130), (signal.SIGTERM, 143)])
def test_the_terminal_is_restored(venue, ending, code):
    with Terminal(venue.book) as terminal:
        terminal.wait_for("LIVE")
        assert not is_restored(terminal)
        terminal.press(ending) if isinstance(ending, str) else terminal.process.send_signal(ending)
        assert (terminal.finish(), is_restored(terminal)) == (code, True)


def test_an_error_stays_readable(venue):
    with Terminal(f"{venue.book} --retries 0") as terminal:
        terminal.wait_for("LIVE")
        venue.says.put(lambda client: client.close(1011, "sorry"))
        assert (terminal.finish(), is_restored(terminal)) == (3, True)
    assert b"feedcli: bybit: connection lost: sorry" in terminal.output.rpartition(LEAVE.encode())[2]


def test_after_a_crash_too(venue):
    program = "import feedcli.views.ladder as v; v.LadderView.key = lambda *_: 1 / 0; import feedcli.__main__"
    with Terminal(program=[sys.executable, "-c", program, *venue.book.split()]) as terminal:
        terminal.wait_for("LIVE")
        terminal.press("+")
        assert (terminal.finish(), is_restored(terminal)) == (70, True)
    assert b"internal error: ZeroDivisionError" in terminal.output.rpartition(LEAVE.encode())[2]


def test_ctrl_z_hands_the_terminal_back_until_fg(venue):
    script = f'set -m; "$@" {venue.book}; echo "stopped with $?"; read line; fg; echo "ended with $?"'
    with Terminal(program=["sh", "-c", script, "sh", *COMMAND]) as terminal:
        terminal.wait_for("LIVE")
        terminal.press("\x1a")
        terminal.wait_for(f"stopped with {128 + signal.SIGTSTP}")
        assert is_restored(terminal)
        terminal.press("\n")
        terminal.wait_for(lambda text: "stopped" not in text and "LIVE" in text)
        terminal.press("q")
        terminal.wait_for("ended with 0")


def test_space_freezes_the_picture_while_the_feed_goes_on(venue):
    with Terminal(venue.book) as terminal:
        terminal.wait_for("bid   104")
        terminal.press(" ")
        terminal.wait_for("FROZEN")
        venue.says.put(f.bybit_book("104:777", "", 2))
        assert "777" not in terminal.wait_for("check sequence")
        terminal.press(" ")
        terminal.wait_for("777")


def test_plus_and_minus_group_prices_and_the_keys_are_listed(venue):
    with Terminal(venue.book) as terminal:
        terminal.wait_for("bid   104")
        terminal.press("+")
        assert "grouped by 5" in terminal.wait_for("bid   100     3")
        terminal.press("-")
        terminal.wait_for(lambda text: "grouped" not in text)
        terminal.press("?")
        assert "ask   105" in terminal.wait_for("space  freeze the picture")


def test_tab_reaches_hidden_books_and_resizing_redraws():
    with Terminal("book ETH/BTC BTC/USD XMR/BTC --demo") as terminal:
        assert "XMR/BTC" not in terminal.wait_for("+1 book: Tab")
        terminal.press("\t")
        terminal.wait_for("XMR/BTC")
        terminal.press("\t")
        terminal.resize(150, 30)
        terminal.wait_for(lambda text: text.count("spread") == 3 and "SIMULATED" in text.splitlines()[29])


def test_the_status_line_follows_the_connection(venue):
    with Terminal(f"{venue.book} --stale 4") as terminal:
        terminal.wait_for("LIVE")
        venue.says.put(f.bybit_book("104:777", "", 5))
        assert "104" not in terminal.wait_for(lambda text: text.count("RESYNCHRONISING") == 2)
        assert "777" not in terminal.wait_for("STALE")
        terminal.wait_for("RECONNECTING in")


def test_keys_work_when_stdin_is_the_replay(tmp_path):
    capture = write_capture(tmp_path / "c.jsonl", "bybit", SNAPSHOT, *[Pause(2), SNAPSHOT] * 30)
    with capture.open() as stdin, Terminal("book --replay -", stdin=stdin) as terminal:
        terminal.wait_for("bid   104")
        terminal.press("q")
        assert terminal.finish() == 0


def test_once_stays_in_the_scrollback(venue):
    with Terminal(f"{venue.book} --once") as terminal:
        assert terminal.finish() == 0
    assert ("bid   104" in terminal.text, ENTER.encode() in terminal.output) == (True, False)


def test_a_still_screen_is_not_redrawn(tmp_path):
    reading, writing = os.pipe()
    os.write(writing, write_capture(tmp_path / "c.jsonl", "bybit", SNAPSHOT).read_bytes())
    with Terminal("book --replay - --speed max", stdin=reading) as terminal:
        terminal.wait_for(" 0 msg/s")
        terminal.watch(0.2)
        drawn = terminal.output
        terminal.watch(1)
        assert terminal.output == drawn
