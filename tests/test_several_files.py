"""--replay, given more than once."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedcli.capture.entries import Entry
from feedcli.capture.interleave import ENDED, interleaved
from tests.support import frames as f
from tests.support.captures import MS, Pause, S, pick, text_of, write_capture
from tests.support.records import delta, top, trade, written


@pytest.fixture
def play(here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command, *paths, code=0: here(command, *(f"--replay={each.name}" for each in paths), code=code)


@given(st.lists(st.lists(st.integers(1, 12), min_size=1, max_size=5).map(sorted), min_size=2, max_size=4))
def test_entries_come_in_order_and_an_end_is_told_if_others_go_on(files):
    inputs = [iter([Entry("recv", each / 2) for each in times]) for times in files]
    merged = [(entry.t * 2, place, entry.kind) for place, entry in interleaved(inputs)]
    assert [each[:2] for each in merged if each[2] != ENDED] == sorted((t, n) for n, e in enumerate(files) for t in e)
    ended = {place for _, place, kind in merged if kind == ENDED}
    assert ended >= {place for place, times in enumerate(files) if times[-1] + 4 < max(map(max, files))}
    assert ended.isdisjoint(place for place, times in enumerate(files) if times[-1] == max(map(max, files)))
    assert merged == sorted(merged, key=lambda each: each[:2])


def test_files_of_different_kinds_are_played_in_order_of_time(play, tmp_path):
    capture = write_capture(tmp_path / "a", "bybit", Pause(1), f.bybit_trade("a1"), Pause(2), f.bybit_trade("a3"))
    records = written(tmp_path / "b", trade(id="b0", received=S), trade(id="b2", received=S + 2))
    paste = written(tmp_path / "c", f.bybit_trade("c"))
    result = play("trades", capture, records, paste, records)
    assert pick(result.records, "id") == ["c", "b0", "a1", "b2", "a3"]
    assert "warning: c holds no times, so it is played whole" in result.err


@pytest.mark.parametrize(("later", "last"), [(0.9, "9:1 8:2 | "), (5, "8:2 | ")])
def test_a_book_ends_with_its_file(play, tmp_path, later, last):
    first = write_capture(tmp_path / "a", "bybit", f.bybit_book("9:1", "", 1, True))
    with first.open("a") as file:
        print(json.dumps({"kind": "close", "t": S + 0.02, "conn": 1, "code": 1000, "by": "client"}), file=file)
    second = written(tmp_path / "b", top("8:1", "", received=S), top("8:2", "", received=S + later))
    assert f.books(play("book --merge", first, second))[-1] == last


def test_updates_do_not_run_on_into_the_book_of_another_file(play, tmp_path):
    first, second = written(tmp_path / "a", delta("9:1", "", True)), written(tmp_path / "b", delta("9:2"))
    result = play("book", first, second)
    assert f.books(result) == ["9:1 | "]
    assert "the books of a end with it, and those of b need a snapshot; if they are parts of one" in result.err


def test_each_file_gives_candles_from_what_it_has(play, tmp_path):
    bar = {"start": MS, "interval": "1", "open": "1", "high": "1", "low": "1", "close": "1", "volume": "5"}
    candles = write_capture(tmp_path / "a", "bybit", f.bybit("kline.1", [bar | {"confirm": False}], symbol="ETHUSD"))
    trades = write_capture(tmp_path / "b", "bybit", f.bybit_trade(1))
    for files in ((candles, trades), (trades, candles)):
        assert set(pick(play("kline", *files).records, "symbol volume")) == {("ETH/USD", 5), ("BTC/USD", 2)}


def test_a_mistake_names_its_file(play, here, tmp_path):
    good, foreign = written(tmp_path / "a.jsonl", trade(received=S)), written(tmp_path / "b.jsonl", {"x": 1})
    assert "warning: b.jsonl was not played: cannot tell whose frames" in play("trades", good, foreign).err
    damaged = write_capture(tmp_path / "c", "bybit", f.bybit_trade(1))
    damaged.write_text(damaged.read_text() + "oops\n" + text_of({"kind": "close"}) + "\n")
    assert play("trades", good, damaged, code=2).err.startswith("feedcli: c, line 4: not a capture entry")
    assert "--record would overwrite b.jsonl" in play("trades --force --record b.jsonl", good, foreign, code=2).err
    globbed = here("trades --replay a.jsonl b.jsonl", code=2)
    assert globbed.err == "feedcli: b.jsonl is a file, and stands where a pair does\nPut --replay before each file.\n"


def test_http_answers_from_a_file_of_their_own_start_a_book(play, tmp_path):
    answer = f.binance_snapshot("9:1", "10:1", 5)
    diffs = [f"{S + n}.0: {text_of(f.binance_diff(f'9:{n + 1}', '', n + 5, n + 5))}" for n in (1, 3)]
    frames = written(tmp_path / "ws", diffs[0], diffs[1].replace('"U":8', '"U":7'))
    answers = written(tmp_path / "http", f"https://a.test/api/v3/depth?symbol=BTCUSD -> {S + 2}.0: {text_of(answer)}")
    result = play("book", frames, answers)
    assert (f.books(result), "warning" in result.err) == (["9:1 | 10:1", "9:2 | 10:1", "9:4 | 10:1"], False)


def test_two_files_of_one_book_are_told_of(play, tmp_path):
    first = written(tmp_path / "a", delta("9:1", "", True, received=S), delta("9:2", received=S + 0.2))
    result = play("book", first, written(tmp_path / "b", top("8:1", "", received=S + 0.1)))
    assert (f.books(result), result.err.count("BTC/USD comes from two connections")) == (["9:1 | ", "8:1 | "], 1)
