"""The input line of `raw`, in a pseudo-terminal."""

import os
import re
import shlex
import signal
import sys
import termios
import threading
import time
from contextlib import suppress

import pytest

from tests.support.cli import command_line
from tests.support.records import top
from tests.support.server import answering, frame
from tests.support.terminal import Terminal

PASTE_MODE = 2004 << 5  # as pyte keeps it


def rows(terminal):
    """Without times."""
    return [re.sub(r" [\d:.]{12} #1 +", " ", row) for row in terminal.text.rstrip().split("\n")]


def wait_for_end(terminal, *last):
    terminal.wait_for(lambda _: tuple(rows(terminal)[-len(last) :]) == last)


def is_sane(terminal):
    screen = terminal.screen
    return terminal.modes == terminal.modes_at_start and not screen.cursor.hidden and PASTE_MODE not in screen.mode


def echo(client):
    while (text := client.recv()) != "fail":
        client.send(text)
    client.close(4000, "no")


def test_messages_scroll_above_what_is_typed(server, tmp_path):
    clients = []
    venue = server(lambda client: (clients.append(client), echo(client)))
    with Terminal("raw", venue.url, size=(60, 12), env={"HOME": str(tmp_path)}) as terminal:
        wait_for_end(terminal, "· HTTP 101", ">")
        terminal.press("x" * 70)
        wait_for_end(terminal, "> " + "x" * 58, "x" * 12)
        clients[0].send("\x1b[2J")
        wait_for_end(terminal, "· HTTP 101", "← 4 B \\x1b[2J", "> " + "x" * 58, "x" * 12)
        terminal.resize(50, 12)
        wait_for_end(terminal, "← 4 B \\x1b[2J", "> " + "x" * 48, "x" * 22)
        terminal.press("\x15\x1b[200~[1,\r2]\x1b[201~")
        wait_for_end(terminal, "← 4 B \\x1b[2J", "> [1,", "2]")
        assert PASTE_MODE in terminal.screen.mode
        terminal.press("\r")
        wait_for_end(terminal, "→ 6 B [1,\\n2]", "← 6 B [1,\\n2]", ">")
        terminal.press("\x04")
        wait_for_end(terminal, "← 6 B [1,\\n2]", "feedcli: the input has ended; Ctrl-C ends the run")
        assert is_sane(terminal)
        clients[0].send("more")
        clients[0].close()
        assert (terminal.finish(), venue.received, "← 4 B more" in rows(terminal)) == (0, ["[1,\n2]"], True)
        assert (b"\x1b[?1049h" in terminal.output, list(tmp_path.iterdir())) == (False, [])


@pytest.mark.parametrize(("ending", "code"), [("\x03", 130), (signal.SIGTERM, 143), ("\x15fail\r", 3)])
def test_however_it_ends_the_terminal_is_as_it_was(server, ending, code):
    with Terminal("raw", server(echo).url, "--json") as terminal:
        wait_for_end(terminal, ">")
        terminal.press("1\r")
        wait_for_end(terminal, "> 1", "1", ">")
        terminal.press("half")
        wait_for_end(terminal, "> half")
        (terminal.press if isinstance(ending, str) else terminal.process.send_signal)(ending)
        assert (terminal.finish(), is_sane(terminal), "half" in terminal.text) == (code, True, False)


def test_typing_shows_though_the_terminal_is_far_behind(server):
    def flood(client):
        threading.Thread(target=send_all, args=[client], daemon=True).start()

    def send_all(client):
        with suppress(OSError):
            client.socket.sendall(frame("x" * 1000) * 20_000)

    venue = server(flood)
    with Terminal("raw", venue.url, "--json") as terminal:

        def read_until(condition):
            """Slowly, and not by `wait_for`, which reads on while anything comes."""
            while not condition(terminal.output[-10_000:]):
                terminal.output += os.read(terminal._master, 4096)
                time.sleep(0.005)

        read_until(lambda _: len(terminal.output) > 300_000)
        terminal.press("hello")
        read_until(lambda end: b"hello" in end)
        terminal.press("\r")
        read_until(lambda _: venue.received)
        terminal.process.terminate()
        read_until(lambda end: b"\x1b[?25h" in end)
        assert (venue.received, len(terminal.output) < 5_000_000) == (["hello"], True)
        assert (terminal.finish(), terminal.modes) == (143, terminal.modes_at_start)


