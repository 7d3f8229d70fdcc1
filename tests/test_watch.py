"""`watch` in a pipe."""

import csv
import io
import json

import pytest

from tests.support import frames as f
from tests.support import pair
from tests.support.captures import MS, Pause, S, pick, text_of, write_capture
from tests.support.cli import Running, feedcli, wait_until
from tests.support.server import Reply, answering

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


def test_a_refused_source_is_named_under_once():
    assert "from NOPE" in feedcli("watch ETH/BTC --demo --once --source BITSTAMP,NOPE", code=4).err


def test_a_refusal_that_names_no_channel_is_outlived_and_the_book_must_prove_itself(server):
    def script(client):
        client.expect("level2")
        client.send(f.coinbase_book("10:1", "11:1", 0, True), {"type": "error", "message": "no"})
        client.send(f.coinbase_book("10:2", "", 1))
        client.expect("unsubscribe")
        client.send(f.coinbase_book("10:3", "11:1", 2, True))

    result = feedcli(f"watch coinbase:BTC/USD -n 2 --url {(venue := server(script)).url}")
    assert (f.books(result), venue.connections) == (["10:1 | 11:1", "10:3 | 11:1"], 1)


@pytest.mark.parametrize(("hangs_up", "code"), [(True, 4), (False, 3)])
def test_one_refusal_and_nothing_else_is_no_working_run(server, hangs_up, code):
    def script(client):
        request = json.loads(client.recv())
        client.send(f.BYBIT_ACK | {"success": False, "ret_msg": "no", "req_id": request["req_id"]})
        client.close() if hangs_up else None

    feedcli(f"watch bybit:NO/PE --timeout 0.5 --url {server(script).url}", code=code)


def test_a_snapshot_that_http_refuses_costs_only_the_book(server):
    def http(request):
        wait_until(lambda: '"trade"' in "".join(lines))
        return Reply(451)

    trade, lines = f.binance("aggTrade", e="aggTrade", a=1, p="9", q="1", T=MS, m=True), []
    venue = server(answering({"result": None, "id": 1}, trade, f.binance_diff("9:1", "", 5, 6)), http=http)
    with Running(f"watch binance:BTC/USD --status --url {venue.url} --rest-url {venue.rest_url}") as running:
        while "refused" not in "".join(lines):
            lines.append(running.line())
        assert ("no snapshot: " in lines[-1], running.process.poll()) == (True, None)


def with_new_plan(path, venue, id, intervals, *frames):
    """After the first frame. The intervals are the old one, the socket's new one, and the new one."""
    lines = write_capture(path, venue, *frames).read_text().splitlines(keepends=True)
    lines[1] = text_of(json.loads(lines[1]) | {"interval": intervals[0]}) + "\n"
    asked = {"channel": "kline", "id": id, "symbol": "BTC/USD", "interval": intervals[1]}
    entry = {"kind": "replan", "t": S + 0.01, "conn": 1, "subscriptions": [asked], "interval": intervals[2]}
    path.write_text("".join([*lines[:3], text_of(entry) + "\n", *lines[3:]]))
    return path


def test_a_candle_that_a_key_has_cut_off_is_partial_though_an_update_was_on_its_way(here, tmp_path):
    frames = pair.candles(1), pair.candles(1, minutes=5), pair.candles(1), Pause(70), {"op": "pong"}, {"op": "pong"}
    path = with_new_plan(tmp_path / "c.jsonl", "bybit", "BTCUSD", ("1m", "5m", "5m"), *frames)
    assert pick(here("kline -i 1m --closed --replay", path).records, "closed partial") == [(True, True)]


def test_such_an_update_does_not_cost_the_next_interval_its_history(here, tmp_path):
    rows = [[MS - hours * 3_600_000, "1", "1", "1", "1", "1"] for hours in range(9)]
    history = f.consolidated("subscribed", channel="charts", granularity=3600, records=rows)
    update = history | {"records": rows[:1]}  # some drivers cannot tell it from a history
    path = with_new_plan(tmp_path / "c.jsonl", "consolidated", "BTC/USD", ("1h", "1h", "4h"), history, update, history)
    assert pick(here("kline --replay", path).records, "interval")[9:] == ["4h"] * 3


def test_the_book_fills_no_ticker_that_it_would_not_fill_alone(here, tmp_path):
    path = write_capture(
        tmp_path / "c.jsonl", "bybit-linear", pair.ticker(symbol="BTCUSDT") | {"type": "delta"}, pair.book("BTCUSDT")
    )
    same_as_the_single_commands(here, path)
    assert [each["bid"] for each in here("watch --replay", path).records if each["type"] == "ticker"] == [None]
