"""A reader that stops, a full disk, and signals."""

import gzip
import json
import os
import resource
import signal
import subprocess
import time
from itertools import count

import pytest

from tests.support import frames as f
from tests.support.cli import COMMAND, Running, feedcli, wait_until
from tests.support.server import answering

WIDE = f.bybit_book(" ".join(f"{price}.000001:1.000000" for price in range(1, 1001)), "", 1, True)


def flood(client):
    client.recv()
    for id in count():
        client.send(f.bybit_trade(id))


def test_heartbeats_go_on_while_the_reader_stops_and_nothing_is_lost(server):
    def script(client):
        client.recv()
        client.send(*(f.bybit_trade(id) for id in range(5000)))
        while client.recv():
            client.send({"op": "pong"})

    venue = server(script)
    with Running(f"trades bybit:BTC/USD --stale 1.5 --url {venue.url}") as running:
        wait_until(lambda: venue.received.count('{"op":"ping"}') >= 4)
        assert [running.record()["id"] for _ in range(5000)] == [str(id) for id in range(5000)]
    assert venue.connections == 1


def test_what_a_stopped_reader_loses_is_told_and_the_book_starts_afresh(server):
    def script(client):
        client.recv()
        client.send(WIDE, *(f.bybit_book(f"1000.000001:{id}", "", id) for id in range(2, 2500)))
        client.expect('"subscribe"')
        client.send(f.bybit_book("7:1", "8:1", 9000, True))

    with Running(f"book bybit:BTC/USD -d 0 --status --url {server(script).url}") as running:
        running.notice("32 MiB behind: records are dropped")
        while '"gap"' not in (line := running.line()):
            assert line.endswith("}")
        assert "records were dropped while the reader of our output did not keep up" in line
        assert (running.record()["code"], running.record()["bids"]) == ("resync", [[7, 1]])


def limited(arguments, stdout):
    """As on a disk with room for 20,000 bytes a file."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        [*COMMAND, *arguments.split()], stdout=stdout, stderr=subprocess.PIPE, preexec_fn=limit, env=env, text=True
    )


def test_a_full_disk_under_stdout(server, tmp_path):
    with (path := tmp_path / "out.jsonl").open("w") as file:
        done = limited(f"trades bybit:BTC/USD --url {server(flood).url}", file)
    assert (done.returncode, done.stderr.splitlines()[0]) == (
        5,
        "feedcli: cannot write to standard output: File too large",
    )
    ids = [json.loads(line)["id"] for line in path.read_text().splitlines()]
    assert ids == [str(id) for id in range(max(90, len(ids)))]


@pytest.mark.parametrize("name", ["full.jsonl", "full.jsonl.gz"])
def test_a_full_disk_under_the_capture(server, tmp_path, name):
    done = limited(f"trades bybit:BTC/USD --url {server(flood).url} --record {tmp_path / name}", subprocess.DEVNULL)
    assert (done.returncode, done.stderr.splitlines()[0]) == (
        5,
        f"feedcli: cannot write the capture {tmp_path / name}: File too large",
    )
    assert feedcli("trades -n 50 --replay", tmp_path / name).records[-1]["id"] == "49"


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_in_a_flood_ends_on_a_whole_line_with_the_capture_closed(server, tmp_path, number, code):
    with Running(
        f"trades bybit:BTC/USD --url {server(flood).url} --record", path := tmp_path / "c.jsonl.gz"
    ) as running:
        running.line()
        result = running.finish(number)
    assert (result.code, result.err, result.out[-2:]) in [(code, "", "}\n"), (code, "", "")]
    assert json.loads(gzip.decompress(path.read_bytes()).splitlines()[-1])["kind"] == "close"


def test_a_signal_ends_a_run_whose_reader_has_stopped(server):
    with Running(f"trades bybit:BTC/USD --url {server(flood).url}") as running:
        running.line()
        running.process.terminate()
        assert running.process.wait(30) == 143
        assert running.finish().out[-1:] in ("\n", "")


def test_a_signal_ends_a_run_whose_peer_is_silent(server):
    venue = server(lambda client: (answering(f.bybit_trade(1))(client), client.fall_silent()))
    with Running(f"trades bybit:BTC/USD --stale 1h --url {venue.url}") as running:
        running.line()
        assert running.finish(signal.SIGINT).code == 130


def test_a_signal_ends_a_run_that_is_still_connecting(server):
    venue = server(screen=lambda _: time.sleep(60))
    with Running(f"trades bybit:BTC/USD --timeout 1h --url {venue.url}") as running:
        wait_until(lambda: venue.requests)
        assert (running.finish(signal.SIGINT).code) == 130


def test_a_loss_is_told_even_if_the_run_ends_before_the_reader_catches_up(server):
    venue = server(answering(WIDE, *(f.bybit_book(f"1000.000001:{id}", "", id) for id in range(2, 2500))))
    with Running(f"book bybit:BTC/USD -d 0 --status -n 2499 --url {venue.url}") as running:
        wait_until(lambda: venue.controls)  # its close frame
        _connected, *books, last = running.finish().out.splitlines()
    assert json.loads(last)["message"].startswith(f"{2499 - len(books):,} records were dropped")


@pytest.mark.parametrize("is_opened", [False, True])
@pytest.mark.parametrize("flag", ["--record", "--replay"])
def test_a_signal_ends_a_run_that_waits_on_a_fifo(server, tmp_path, flag, is_opened):
    os.mkfifo(fifo := tmp_path / "fifo")
    other_end = os.open(fifo, os.O_RDWR) if is_opened else None
    with Running(f"trades bybit:BTC/USD --min-size 9 --url {server(flood).url} {flag}", fifo) as running:
        time.sleep(2)
        assert running.finish(signal.SIGTERM).code in (143, -signal.SIGTERM)  # the latter if Python was still starting
    if other_end:
        os.close(other_end)


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_a_full_disk_under_the_help(tmp_path, flag):
    (path := tmp_path / "out").write_bytes(bytes(20_000))
    with path.open("a") as file:
        done = limited(flag, file)
    assert (done.returncode, done.stderr) == (5, "feedcli: cannot write to standard output: File too large\n")


def test_a_closed_stderr_is_no_fault():
    command = [*COMMAND, "book", "ETH/BTC", "--demo", "-n", "2"]
    done = subprocess.run(command, stdout=subprocess.PIPE, preexec_fn=lambda: os.close(2))
    assert (done.returncode, done.stdout.count(b'{"type":"book"')) == (0, 2)
