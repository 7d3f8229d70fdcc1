"""feedcli's own records, and what jq makes, as input."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from feedcli import limits
from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import MS, Connect, Pause, S, at, pick, text_of, write_capture
from tests.support.cli import PATIENCE, Running, feedcli, parse
from tests.support.records import candle, delta, status, top, trade, written
from tests.support.terminal import Terminal
from tests.test_docs import FEED, blocks


@pytest.fixture
def play(here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command, *records, code=0: here(
        command, "--replay", written(tmp_path / "r", *records).name, code=code
    )


@pytest.fixture
def again(here, tmp_path):
    """A command's output, which must be what the same command, or another, makes of that output."""

    def call(command, capture, other=None):
        (path := tmp_path / "records").write_text(first := here(command, "--replay", capture).out)
        assert first.count("\n") > 1
        assert here(other or command, "--replay", path).out == first
        return path

    return call


SOURCES = f.consolidated("dataSource", dataSources=["A", "B"]), f.consolidated("dataSource", dataSources=["B", "=C"])
STORY = (
    *FEED,
    *SOURCES,
    f.consolidated_book("100:2 99:5", "101:1 102:3", True),
    Connect(),
    f.consolidated_book("100:2 99:5", "101:1 102:3", True),  # the same top as before the loss
    f.consolidated_book("101.5:1", ""),
    Pause(4),  # the cross lasts, but this feed's own merge may
    f.consolidated_book("101.5:0", ""),
    Connect("b2trader"),
    f.b2trader_book("10:1:10 9:2:18", "11:1:11", 1, True, bidTotalAmount="3", askTotalAmount="1"),
    f.b2trader_book("9:0:0", "", 2, bidTotalAmount="1", askTotalAmount="1"),
    Connect("okx"),
    p.okx_funding(),
    p.okx_funding(rate="-0.0001"),
    p.okx_swap_trade("BTC-USDT-SWAP", 1, "100", "3"),
    p.okx_liquidation("BTC-USDT-SWAP", "sell", "99", "4"),
    p.okx_liquidation("BTC-USDT-SWAP", "buy", "98", "5"),
)
COMMANDS = "trades", "ticker", "book", "book --deltas", "kline", "sources", "funding", "liquidations", "watch"


@pytest.mark.parametrize("command", COMMANDS)
def test_records_replay_to_the_same_bytes(again, tmp_path, command):
    capture = write_capture(tmp_path / "c.jsonl", "consolidated", *STORY)
    for options in ("--status", "--status --format csv", "--status --numbers string --time epoch"):
        again(f"{command} {options}", capture)


def test_a_merged_or_grouped_book_keeps_its_marks(again, tmp_path):
    frames = f.bybit_book("10:1 9:2", "11:1 12:1", 1, True), Connect("okx"), f.okx_book("11.5:1", "13:1", -1, 1)
    capture = write_capture(tmp_path / "c.jsonl", "bybit", *frames)
    for form in ("json", "csv"):
        for options in ("", "--deltas"):
            again(f"book --merge {options} --format {form}", capture, f"book {options} --format {form}")
    last = parse(again("book --merge --group 5", capture, "book").read_text().splitlines()[-1])
    assert (last["crossed"], last["sources"], last["asks"]) == (True, ["bybit", "okx"], [[15, 3, *last["asks"][0][2:]]])


@pytest.mark.parametrize(("name", "pair"), [("kraken", ""), ("deribit-2026", "BTC-PERP")])
def test_real_records_replay_and_give_what_the_frames_give(here, again, capture, name, pair):
    path = capture(name)
    again(f"watch {pair} --status -n 500 --format csv", path)
    deltas = again(f"book {pair} --deltas -n 200", path)
    books = here(f"book {pair} --replay", deltas).out
    assert books.count("\n") > 2 and here(f"book {pair} -n {books.count(chr(10))} --replay", path).out == books


