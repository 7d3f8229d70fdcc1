import re

import pytest

from tests.support import frames as f
from tests.support.captures import Connect, Pause, pick, write_capture
from tests.support.cli import feedcli
from tests.support.server import answering
from tests.support.terminal import Terminal

PATHS = {"consolidated": "/consolidated", "idax": "/ws", "b2trader": "/marketdata/v5/info"}
SNAPSHOT = f.bybit_book("10:1", "11:1", 5, True)
FLAWED = SNAPSHOT, f.bybit_book("10:2", "", 6), Pause(1.96), f.bybit_book("10:3", "", 8), Connect(), SNAPSHOT


def test_the_report(replay):
    (report,) = replay("check", "bybit", *FLAWED, code=1).records
    assert {key: report[key] for key in ("type", "ok", "frames", "seconds", "reconnects", "checks")} == {
        "type": "report",
        "ok": False,
        "frames": 4,
        "seconds": "2.01",
        "reconnects": 1,
        "checks": {"checksums": 0, "sequence_steps": 1},
    }
    assert pick(report["findings"], "code severity count first_frame") == [
        ("gap", "error", 1, 3),
        ("disconnected", "error", 1, 3),
    ]
    assert report["findings"][0]["sample"].startswith('{"topic":"orderbook.50.BTCUSD"')
    assert pick(report["channels"], "channel messages per_second lag_ms longest_silence_s") == [
        ("book", 3, "1.49", {"p50": "20.0", "p99": "2010.0", "max": "2010.0"}, "1.99")
    ]


def test_warnings_fail_only_when_strict(replay):
    frames = SNAPSHOT, f.bybit_book("1:1", "", 2, symbol="ETHUSD")
    assert (
        replay("check", "bybit", *frames).records[0]["ok"],
        replay("check --strict", "bybit", *frames, code=1).records[0]["ok"],
    ) == (True, False)


def test_it_says_what_it_could_not_check(replay):
    (report,) = replay("check", "idax", f.idax_book("10:1", "11:1"), f.idax_book("10:2", "")).records
    assert report["not_checked"] == ["idax book: lost updates, where no sequence step or checksum came"]


def test_a_capture_without_data_is_not_healthy(replay):
    assert pick(replay("check", "bybit", f.BYBIT_ACK, code=1).records[0]["findings"], "code") == ["no_data"]


def test_on_a_terminal(tmp_path):
    with Terminal("check --replay", write_capture(tmp_path / "c.jsonl", "bybit", *FLAWED), size=(100, 30)) as terminal:
        assert terminal.finish() == 1
        lines = terminal.text.splitlines()
    assert lines[0] == " NOT HEALTHY  4 frames in 2.0 s, 1 reconnect"
    assert " error  gap x1, first at frame 3" in lines


@pytest.fixture
def check(serve):
    def call(venue, faults, options, code):
        server = serve(f"--seed 3 --rate 60 {faults}")
        login = f"--url {server.url}{PATHS[venue]} --account me --token a-token"
        return server, feedcli(f"check {venue}:ETH/BTC {login} {options}", code=code).records[0]

    return call


@pytest.mark.parametrize("venue", PATHS)
def test_the_simulator_is_clean(check, venue):
    _, report = check(venue, "", "--duration 1.5 --strict --max-lag 1m", 0)
    others = {"consolidated": ["sources", "ticker", "trades"], "idax": ["ticker", "trades"], "b2trader": ["ticker"]}
    assert (report["findings"], pick(report["channels"], "channel")) == ([], ["book", "kline", *others[venue]])


@pytest.mark.parametrize(
    ("venue", "fault", "code", "offset"),
    [
        *((venue, "garbage", "malformed", 0) for venue in PATHS),
        *((venue, "drop", "disconnected", 0) for venue in PATHS),
        *((venue, "stall", "stall", 0) for venue in PATHS),
        ("b2trader", "gap", "gap", 1),
    ],
)
def test_an_injected_fault_is_found_at_its_frame(check, venue, fault, code, offset):
    server, report = check(venue, f"--fault {fault}", "--channel book --stale 1.5 --duration 4", 1)
    frame = int(re.search(r"frame (\d+)", server.notice(f"connection 1: {fault}"))[1])
    assert pick(report["findings"], "code first_frame")[0] == (code, frame + offset)


@pytest.mark.parametrize(
    ("venue", "codes"),
    [("consolidated", {"time_unit", "missing_field"}), ("idax", set()), ("b2trader", {"duplicate_level"})],
)
def test_quirks_are_warnings_at_most(check, venue, codes):
    assert set(pick(check(venue, "--fault quirks", "--duration 2", 0)[1]["findings"], "code")) == codes


def test_a_refused_book_is_an_error_and_refused_trades_are_only_not_checked(server):
    refusals = (f.idax(topic, [], code="10003") for topic in ("depth", "trades"))
    venue = server(answering(f.idax("ticker", [{"last": "1"}]), *refusals))
    (report,) = feedcli(f"check idax:BTC/USD --duration 2 --url {venue.url}", code=1).records
    assert pick(report["findings"], "code count") == [("refused", 1)]
    assert report["not_checked"][0].startswith("idax:BTC/USD: trades was refused")


def test_a_finding_s_frame_is_shown_by_one_more_option(here, tmp_path):
    torn = f.b2trader_book("10:x", "", 2)
    frames = f.bybit_trade(1), Connect("b2trader"), f.b2trader_book("10:1", "", 1, True), f.signalr({"type": 6}) + torn
    command = f"check b2trader:BTC/USD --replay {write_capture(tmp_path / 'c', 'bybit', *frames, f.signalr({}))}"
    assert pick(here(command, code=1).records[0]["findings"], "code first_frame")[0] == ("malformed", 2)
    assert here(f"{command} --format table", code=1).out.endswith("\n\nTo see a frame whole, add --frame 2\n")
    assert here(f"{command} --frame 2").out == '{"type":6}\n' + torn.replace(f.RS, "\n")
    assert here(f"{command} --frame 4", code=2).err == "feedcli: there is no frame 4\nThe replay has 3 frames.\n"


def test_a_live_finding_s_frame_is_shown_from_its_capture(here, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bad = f.bybit_trade(2, price="x")
    command = f"check bybit:BTC/USD --channel trades --url {server(answering(f.bybit_trade(1), bad)).url}"
    advice = here(f"{command} --duration 1s --format table --record c", code=1).out.splitlines()[-1]
    assert advice == "To see a frame whole: feedcli check --replay c --frame 2"
    assert here(advice.partition(": feedcli ")[2]).records == [bad]
    assert here(f"{command} --frame 1", code=2).err.startswith("feedcli: --frame shows a frame of a replay\n")
