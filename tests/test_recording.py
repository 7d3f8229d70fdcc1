"""--record, and replays of what it wrote."""

import gzip
import json
import signal

import pytest

from tests.support import frames as f
from tests.support.captures import MS, Pause, at, pick, text_of, write_capture
from tests.support.cli import Running, feedcli, wait_until
from tests.support.server import answering
from tests.support.terminal import Terminal


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture.jsonl.gz"


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"{name} ETH/BTC --venue {venue}"
            for name in ("ticker", "book", "kline")
            for venue in ("consolidated", "idax", "b2trader")
        ),
        "trades consolidated:ETH/BTC idax:BTC/USD",
        "sources ETH/BTC",
        "book ETH/BTC --merge --every 100ms",
        "kline ETH/BTC -i 1s",
        "book b2trader:ETH/BTC --raw",
    ],
)
def test_a_replay_gives_the_same_bytes(command, path):
    live = feedcli(f"{command} --demo --status --duration 1s --record", path)
    assert len(live.records) >= 2
    assert feedcli(f"{command} --status --replay", path).out == live.out


@pytest.mark.parametrize(
    ("venue", "route"), [("consolidated", "/cfs"), ("idax", "/ws"), ("b2trader", "/marketdata/v5/info")]
)
def test_also_across_faults_and_reconnects(serve, path, venue, route):
    url = serve("--rate 200 --fault drop --fault garbage --fault gap --fault quirks").url + route
    command = f"book {venue}:ETH/BTC --status -n 200"
    live = feedcli(f"{command} --url {url} --account me --token a-token --record", path)
    assert live.codes.count("connected") >= 2
    assert feedcli(f"{command} --replay", path).out == live.out


def test_http_answers_are_recorded(server, path):
    script = answering({"result": None, "id": 1}, f.binance_diff("10:2", "", 6, 6))
    venue = server(script, http={"/api/v3/depth": f.binance_snapshot("10:1", "11:1", 5)})
    live = feedcli(f"book binance:BTC/USD -n 2 --url {venue.url} --record", path)
    assert feedcli("book --replay -", stdin=path.read_bytes()).out == live.out
    entries = [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]
    assert entries[0] == {"kind": "capture", "version": 1}
    assert sorted(pick(entries[1:], "kind")) == ["close", "http", "open", "recv", "recv", "send"]


@pytest.mark.parametrize("name", ["killed.jsonl", "killed.jsonl.gz", "killed.jsonl.zst"])
def test_a_killed_run_leaves_a_file_that_opens(server, tmp_path, name):
    venue, path = server(answering(f.bybit_trade(1))), tmp_path / name
    with Running(f"trades bybit:BTC/USD --url {venue.url} --record", path) as running:
        line = running.line()
        wait_until(lambda: feedcli("trades --replay", path, code=None).out)
        running.finish(signal.SIGKILL)
    assert feedcli("trades --replay", path).out == line + "\n"


def test_an_existing_file_is_kept_unless_forced(path):
    path.write_text("precious")
    assert "already exists" in feedcli("book ETH/BTC --demo --once --record", path, code=2).err
    feedcli("book idax:ETH/BTC --url ws://127.0.0.1:1 --force --record", path, code=3)
    assert "would overwrite" in feedcli("book --force --replay", path, "--record", path, code=2).err
    assert path.read_text() == "precious"
    live = feedcli("book ETH/BTC --demo --once --force --record", path)
    assert feedcli("book --once --replay", path).out == live.out


SPREAD_OUT = (
    f.bybit_book("10:1", "11:1", 5, True),
    Pause(10),
    f.bybit_book("9:1", "", 6),
    Pause(10),
    f.bybit_book("8:1", "", 7),
)


def test_since_and_until_keep_the_books_snapshot(replay):
    assert f.books(replay("book --since 08:00:05 --until 08:00:15 --tz UTC", "bybit", *SPREAD_OUT)) == [
        "10:1 9:1 | 11:1"
    ]


def test_speed_paces_a_replay(replay):
    assert len(replay("book --speed 1 --duration 0.5", "bybit", *SPREAD_OUT).records) == 1
    assert len(replay("book --speed 200", "bybit", *SPREAD_OUT).records) == 3


def test_a_long_replay_into_a_file_shows_its_progress(tmp_path):
    capture = write_capture(tmp_path / "c.jsonl", "bybit", *(f.bybit_trade(id, time=MS) for id in range(100)))
    with (tmp_path / "out").open("w") as out, Terminal("trades --speed 0.5 --replay", capture, stdout=out) as terminal:
        assert "replaying" in terminal.wait_for("%")
        assert (terminal.finish(), terminal.text.strip()) == (0, "")
    assert len((tmp_path / "out").read_text().splitlines()) == 100


def test_a_pair_that_the_capture_lacks(replay):
    assert replay("trades ETH/USD", "bybit", f.bybit_trade(1), code=2).err.endswith(
        "holds no ETH/USD\nIt holds BTC/USD.\n"
    )


def test_one_of_several_pairs_that_the_capture_lacks(replay):
    assert "holds no ETHUSD" in replay("trades BTC/USD ETH/USD", "bybit", f.bybit_trade(1)).err
    assert "holds no ETHUSD" in replay("trades BTC/USD ETH/USD --once", "bybit", f.bybit_trade(1), code=2).err
    (report,) = replay("check BTC/USD ETH/USD --channel trades,book", "bybit", f.bybit_trade(1), code=1).records
    assert pick(report["findings"], "code count") == [("no_data", 2)]


def test_a_time_that_selects_nothing_or_cannot_apply_is_told(replay, here, tmp_path):
    assert f"in that time; it goes on at {at(0)}" in replay("book --until 2020-01-01", "bybit", *SPREAD_OUT).err
    (pasted := tmp_path / "frames").write_text(text_of(SPREAD_OUT[0]))
    assert "holds no times, so --since and --until were ignored" in here("book --since 17:00 --replay", pasted).err


def test_stalls_of_several_books_replay_in_their_order(server, path):
    updates = (f.bybit_book(f"10:{id}", "", id, id == 2, symbol=s) for id in range(2, 14) for s in ("BTCUSD", "ETHUSD"))

    def script(client):
        client.send(*updates)
        while client.recv():
            client.send({"op": "pong"})

    command = "book bybit:BTC/USD bybit:ETH/USD --status --stale 1.5"
    live = feedcli(f"{command} --duration 4 --url {server(script).url} --record", path)
    assert live.codes.count("stall") == 2
    assert feedcli(f"{command} --replay", path).out == live.out