def test_the_least_that_a_record_needs(play):
    assert play("trades", "null", trade(1e-7, 3), "null").out == (
        '{"type":"trade","venue":"input","source":null,"symbol":"BTC/USD","time":null,"received":null,'
        '"id":null,"price":0.0000001,"size":3,"side":null,"history":false}\n'
    )
    assert pick(play("trades btcusd --venue kraken", trade(symbol="XBT-USD")).records, "venue symbol") == [
        ("kraken", "XBT-USD")
    ]
    head = {"symbol": "BTC-PERP"}
    ticks = head | {"type": "ticker", "last": 5, "open": 4}, head | {"type": "ticker", "bid": 3}
    assert pick(play("ticker", *ticks).records, "last bid change") == [(5, None, 1), (5, 3, 1)]
    funding = head | {"type": "funding", "rate": "0.0001", "interval_hours": 8}
    assert pick(play("funding BTC", funding).records, "annual_pct") == ["10.95"]
    forced = trade(type="liquidation", position="Long", history=True, time=S, received=S + 9)
    assert pick(play("liquidations", forced).records, "side position") == [("sell", "long")]
    lists = [head | {"type": "sources", "sources": each} for each in (["A"], ["A"], ["B"])]
    assert pick(play("sources", *lists).records, "added removed") == [(["A"], []), (["B"], ["A"])]


def test_a_time_in_any_unit(play):
    times = S + 1.5, f"{S + 1}.5", MS + 1500, f"{MS + 1500}000", (MS + 1500) * 10**6, "2027-01-15t09:00:01.5+01:00"
    records = play("trades", *(trade(time=each, received=each) for each in times)).records
    assert pick(records, "time received") == [(at(1.5), at(1.5))] * len(times)


def test_levels_as_venues_have_them(play):
    rows = [[9, 1, 4], ["10", "2", "0", "7"], [-1, "1e-3", "1534614248.1"], [8, 0]]
    assert play("book", top("", "") | {"bids": rows}).records[0]["bids"] == [[10, 2], [9, 1, 4], [-1, "0.001"]]


@pytest.mark.parametrize(
    ("command", "record", "cause"),
    [
        ("trades", {"type": "trade", "symbol": "X", "price": 1, "qty": 2}, "the field 'size' is missing"),
        ("trades", {"symbol": "X", "price": 1, "size": 2}, "the field 'type' is missing"),
        ("trades", trade(None), "the field 'price' is null"),
        ("trades", trade(size="-1"), "the field 'size': negative number -1"),
        ("trades", trade(side="B"), "the field 'side': expected buy or sell, got 'B'"),
        ("trades", trade(received="noon"), "the field 'received': expected a time in this century"),
        ("book", {"type": "delta", "symbol": "X", "bids": [], "asks": []}, "the field 'snapshot' is missing"),
        ("book", delta("1:1", previous=3), "the field 'sequence' is missing"),
        ("book", top("", "") | {"asks": [{"p": 1}]}, "the field 'asks': expected a level as [price, size]"),
        ("book", top("", "") | {"asks": [[1, None]]}, "the field 'asks': not a number: null"),
        ("kline", candle(0, interval="soon"), "the field 'interval': expected an interval such as 5m"),
    ],
)
def test_a_record_that_is_unreadable_gets_its_line_and_field(play, command, record, cause):
    *_, error, hint = play(command, "", record, code=2).err.splitlines()
    assert error.startswith(f"feedcli: r, line 2: {cause}") and hint == "No record could be read."


