"""`watch` in a pipe."""

import csv
import io

import pytest

from tests.support import frames as f
from tests.support import pair
from tests.support.captures import Pause, pick
from tests.support.cli import feedcli
from tests.support.server import answering

KINDS = {"ticker": "ticker", "book": "book", "trades": "trade", "kline": "kline", "funding": "funding"}


def same_as_the_single_commands(here, capture):
    lines = here("watch --replay", capture).out.splitlines()
    for command, kind in KINDS.items():
        alone = here(f"{command} --replay", capture, code=None).out.splitlines()
        assert [line for line in lines if line.startswith(f'{{"type":"{kind}"')] == alone
    return len(lines)


@pytest.mark.parametrize(("name", "count"), [("bybit-linear", 2306), ("bitstamp", 732), ("okx", 449)])
def test_real_traffic_gives_the_records_of_the_single_commands(here, capture, name, count):
    assert same_as_the_single_commands(here, capture(name)) == count


@pytest.mark.parametrize("venue", ["consolidated", "idax", "b2trader"])
def test_a_live_run_replays_to_the_same_bytes_and_to_the_single_commands(here, tmp_path, venue):
    live = feedcli(f"watch {venue}:ETH/BTC --demo --duration 1s --record", capture := tmp_path / "c.jsonl")
    assert here("watch --replay", capture).out == live.out
    assert same_as_the_single_commands(here, capture) == len(live.records)
    assert capture.read_text().count('"kind":"open"') == 1


def test_csv_has_the_columns_of_them_all(replay):
    frames = pair.candles(1), f.bybit_book("9:1", "", 1, True), f.bybit_trade(1)
    rows = csv.DictReader(io.StringIO(replay("watch --format csv", "bybit", *frames).out))
    assert pick(rows, "type close side price") == [
        ("kline", "64977", "", ""),
        ("book", "", "bid", "9"),
        ("trade", "", "buy", "100.5"),
    ]


def test_once_gives_a_record_of_each_kind_and_waits_only_briefly_for_a_trade(replay):
    def kinds(*last):
        frames = pair.candles(3), pair.book(), pair.ticker(), pair.ticker("7"), *last, f.bybit_trade(1)
        return pick(replay("watch BTC/USD --once", "bybit", *frames).records, "type")

    assert kinds(Pause(1.9)) == ["kline", "book", "ticker", "trade"]
    assert kinds(Pause(2)) == ["kline", "book", "ticker"]


def test_once_is_not_failed_by_a_channel_that_stays_silent(server):
    result = feedcli(f"watch bybit:BTC/USD --once --timeout 1 --url {server(answering(pair.book())).url}")
    assert pick(result.records, "type") == ["book"]


def test_a_pair_whose_every_channel_is_refused_fails_the_run():
    assert "refused NO/PE: INVALID_INSTRUMENT" in feedcli("watch NO/PE --demo", code=4).err


@pytest.mark.parametrize("command", ["watch", "ticker"])
def test_the_watchlist_stands_in_for_pairs(command, tmp_path, monkeypatch, replay):
    (config := tmp_path / "config.toml").write_text('WatchList = ["eth-btc", "b2trader:BTC/USD"]')
    monkeypatch.setenv("FEEDCLI_CONFIG", str(config))
    listed = set(pick(feedcli(f"{command} --demo --once").records, "venue symbol"))
    assert listed == {("consolidated", "ETH/BTC"), ("b2trader", "BTC/USD")}
    assert set(pick(replay(command, "bybit", pair.ticker(symbol="SOLUSD")).records, "symbol")) == {"SOL/USD"}