def test_a_job_is_suspended_and_goes_on_in_the_background_and_back(server):
    clients = []
    venue = server(lambda client: (clients.append(client), echo(client)))
    script = (
        f"{shlex.join(command_line(['raw', venue.url]))}; echo stopped; read a; bg >/dev/null; read a; fg >/dev/null"
    )
    with Terminal(program=["bash", "-mc", script]) as terminal:
        wait_for_end(terminal, "· HTTP 101", ">")
        terminal.press("kept")
        wait_for_end(terminal, "> kept")
        terminal.press("\x1a")
        terminal.wait_for("stopped\n")
        assert is_sane(terminal)
        terminal.press("\r")
        clients[0].send("behind")
        wait_for_end(terminal, "← 6 B behind")
        assert is_sane(terminal)
        terminal.press("\r")
        wait_for_end(terminal, "> kept")
        terminal.press("\x03")
        terminal.finish()


@pytest.mark.parametrize("detour", ["", "bg >/dev/null; echo behind; read a;"])
def test_the_keys_are_taken_anew_after_a_stop_that_cannot_be_caught(server, detour):
    venue = server(lambda client: client.recv())
    command = shlex.join(command_line(["raw", venue.url]))
    script = f"{command}; stty sane; echo stopped; read a; {detour} fg >/dev/null"
    with Terminal(program=["bash", "-mc", script]) as terminal:
        wait_for_end(terminal, "· HTTP 101", ">")
        os.killpg(os.tcgetpgrp(terminal._master), signal.SIGSTOP)
        terminal.wait_for("stopped\n")
        terminal.press("\r")
        if detour:
            terminal.wait_for(lambda text: "behind" in text and not terminal.screen.cursor.hidden)
            terminal.press("\r")
        terminal.wait_for(lambda _: not terminal.modes[3] & termios.ICANON)
        terminal.press("x" * 5000 + "\r")
        terminal.wait_for(lambda _: venue.received)
        terminal.press("\x03")
        terminal.finish()
        assert venue.received == ["x" * 5000]


def test_held_and_mistyped_lines_and_timestamps(server):
    venue = server(lambda client: client.send('"\x9b2J"'))
    with Terminal(f"raw {venue.url} --timestamps --binary --wait-for ack", size=(120, 9)) as terminal:
        terminal.wait_for('Z","direction":"recv","message":"\\u009b2J"}\n>')
        terminal.press("!\rAA\r")
        wait_for_end(terminal, "feedcli: warning: that line is not base64, and was not sent", "(1 waiting) >")


@pytest.mark.parametrize("kind", ["dumb", "piped"])
def test_there_is_no_prompt_without_a_full_terminal(server, tmp_path, kind):
    with (tmp_path / "out").open("wb") as file:
        setting = {"env": {"TERM": "dumb"}} if kind == "dumb" else {"stdout": file}
        with Terminal(f"raw {server(echo).url} --json -n 1", **setting) as terminal:
            terminal.press("7\n")
            assert (terminal.finish(), terminal.output) == (0, b"7\r\n" * (2 if kind == "dumb" else 1))


def test_the_keys_of_a_view_down_the_pipe_do_not_reach_the_server(server):
    venue = server(answering(top("10:1", "11:1")))
    script = f'"$0" -m feedcli raw {venue.url} -s hello | "$0" -m feedcli book --replay -'
    with Terminal(program=["sh", "-c", script, sys.executable]) as terminal:
        terminal.wait_for("age 1 s")
        for _ in range(4):
            terminal.press("\n?")
            terminal.wait_for("quit")
            terminal.press("?")
            terminal.wait_for(lambda text: "quit" not in text)
        assert venue.received == ["hello"]
