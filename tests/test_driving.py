"""The keys that drive a replay, in a real pseudo-terminal."""

import gzip

import pytest

from tests.support import frames as f
from tests.support import pair
from tests.support.captures import Pause, text_of, write_capture
from tests.support.terminal import Terminal

GAP = f.bybit_book("104:1", "105:3", 1, True), f.bybit_book("104:22", "", 2), f.bybit_book("104:333", "", 9)
PONG = {"op": "pong"}


@pytest.fixture
def played(tmp_path):
    def start(command, *frames, size=(100, 24)):
        return Terminal(f"{command} -q --replay", write_capture(tmp_path / "c.jsonl", "bybit", *frames), size=size)

    return start


@pytest.mark.parametrize("command", ["book", "watch"])
def test_stepping_up_to_a_gap_shows_each_frame_and_the_book_going(played, command):
    with played(f"{command} --paused", *GAP) as terminal:
        assert "PAUSED" in terminal.wait_for("Before the first frame")
        for number, wanted in enumerate(("bid   104     1", "bid   104    22", "Frame 3: a message was lost"), 1):
            terminal.press(".")
            text = terminal.wait_for(lambda text, n=number, wanted=wanted: f"frame {n} " in text and wanted in text)
            assert f"frame {number} {text_of(GAP[number - 1])}" in text.replace("\n", "")
        assert ("RESYNCHRONISING" in text, "bid  " in text, terminal.process.poll()) == (True, False, None)
        terminal.press(" ")
        assert terminal.finish() == 0


@pytest.mark.parametrize("command", ["ticker", "trades", "kline"])
def test_every_view_can_be_stepped(played, command):
    with played(f"{command} --paused", *pair.everything(), *[PONG] * 3) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press("....")
        assert "Waiting" not in terminal.wait_for('frame 4 {"topic":"publicTrade.BTCUSD"')


def test_n_runs_to_the_next_fault(played):
    with played("book --paused", GAP[0], *[Pause(2), PONG] * 1500, *GAP[1:], PONG) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press("n")
        assert "PAUSED" in terminal.wait_for(lambda text: "frame 1,503 " in text and "Frame 1,503: a message" in text)


def test_space_stops_the_captures_clock_and_the_speed_changes(played):
    with played("book --speed 0.5", GAP[0], *[Pause(1), PONG] * 600) as terminal:
        terminal.wait_for("REPLAY 0.5x")
        terminal.press("<")
        terminal.wait_for("REPLAY 0.25x")
        terminal.press(">>>>> ")
        stopped = terminal.wait_for("PAUSED 10x").splitlines()[-1][:26]
        terminal.watch(0.4)
        assert terminal.text.splitlines()[-1][:26] == stopped
        terminal.press(">>> ")
        assert terminal.finish() == 0
    assert "at 08:10:06" in terminal.text


def test_a_long_silence_is_skipped(played):
    with played("book", GAP[0], Pause(3600), GAP[1], *[Pause(2), PONG] * 30) as terminal:
        assert "skipped 60 min" in terminal.wait_for(lambda text: "bid   104    22" in text and "at 09:00" in text)


def test_brackets_put_the_captures_candles_together(played):
    with played("kline --paused", pair.candles(11), PONG) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press(".")
        terminal.wait_for("1m  forming  O 64977")
        terminal.press("]]")
        terminal.wait_for("15m  forming  O 64977")
        terminal.press("[[[")
        terminal.wait_for(lambda text: " 1m  forming" in text)


def test_pasted_frames_can_be_stepped_and_a_frame_stays_text(tmp_path):
    (path := tmp_path / "frames.txt").write_text(text_of(GAP[0]) + '\n{"op":"pong","x":"\u202e[/b]"}\n', "utf-8")
    with Terminal("book --venue bybit --paused --replay", path) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press("..")
        terminal.wait_for('frame 2 {"op":"pong","x":"\\u202e[/b]"}')


def test_a_frame_is_shown_inflated_and_masked(played):
    frame = gzip.compress(b'{"op":"pong","echo":"s3cr3t-t0ken-0f-0urs"}')
    with played("book --paused --token s3cr3t-t0ken-0f-0urs", frame) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press(".")
        terminal.wait_for('frame 1 {"op":"pong","echo":"***"}')


def test_n_turns_watch_to_the_pair_with_the_fault_and_stays_at_the_end(played):
    other = pair.book("ETHUSD"), f.bybit_book("", "", 9, symbol="ETHUSD")
    with played("watch --paused --duration 1s", GAP[0], *other, PONG) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press("n")
        assert terminal.wait_for("Frame 3: a message was lost").splitlines()[0].split() == ["BTC/USD", "ETH/USD", "!"]
        terminal.press("n")
        terminal.wait_for("frame 4 ")
        terminal.watch(0.3)
        terminal.press("n.n.")
        terminal.watch(1)
        assert terminal.process.poll() is None
        terminal.press(" ")
        terminal.finish()
        assert terminal.process.returncode == 0


def test_watch_shows_the_book_as_it_stands_at_since(played):
    with played("watch --paused --since 2027-01-15T08:00:03Z", *GAP[:2], Pause(5), GAP[2]) as terminal:
        terminal.wait_for("bid   104    22")


def test_f_gives_a_long_frame_the_whole_screen(played):
    with played("book --paused", pair.book(), size=(60, 24)) as terminal:
        terminal.wait_for("PAUSED")
        terminal.press(".")
        terminal.wait_for(f".. {len(text_of(pair.book())):,} in all")
        terminal.press("f")
        terminal.wait_for(lambda text: text_of(pair.book()) in text.replace("\n", ""))
