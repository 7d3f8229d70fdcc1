"""`raw --summary` in a pipe and on a terminal."""

import csv
import json
import os
import signal

import pytest
from rich.cells import cell_len

from feedcli.run.sink import RunState
from feedcli.views.canvas import Look
from feedcli.views.shapes import ShapeView
from tests.support.captures import pick, write_capture
from tests.support.cli import Running, feedcli
from tests.support.screens import NARROW, compare, shown
from tests.support.shapes import NAMES, wire
from tests.support.terminal import Terminal
from tests.test_docs import blocks

BOOKS = [f'{{"topic":"orderbook.50.{each}USDT","type":"delta","b":[[65114.20,0.50]]}}' for each in ("BTC", "ETH")]
FRAMES = *BOOKS, {"op": "pong"}


def sends_and_closes(client):
    client.send(*FRAMES)
    client.close()


def sends_and_stays(client):
    client.send(*FRAMES)
    while client.recv():
        pass


def test_the_record_is_the_one_in_the_manual(replay):
    first, second = replay("raw --summary", "bybit", *FRAMES).out.splitlines(keepends=True)
    assert first == blocks("records", "json")[-1]
    assert pick([json.loads(second)], "kind count per_second bytes") == [("pong", 1, 50, 13)]


def test_pasted_frames_have_no_rate_and_count_ends_the_run(here, tmp_path):
    (path := tmp_path / "frames.txt").write_text("\n".join(BOOKS * 2))
    assert pick(here("raw --summary -n 3 --replay", path).records, "count per_second") == [(3, None)]


def test_csv(replay):
    header, _, pong = csv.reader(replay("raw --summary --format csv", "bybit", *FRAMES).out.splitlines())
    assert header == ["type", "kind", "count", "per_second", "bytes", "fields", "example", "example_cut"]
    assert pong == ["shape", "pong", "1", "50", "13", '{"op":["string"]}', '{"op":"pong"}', "false"]


def test_a_table_in_a_pipe(replay, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    compare("shapes-still", replay("raw --summary --format table --tz UTC", "bybit", *FRAMES).out.rstrip("\n"))


def test_records_come_before_an_error(here, tmp_path):
    path = write_capture(tmp_path / "damaged.jsonl", "bybit", *FRAMES)
    path.write_text(path.read_text() + '{"kind":"recv","t":"soon"}\n' * 2)
    assert pick(here("raw --summary --replay", path, code=2).records, "count") == [2, 1]


def test_records_come_when_the_socket_closes(server):
    assert pick(feedcli("raw --summary", server(sends_and_closes).url).records, "count") == [2, 1]


def test_records_come_after_ctrl_c(server):
    with Running("raw --summary -v", server(sends_and_stays).url) as running:
        running.notice("pong")
        result = running.finish(signal.SIGINT)
    assert (result.code, pick(result.records, "count")) == (130, [2, 1])


@pytest.mark.parametrize(
    ("venue", "expected"),
    [
        ("consolidated", {"orderBook", "orderBook subscribed"}),
        ("idax", {"idax_sub_*_depth"}),
        ("b2trader", {"{}", "Book type=2", "Book type=2 snapshot"}),
    ],
)
def test_the_simulators_protocols(venue, expected, tmp_path, here):
    path, pairs = tmp_path / "demo.jsonl", f"{venue}:BTC/USDT {venue}:ETH/BTC"
    here(f"book {pairs} --demo -n 8 --record", path)
    assert set(pick(here("raw --summary --replay", path).records, "kind")) == expected


@pytest.mark.parametrize(("name", "size"), [("narrow", NARROW), ("wide", (100, 16))])
def test_the_live_table(tmp_path, name, size):
    compare(f"shapes-{name}", shown(tmp_path, "raw --summary", "bybit", *FRAMES, size=size).text)


@pytest.mark.parametrize(("key", "code"), [("q", 0), ("\x03", 130)])
def test_keys_show_a_kind_and_the_result_stays(server, key, code):
    with Terminal("raw --summary", server(sends_and_stays).url) as terminal:
        terminal.wait_for("3 messages")
        terminal.press("\t\r")
        terminal.wait_for(lambda text: text.startswith("── pong ") and '\nop string\n\n{"op":"pong"}\n' in text)
        terminal.press(key)
        assert terminal.finish() == code
        assert b"3 messages" in terminal.output.rpartition(b"\x1b[?1049l")[2]


def test_a_replay_on_a_terminal_is_not_paced(tmp_path):
    reading, writing = os.pipe()
    os.write(writing, write_capture(tmp_path / "frames.jsonl", "bybit", *FRAMES).read_bytes())
    with Terminal("raw --summary --replay -", stdin=reading) as terminal:
        assert terminal.wait_for("REPLAY").splitlines()[-1].startswith(" REPLAY max ")
    os.close(reading)
    os.close(writing)


@pytest.mark.parametrize("size", [(12, 3), (40, 10), (80, 22), (200, 58)])
def test_hostile_text_is_spelled_out_and_every_line_fits(size):
    view, (width, height) = ShapeView(RunState(), Look()), size
    view.take(wire({"type": "x\x1b[2J[bold]", "\x9b界" * 40: "\u202e" * 300} | dict.fromkeys(NAMES[:90], 1)))
    view.take(wire('{"e":"界界界界界界界界界界界界界界界界界界界界界界界界界界","v":"\x9b\u202e"}'))
    for key in "", "\r", "j", "\t", "\x1b":
        view.key(key)
        lines = ["".join(each.text for each in line) for line in view.render(width, height)]
        assert [line for line in lines if cell_len(line) > width or not line.isprintable()] == []
        assert len(lines) <= height or width < 40
    assert ("x\\x1b[2J[bold]" in "\n".join(lines)) == (width >= 40)


def test_a_warning_at_the_very_end_outlasts_the_table(server):
    with Terminal("raw --summary -n 1 -s a -s b --wait-for never", server(sends_and_stays).url) as terminal:
        assert terminal.finish() == 0
        assert b"what --wait-for held was not sent" in terminal.output.rpartition(b"\x1b[?1049l")[2]
