"""A replay streams, and no work is done again whole. Work is counted, never timed."""

import os
import signal
import subprocess
import sys
import tracemalloc
from functools import partial

import pytest

from feedcli.cli.main import run
from feedcli.output.outlet import BATCH, Outlet
from tests.support import frames as f
from tests.support.captures import MS, Connect, On, Pause, pick, text_of, write_capture
from tests.support.cli import PATIENCE, Running, command_line, feedcli
from tests.support.server import answering
from tests.test_candles import MINUTE, live


def calls(work):
    """How many functions it calls, Python's and C's."""
    count = 0

    def note(_frame, event, _argument):
        nonlocal count
        count += event in ("call", "c_call")

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return count


def cost_of_more(here, tmp_path, command, venue, before, more):
    def cost(frames):
        path = write_capture(tmp_path / "c.jsonl", venue, *frames)
        here(f"{command} --replay", path)  # imports and caches
        return calls(lambda: here(f"{command} --replay", path))

    return cost([*before, *more]) - cost(before)


def deep(levels):
    return f.coinbase_book(" ".join(f"{9000 - at}:1.5" for at in range(levels)), "9001:1", 0, True)


@pytest.mark.parametrize("options", ["--group 10000", "--merge", "--merge --group 10000", "--merge --deltas"])
def test_an_update_costs_the_same_on_a_deep_book(here, tmp_path, options):
    other = [Connect("bitstamp"), f.bitstamp_book("9000:1", "9001:1")]
    more = [
        each
        for at in range(1, 30)
        for each in (On(1), f.coinbase_book(f"8999:{at}", "", at), On(2), f.bitstamp_book(f"9000:{at}", "9001:1", at))
    ]
    shallow, deeper = (
        cost_of_more(here, tmp_path, f"book {options}", "coinbase", [deep(levels), *other], more)
        for levels in (20, 1000)
    )
    assert deeper < 1.2 * shallow


def test_an_update_costs_the_same_late_in_a_long_candle(here, tmp_path):
    def cost(minutes):
        before = [live(MS + at * MINUTE, 6) for at in range(minutes)]
        more = [live(MS + (minutes - 1 - at % 2) * MINUTE, 7, str(at)) for at in range(2, 40)]
        return cost_of_more(here, tmp_path, "kline -i 1d", "bybit", before, more)

    assert cost(300) < 1.2 * cost(10)