@pytest.mark.parametrize(
    ("fault", "code", "spares_others"),
    [
        (delta("10:x", sequence=3), "malformed", True),
        (delta("10:3", sequence=4, previous=3), "gap", True),
        (delta("10:3", type="detla"), "malformed", False),
        (delta("10:3", symbol=None), "malformed", False),
        (delta("10:3", sequence=3, previous=None), "malformed", True),
        (delta("10:3", sequence=3, previous=2, size_unit="quote"), "malformed", True),
        (delta("10:3", sequence=3, previous=2, applied=False), "malformed", True),
        ([1], "malformed", False),
        (text_of(delta("10:3"))[:50], "malformed", False),
        (status("resync", symbol="BTC/USD"), "resync", True),
        (status("disconnected"), "disconnected", False),
    ],
)
def test_a_fault_withholds_the_book_until_its_next_snapshot(play, fault, code, spares_others):
    def other(bids, snapshot=False):
        return delta(bids, "", snapshot, symbol="ETH/USD")

    start = delta("10:1", "11:1", True, sequence=1), other("1:1", True), delta("10:2", sequence=2, previous=1)
    rest = delta("10:4", sequence=5, previous=4), other("1:2"), delta("9:1", "11:1", True), delta("9:2")
    result = play("book --status", *start, fault, *rest)
    spared = ["1:2 | "] * spares_others
    assert f.books(result) == ["10:1 | 11:1", "1:1 | ", "10:2 | 11:1", *spared, "9:1 | 11:1", "9:2 | 11:1"]
    assert result.codes[0] == code


def test_a_line_of_no_known_venue_costs_every_venue_its_books(play):
    books = [delta("1:1", "", True, venue=name) for name in "ab"]
    assert f.books(play("book", *books, "[1]", *(delta("1:2", venue=name) for name in "ab"))) == ["1:1 | "] * 2


def test_a_further_socket_spares_the_books_but_a_loss_or_a_later_run_does_not(play):
    def books(*between):
        return f.books(play("book", status("connected"), delta("1:1", "", True, received=S), *between, delta("1:2")))

    assert books(status("connected", received=S + 1)) == ["1:1 | ", "1:2 | "]
    assert books(status("connected", received=S + 1), status("disconnected")) == ["1:1 | "]
    assert books(status("connected", received=S + 31)) == ["1:1 | "]


def test_records_without_an_arrival_are_played_by_their_time(play, here, tmp_path):
    trades = [trade(id=second, time=S + second) for second in range(0, 300, 30)]
    late = play(f"trades --since {S + 240}", *trades)
    assert (pick(late.records, "id received"), late.err) == ([("240", None), ("270", None)], "")
    piped = feedcli(f"trades --replay - --since {S + 240}", stdin=(tmp_path / "r").read_bytes())
    assert piped.out == late.out
    assert play("check", *trades).records[0]["not_checked"][0] == "input trades: lag, as no time of arrival is known"
    halves = (f"--replay={written(tmp_path / str(n), *trades[n::2])}" for n in (0, 1))
    assert list(dict(pick(here("kline --closed", *halves).records, "start volume")).values()) == [4] * 4
    assert "sort them by time, oldest first" in play("kline", *reversed(trades)).err
    assert len(play("trades input:BTC/USD", *trades).records) == 10
    assert pick(play("trades --venue kraken", trade(note=1)).records, "venue") == ["kraken"]


def test_a_time_beyond_the_end_costs_no_earlier_record_that_follows(play):
    trades = [trade(id=second, time=S + second) for second in (90, 1, 80, 2)]
    assert pick(play(f"trades --until {S + 60}", *trades).records, "id") == ["1", "2"]
    deltas = delta("9:1", "", True, time=S), delta("9:2", time=S + 61), delta("8:1", time=S + 59)
    other = delta("1:1", "", True, time=S, symbol="ETH/USD")
    assert f.books(play(f"book --until {S + 60}", *deltas, other)) == ["9:1 | ", "1:1 | "]


def test_check_verifies_the_chain_and_finds_a_lasting_cross(play):
    records = [delta("10:1", "11:1", True, sequence=1), delta("12:1", sequence=2, previous=1), trade(), trade()]
    (report,) = play("check", *(each | {"received": S + 2 * n} for n, each in enumerate(records)), code=1).records
    assert (report["seconds"], report["checks"]["sequence_steps"]) == ("6.0", 1)
    assert pick(report["findings"], "code first_frame") == [("crossed", 2)]
    assert pick(report["channels"], "venue channel events") == [("input", "book", 2), ("input", "trades", 2)]


