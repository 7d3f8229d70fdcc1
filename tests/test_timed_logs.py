"""What the channels make of a log's times and snapshots."""

import pytest

from tests.support import frames as f
from tests.support.captures import MS, S, at, pick, text_of
from tests.support.cli import feedcli
from tests.support.records import written


@pytest.fixture
def play(here, tmp_path):
    def call(command, *frames, start=S, step=1):
        lines = (f"{start + step * n}.5: {text_of(each)}" for n, each in enumerate(frames))
        return here(command, "--replay", written(tmp_path / "log", *lines))

    return call


def test_times_without_a_date_give_rates_and_candles_but_no_lag(play, here, tmp_path):
    trades = f.bybit_trade(1), f.bybit_trade(2, time=MS + 70_000), f.bybit_trade(3, time=MS + 130_000)
    (report,) = play("check --max-lag 1s", *trades, start=0).records
    assert pick(report["channels"], "per_second lag_ms") == [("1.5", None)]
    assert report["not_checked"][0] == "lag: the input's times have no date, so --max-lag was not applied"
    assert len(play("kline --closed", *trades, start=0).records) == 2
    for options in ("", "--time epoch"):
        (path := tmp_path / "records").write_text(out := play(f"trades {options}", *trades, start=0).out)
        assert out.count("\n") == 3 and here(f"trades {options} --replay", path).out == out


def test_an_update_without_a_snapshot_shows_as_not_applied(play):
    for frame in (f.bybit_book("9:1", "", 5), f.binance_diff("9:1", "", 5, 5)):
        assert pick(play("book --deltas", frame).records, "received applied") == [(at(0.5), False)]


SNAPSHOT = f.binance_snapshot("9:1 8:1", "10:1", 5)
DIFFS = f.binance_diff("9:2", "", 5, 6), f.binance_diff("9:3 7:1", "", 7, 7)


@pytest.mark.parametrize("snapshot", [SNAPSHOT, {"stream": "btcusd@depthSnapshot", "data": SNAPSHOT}])
def test_a_binance_book_starts_from_a_recorder_s_snapshot(play, snapshot):
    result = play("book", DIFFS[0], snapshot, DIFFS[1])
    assert (f.books(result)[-1], result.records[-1]["bids_known_to"]) == ("9:3 8:1 | 10:1", 8)


def test_a_nameless_snapshot_is_not_taken_for_another_pair_s(play):
    other = text_of(DIFFS[0]).replace("BTC", "ETH").replace("btc", "eth")
    assert play("book", DIFFS[0], other, SNAPSHOT, DIFFS[1]).out == ""
    assert play("book", DIFFS[0], SNAPSHOT | {"lastUpdateId": 900}, DIFFS[1]).out == ""


def gemini(*changes):
    return text_of({"type": "l2_updates", "symbol": "BTCUSD", "changes": list(changes)})


def test_a_frame_that_the_venue_repeats_is_read_under_any_words_of_receipt(here, tmp_path):
    add, remove = gemini(["buy", "101", "1"]), gemini(["buy", "101", "0"])
    lines = [f"INFO received {each}" for each in (gemini(["buy", "100", "1"], ["sell", "102", "1"]), add, remove, add)]
    path = written(tmp_path / "log", *lines, f"WARNING received {remove}")
    assert f.books(here("book --venue gemini-v2 --replay", path))[-1] == "100:1 | 102:1"


@pytest.mark.parametrize("prefix", ["20270115080000 INFO received ", "2027-01-15 08:00:00,100," * 2])
def test_a_prefix_that_looks_glued_on_every_line_is_the_log_s_format(here, tmp_path, prefix):
    path = written(tmp_path / "log", *(prefix + text_of(f.bybit_trade(id)) for id in (1, 2)))
    assert pick(here("trades --replay", path).records, "id") == ["1", "2"]


def test_printed_bytes_among_other_lines(here, tmp_path):
    one, two = (text_of(f.bybit_trade(id)) for id in (1, 2))
    timed = written(tmp_path / "a", f"{S}.5 {one}", f"{S}.6 {two.encode()!r}")
    assert pick(here("trades --replay", timed).records, "received") == [at(0.5), at(0.6)]
    bare = written(tmp_path / "b", repr(one.encode()), repr(two.encode()), "2027-01-15 08:00:00Z INFO stats {'n': 3}")
    assert pick(here("trades --replay", bare).records, "received") == [None, None]


def test_a_warning_outlasts_the_silent_first_reading_of_a_pipe():
    log = f"INFO received {text_of(f.bybit_trade(1))}\nINFO sent {text_of(f.bybit_trade(2))}\n"
    err = feedcli("kline --venue bybit --replay -", stdin=log.encode()).err
    assert err.count("line 2: market data that the log calls sent is read as received") == 1