def test_a_hars_other_urls_cost_the_same_each_and_leave_the_feed_alone(here, tmp_path):
    def har(urls):
        page = {"startedDateTime": "2027-01-15T08:00:01Z", "response": {"status": 200, "content": {"text": "{}"}}}
        messages = [
            {"type": "send", "time": MS // 1000, "data": "auth secret-number-7"},
            {"type": "receive", "time": MS // 1000 + 2, "data": text_of(f.consolidated("trade", price="1", size="1"))},
        ]
        entries = [
            page | {"request": {"url": f"https://x/{at}?token=USD&sig=secret-number-{at}"}} for at in range(urls)
        ]
        entries.append({"request": {"url": "wss://x/feed"}, "_webSocketMessages": messages})
        (path := tmp_path / "a.har").write_text(text_of({"log": {"entries": entries}}))
        return path

    assert pick(here("trades --replay", har(300)).records, "symbol") == ["BTC/USD"]
    assert '"BTC/USD"' in here("raw --replay", har(300)).out
    small, medium, large = (calls(partial(here, "trades -q --replay", har(urls))) for urls in (300, 600, 900))
    assert large - medium < 1.1 * (medium - small)


def tape(path, count):
    return write_capture(path, "bybit", *(f.bybit_trade(id, time=MS + 10 * id) for id in range(count)))


def test_an_outlet_writes_without_being_told(tmp_path):
    with open(tmp_path / "out", "wb") as file:
        outlet = Outlet(file.fileno(), "a file")
        for _ in range(BATCH // 4 + 1):
            outlet.write("abc\n")
        assert (outlet.lines, os.fstat(file.fileno()).st_size) == ([], BATCH + 4)


def test_memory_is_flat(tmp_path, monkeypatch):
    def peak(count):
        path = tape(tmp_path / "c.jsonl", count)
        tracemalloc.start()
        assert run(["trades", "--replay", str(path)]) == 0
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr("feedcli.limits.REMEMBERED_TRADES", 100)
    _, short, long = map(peak, (1, 2000, 8000))
    assert long - short < 300_000  # the further lines are 1.3 MB


def test_a_file_is_written_as_it_is_read_and_a_signal_ends_it(tmp_path):
    with Running("trades --replay", path := tape(tmp_path / "c.jsonl", 20_000)) as running:
        assert running.record()["id"] == "0"
        folder = f"/proc/{running.process.pid}"
        (fd,) = (each for each in os.listdir(f"{folder}/fd") if os.readlink(f"{folder}/fd/{each}") == str(path))
        with open(f"{folder}/fdinfo/{fd}") as facts:
            assert int(facts.readline().split()[1]) < path.stat().st_size / 4
        result = running.finish(signal.SIGTERM)
    assert (result.code, result.out[-2:], len(result.records) < 10_000) == (143, "}\n", True)


def test_a_signal_ends_code_that_never_looks_for_one():
    code = """
import os, sys
from feedcli import errors, signals
signals.install()
try:
    with signals.deferred():
        os.kill(os.getpid(), 15)
        while True: pass
except errors.Interrupted as end:
    sys.exit(end.exit_code)
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=PATIENCE).returncode == 143


def test_output_that_fits_its_pipe_needs_no_reader(server):
    def script(client):
        client.recv()
        for size in range(1, 9):
            client.send(f.bybit_book(" ".join(f"{at}.12345:{size}.12345" for at in range(400)), "", size, True))
            venue.stopped.wait(0.03)

    venue = server(script)
    with subprocess.Popen(command_line([f"book bybit:BTC/USD -d 0 -n 8 --url {venue.url}"]), stdout=-1) as process:
        try:
            assert process.wait(PATIENCE) == 0
            assert process.stdout.read().count(b"\n") == 8
        finally:
            process.kill()


@pytest.mark.parametrize("frames", [[f.bybit_trade(1)], [f.bybit_trade(1), Pause(1), live(MS, 7)]])
def test_candles_from_a_pipe_are_those_from_the_file(here, tmp_path, frames):
    path = write_capture(tmp_path / "c.jsonl", "bybit", *frames)
    piped = feedcli("kline --replay -", stdin=path.read_bytes())
    assert (piped.out, len(piped.records)) == (here("kline --replay", path).out, 1)


def test_a_live_pipe_of_trades_gives_candles_before_it_ends():
    with Running("kline --replay -") as running:
        running.process.stdin.write(text_of(f.bybit_trade(1)).encode() + b"\n")
        assert running.record()["close"] == "100.5"


def test_coinbases_own_candles_replay_where_there_are_no_trades(replay):
    candle = {"product_id": "BTC-USD", "start": MS // 1000, "open": 2, "high": 4, "low": 1, "close": 3, "volume": 5}
    assert pick(replay("kline", "coinbase", f.coinbase("candles", 0, candles=[candle])).records, "interval close") == [
        ("5m", 3)
    ]


def test_raw_says_that_a_capture_holds_no_message(replay):
    assert "which holds no received message" in replay("raw", "bybit").err


def test_a_message_too_large_for_memory_costs_its_connection_and_is_no_bug(server, here, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("feedcli.market.book.Side.load", exhausted)
    venue = server(answering(f.bybit_book("10:1", "11:1", 1, True)))
    result = here(f"book bybit:BTC/USD --retries 0 --url {venue.url}", code=3)
    assert "too large for the memory that is available" in result.err.splitlines()[-2]