@pytest.mark.parametrize(("first", "marks"), [("null", {"sources": ["a", "b"]}), (status("connected"), {})])
def test_a_cross_is_no_fault_in_a_merge_or_where_statuses_tell_the_faults(play, first, marks):
    records = delta("12:1", "11:1", True, received=S, **marks), delta("12:2", received=S + 4, **marks)
    assert f.books(play("book", first, *records)) == ["12:1 | 11:1", "12:2 | 11:1"]


def test_a_top_that_repeats_is_written_again(play):
    assert f.books(play("book", top("9:1", ""), top("9:1", ""))) == ["9:1 | "] * 2


def test_a_top_is_known_only_as_far_as_its_last_level(play):
    (record,) = play("book --group 5", top("12:1 9:1", "13:1")).records
    assert (record["bids"], record["bids_known_to"], record["asks_known_to"]) == ([[10, 1], [5, 1]], 9, 13)
    assert f.books(play("book -d 1", top("12:1 9:1", "13:1"), top("12:1 9:2", "13:1"))) == ["12:1 | 13:1"]


def bars(result):
    return [(e["start"][14:16], e["high"], e["volume"], e["closed"], "partial" in e) for e in result.records]


def test_trades_give_candles_unless_the_input_has_its_own(play):
    trades = [trade(price, time=S + second) for price, second in ((5, 30), (7, 61), (6, 100), (8, 125))]
    assert bars(play("kline --closed", *trades)) == [("00", 5, 2, True, True), ("01", 7, 4, True, False)]
    assert bars(play("kline", *trades, candle(0, closed=True))) == [("00", 3, 1, True, False)]
    assert len(play("kline -i 1s --closed", *trades, candle(0, closed=True)).records) == 3
    untimed = play("kline", trade(), trade())
    assert (untimed.out, untimed.err.count("trades without a time make no candle")) == ("", 1)


@pytest.mark.parametrize("code", ["disconnected", "connected"])
def test_a_lost_connection_or_a_new_run_marks_the_candle(play, code):
    def timed(second, record):
        return record | {"time": S + second, "received": S + second}

    records = [timed(second, status(code) if second == 80 else trade()) for second in (1, 70, 80, 90, 130)]
    assert bars(play("kline --closed", *records))[-1] == ("01", "10.5", 4, True, True)


def test_candles_give_longer_ones_and_keep_their_marks(play):
    marks = {3: {"partial": True}, 7: {"after_gap": True}}
    minutes = [candle(n, f"1 {n + 2} 1 2", closed=True, **marks.get(n, {})) for n in (0, 1, 2, 3, 4, 5, 7)]
    assert bars(play("kline -i 2m --closed", *minutes)) == [
        ("00", 3, 2, True, False),
        ("02", 5, 2, True, True),
        ("04", 7, 2, True, False),
        ("06", 9, 1, True, True),
    ]
    assert [each[0] for each in bars(play("kline --history 1", *minutes))] == ["05", "07"]
    assert [each[0] for each in bars(play("kline --once", *minutes))] == ["07"]
    assert "1m candles make none of 90s" in play("kline -i 90s", *minutes).err


def test_a_later_candle_closes_one_that_does_not_say(play):
    result = play("kline", candle(0), candle(0, "1 4 1 2"), candle(1))
    assert [each[:2] + each[3:4] for each in bars(result)] == [
        ("00", 3, False),
        ("00", 4, False),
        ("00", 4, True),
        ("01", 3, False),
    ]


def test_frames_with_a_type_like_ours_stay_frames(play):
    frame = {"type": "trade", "symbol": "BTCUSD", "event_id": 7, "timestamp": MS, "price": "1", "quantity": "2"}
    for command in ("trades", "trades --venue gemini-v2"):
        assert pick(play(command, frame | {"side": "buy"}).records, "venue size") == [("gemini-v2", 2)]
    assert play("raw", trade()).out == text_of(trade()) + "\n"


def test_records_after_jq_and_in_a_capture(play, here, tmp_path):
    records = [trade(time=S + n, received=S + n) for n in (1, 70)]
    expected = play("kline -i 5m --record c.jsonl", *records).out
    assert expected.count("\n") == 2 and here("kline --replay c.jsonl").out == expected
    assert play("kline -i 5m", json.dumps(records, indent=2)).out == expected


def test_the_venues_of_records_are_bounded(play, monkeypatch):
    monkeypatch.setattr(limits, "VENUES_OF_RECORDS", 2)
    result = play("trades", *(trade(venue=name) for name in "abc"), code=2)
    assert (len(result.records), result.err) == (2, "feedcli: r, line 3: the records name more than 2 venues\n")


def send(running, *records):
    running.process.stdin.write("".join(text_of(each) + "\n" for each in records).encode())


def test_records_from_a_pipe_show_as_they_come_and_time_passes_between_them():
    with Running("watch --replay - -i 1s") as watch:
        send(watch, trade())
        first, forming, closed = watch.record(), watch.record(), None
        assert (first["type"], first["received"][:2], forming["closed"]) == ("trade", "20", False)
        send(watch, candle(0, interval="1s", closed=True), trade())
        while (closed := watch.record())["type"] != "kline" or closed["start"] != at(0):
            pass
        assert pick(watch.finish().records, "type") == ["trade"]  # the input's own candles have taken over
    with Running("book --replay - --every 1s") as book:
        send(book, top("1:1", ""), top("1:2", ""))
        assert [book.record()["bids"] for _ in range(2)] == [[[1, 1]], [[1, 2]]]
    assert pick(feedcli("trades --replay -", stdin=text_of(trade(received=None)).encode()).records, "received") == [
        None
    ]


def test_the_status_line_says_that_it_is_a_pipe_and_no_pace_is_kept():
    reader, writer = os.pipe()
    with Terminal("book --replay -", stdin=reader) as terminal, open(writer, "w", buffering=1) as pipe:
        os.close(reader)
        for second in range(100):  # at the recorded pace, these would outlast the test's patience
            print(text_of(top(f"10:{second + 700}", "11:1", received=S + second)), file=pipe)
        assert terminal.wait_for("799").splitlines()[-1].startswith(" PIPE   at 08:01:")
        terminal.wait_for("age 1 s")
        terminal.screen.erase_in_display(2)  # as another program of the pipe might
        terminal.wait_for("BTC/USD input")


@pytest.mark.parametrize(("fault", "codes"), [("", []), ("--fault gap", ["gap"])])
def test_the_worked_example_of_the_manual(serve, fault, codes):
    if not shutil.which("jq"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("jq is not installed")
    url = serve(f"--rate 300 {fault}").url
    (example,) = (each for each in blocks("replay", "sh") if "--unbuffered" in each)
    example = re.sub("ws://[0-9.:]+", url, example).replace("feedcli raw", "feedcli raw -n 100")
    script = f'feedcli() {{ "$0" -m feedcli "$@"; }}; {example.rstrip()} --status'
    done = subprocess.run(
        ["sh", "-c", script, sys.executable], input="", capture_output=True, text=True, timeout=PATIENCE
    )
    records = list(map(parse, done.stdout.splitlines()))
    books = [each for each in records if each["type"] == "book"]
    assert [each["code"] for each in records if each["type"] == "status"][:1] == codes
    assert {(len(each["bids"]), len(each["asks"]), each["symbol"]) for each in books} == {(10, 10, "ETH/BTC")}
    assert (records[-1]["type"] == "book") == (not fault)
