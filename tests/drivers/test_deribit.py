import csv
import json
import re
from datetime import datetime
from itertools import pairwise

import pytest

from feedcli.drivers.venues.deribit import Deribit
from feedcli.run import catalog
from tests.support.captures import MS, Http, at, pick, text_of
from tests.support.frames import books
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import Reply
from tests.support.strict_deribit import StrictDeribit
from tests.support.strict_venue import starting

INVERSE, LINEAR, FUTURE = "BTC-PERPETUAL", "SOL_USDC-PERPETUAL", "BTC-26MAR27"
OPTION, SPREAD = "BTC-26MAR27-90000-P", "BTC-FS-26MAR27_PERP"

# Over sockets


@pytest.fixture
def venue(here):
    yield from starting(here, "deribit", StrictDeribit)


@pytest.mark.parametrize(
    ("typed", "name", "symbol"),
    [
        *((typed, INVERSE, INVERSE) for typed in ("BTC/USD", "BTC-PERP", "BTC/USD:BTC", "btc-perpetual")),
        *((typed, LINEAR, LINEAR) for typed in ("SOL/USDC", "SOL-PERP", "SOL/USDC:USDC")),
        *((name, name, name) for name in ("BTC_USDC", FUTURE, OPTION, SPREAD)),
        ("BTC/USDT", "BTC_USDT", "BTC/USDT"),
    ],
)
def test_ticker(venue, typed, name, symbol):
    [record] = (server := venue()).run(f"ticker {typed} --once").records
    assert pick([record], "symbol last bid ask high low volume change_pct") == [
        (symbol, "80.5", "79.0", "81.0", "90.0", "60.0", "12.5", "-2.5")
    ]
    assert (server.batches, "size_unit" in record) == ([[f"ticker.{name}.100ms"]], False)


@pytest.mark.parametrize(("mishap", "finding", "connections"), [("lose", "gap", 2), ("garble", "malformed", 1)])
def test_a_book_recovers(venue, mishap, finding, connections):
    result = (server := venue(mishap=mishap)).run("book BTC/USD --count 4 --status")
    after = ["79.0:2.0 | 81.0:5.0", "79.0:2.0 | 81.0:6.0", "79.0:2.0 | 81.0:6.0 82.0:7.0"]
    assert books(result) == ["79.0:1.0 | 81.0:5.0", *after]
    assert (result.codes[:3], server.connections) == (["connected", finding, "resync"], connections)


@pytest.mark.parametrize(("depth", "asked"), [(1, 1), (3, 10), (11, 20)])
def test_snapshots_take_the_least_depth_that_is_enough(venue, depth, asked):
    [record] = (server := venue()).run(f"book BTC/USD --snapshots --depth {depth} --once").records
    assert record["asks"] == [[f"{81 + step}.0", "5.0"] for step in range(depth)]
    assert server.batches == [[f"book.{INVERSE}.none.{asked}.100ms"]]


def test_trades_go_on_after_a_reconnect(venue):
    records = (server := venue(mishap="drop")).run("trades BTC/USD --count 4").records
    expected = [(f"T-{each}", f"{80 + each}.0", "40.0", "quote", False) for each in (1, 2, 3, 4)]
    assert (pick(records, "id price size size_unit history"), server.connections) == (expected, 2)


@pytest.mark.parametrize(
    ("interval", "asked", "hours", "volume"), [("1h", 60, 1, "1.5"), ("4h", 120, 4, "3.0"), ("1d", 720, 24, "3.0")]
)
def test_candles_begin_with_their_history(venue, interval, asked, hours, volume):
    records = (server := venue()).run(f"kline BTC/USD -i {interval} --history 2 --once").records
    starts = [datetime.fromisoformat(each) for each in pick(records, "start")]
    assert [(later - earlier).total_seconds() for earlier, later in pairwise(starts)] == [hours * 3600] * 2
    assert pick(records, "open closed") == [(f"{100 + each.hour}.0", each != starts[-1]) for each in starts]
    assert pick(records[:2], "volume") == [volume] * 2
    assert re.findall("resolution=([^&]+)", str(server.fetched)) == [str(asked)]


def test_a_long_history_comes_in_pages(venue):
    records = (server := venue()).run("kline BTC/USD -i 1h --history 1500 --once").records
    assert (len(set(pick(records, "start"))), len(server.fetched)) == (1501, 2)
    assert [each for each in records if "partial" in each or "after_gap" in each] == []


def test_a_refused_history_is_explained(server, here):
    error = {"code": -32602, "message": "Invalid params", "data": {"reason": "too long"}}
    fake = server(lambda client: (client.recv(), client.send(chart(0, 4))), http={"/": Reply(400, {"error": error})})
    result = here(f"kline deribit:BTC/USD --history 2 --once --url {fake.url} --rest-url {fake.rest_url}")
    assert f"no history: deribit answered HTTP 400: {text_of({'error': error})}" in result.err
    assert len(fake.fetched) == 1


def test_funding(venue):
    records = venue().run("funding BTC SOL --once").records
    assert sorted(pick(records, "symbol rate interval_hours annual_pct next_time mark index open_interest")) == [
        (INVERSE, "0.00004", 8, "4.38", None, "80.0", "80.1", "50.00000000"),
        (LINEAR, "0.00004", 8, "4.38", None, "80.0", "80.1", 4000),
    ]


def test_liquidations(venue):
    records = venue().run("liquidations BTC --count 1").records
    assert pick(records, "price size size_unit side position") == [("82.0", "40.0", "quote", "sell", "long")]


def test_symbols_are_fetched_a_kind_a_second(venue):
    listed = pick((server := venue()).run("symbols").records, "id")
    assert listed == [FUTURE, OPTION, INVERSE, "BTC_USDT", "BTC_USDC", "ETH-PERPETUAL", LINEAR]
    assert len(server.fetched) == 3


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("trades NOPE-PERP", "NOPE_USDC-PERPETUAL"),
        ("book BTC/USD NOPE/USDT ETH/USD", "NOPE/USDT"),
        ("ticker BTC/USD BTC-27MAR26 --once", "BTC-27MAR26"),
        ("kline BTC-26MAR27-1-C", "BTC-26MAR27-1-C"),
        ("check BTC/USD SOL-PERPETUAL", "SOL-PERPETUAL"),
    ],
)
def test_a_pair_that_is_missing_from_the_answer_is_named(venue, monkeypatch, command, named):
    monkeypatch.setattr(catalog, "has_catalog", lambda venue: False)  # the list, for a hint, takes seconds
    assert f"deribit refused {named}: its answer leaves out" in (server := venue()).run(command, code=4).err
    assert (server.connections, len(server.batches)) == (1, 1)


def test_there_is_no_usdt_perpetual(venue):
    assert "deribit has no perpetual on BTC/USDT" in venue().run("funding BTC/USDT", code=2).err


def test_check_subscribes_to_each_channel_once(venue):
    [report] = (server := venue()).run("check BTC/USD --strict --duration 700ms").records
    assert (report["findings"], report["checks"]["sequence_steps"], list(map(len, server.batches))) == ([], 2, [4])
    events = dict(pick(report["channels"], "channel events"))
    assert events == {"book": 3, "funding": 1, "kline": 1, "liquidations": 1, "ticker": 1, "trades": 2}


@pytest.mark.parametrize(
    ("command", "mishap"),
    [
        *((f"{name} BTC/USD -n 1", None) for name in ("ticker", "funding", "liquidations")),
        ("book BTC/USD -n 4", "lose"),
        ("trades BTC/USD -n 4", "drop"),
        (f"kline {SPREAD} -i 4h --history 3 --once", None),
    ],
)
def test_a_recording_replays_to_the_same_output(venue, here, tmp_path, command, mishap):
    live = venue(mishap=mishap).run(command, "--record", tmp_path / "run.jsonl")
    assert live.records
    assert here(command, "--replay", tmp_path / "run.jsonl").out == live.out


def test_each_test_request_is_answered(venue, until):  # noqa: F811
    server = venue(heartbeat=0.02, patience=3)
    until(lambda _: server.tests_passed >= 5 or server.violations, linger=0)
    assert server.run("trades BTC/USD --status").codes == ["connected"]
    assert sum("public/test" in each for each in server.received) >= 5


def test_a_quiet_socket_is_pinged(venue, until):  # noqa: F811
    server = venue()
    until(lambda _: any("public/test" in each for each in server.received), linger=0)
    assert server.run("trades BTC/USD --stale 1500ms --status").codes == ["connected"]
    assert [json.loads(each)["method"] for each in server.received][:3] == [
        f"public/{each}" for each in ("subscribe", "set_heartbeat", "test")
    ]


def test_many_channels_go_in_few_calls(venue):
    server = venue(more_names=(names := [f"C{number}-1JAN27" for number in range(520)]))
    assert len(server.run("ticker --once", *names).records) == 520
    assert list(map(len, server.batches)) == [500, 20]


@pytest.mark.parametrize(
    ("answer", "connections"),
    [
        ({"id": 1, "error": {"code": 13778, "message": "no_raw"}}, 1),
        ({"error": {"code": 11050, "message": "bad_request"}}, 1),
        ({"id": 1, "error": {"code": 10040, "message": "retry"}}, 4),
    ],
)
def test_an_error_is_a_refusal_and_a_passing_one_is_tried_again(server, here, answer, connections):
    fake = server(lambda client: (client.recv(), client.send({"jsonrpc": "2.0", **answer})))
    result = here(f"trades deribit:BTC/USD --url {fake.url} --duration 20s", code=4)
    assert "refused {}: {message} (code {code})".format(INVERSE, **answer["error"]) in result.err
    assert fake.connections == connections


# Frames


def push(channel, data):
    """A string such as "=2.0e3" becomes that JSON number, spelt so."""
    text = text_of({"jsonrpc": "2.0", "method": "subscription", "params": {"channel": channel, "data": data}})
    return re.sub(r'"=([^"]+)"', r"\1", text)


def fill(id, price=20.0, name=INVERSE, direction="sell", amount=50.0, **more):
    head = {"timestamp": MS, "instrument_name": name, "trade_id": f"X-{id}", "trade_seq": id}
    return head | {"direction": direction, "price": price, "amount": amount, **more}


def trades(*fills):
    return push(f"trades.{fills[0]['instrument_name']}.agg2", fills)


def book(bids, asks, id=10, previous=None, name=INVERSE):
    def levels(side):
        rows = (each.split(":") for each in side.split())
        return [["new" if float(size) else "delete", f"={price}", f"={size}"] for price, size in rows]

    chain = {"type": "snapshot"} if previous is None else {"type": "change", "prev_change_id": previous}
    data = {"timestamp": MS, "instrument_name": name, "change_id": id, "bids": levels(bids), "asks": levels(asks)}
    return push(f"book.{name}.100ms", data | chain)


def top(bids, group="none"):
    return push(f"book.{INVERSE}.{group}.10.100ms", {"timestamp": MS, "change_id": 3, "bids": bids, "asks": []})


def ticker(name=INVERSE, **changes):
    data = {"timestamp": MS, "instrument_name": name, "last_price": 20.5, "mark_price": 30.0, "index_price": 29.5}
    data |= {"best_bid_price": 20.0, "best_bid_amount": 5.0, "best_ask_price": 21.0, "best_ask_amount": 6.0}
    data |= {"stats": {"high": 22.0, "low": 19.0, "price_change": 1.5, "volume": 7.5, "volume_usd": 150.0}}
    return push(f"ticker.{name}.100ms", data | {"open_interest": 1000, "interest_value": 0.7} | changes)


def chart(minute, close, name=INVERSE, resolution="1", **changes):
    data = {"tick": MS + minute * 60_000, "open": 3, "high": 9, "low": 1, "close": close, "volume": 0.5, "cost": 2.0}
    return push(f"chart.trades.{name}.{resolution}", data | changes)


@pytest.mark.parametrize(
    ("name", "unit", "in_base"),
    [
        *((name, "quote", ["2.50000000"]) for name in (INVERSE, "ETH-PERPETUAL", FUTURE, "ETH-2APR27")),
        *((name, None, ["50.0"]) for name in (LINEAR, "1000PEPE_USDC-PERPETUAL", "BTC_USDC", "SOL_USDC-26MAR27")),
        *((name, None, ["50.0"]) for name in (OPTION, "XRP_USDC-26MAR27-2d25-C", "BTC-CS-26MAR27-80000_90000")),
        (SPREAD, "quote", []),  # its price is a difference, and no rate to convert at
    ],
)
def test_only_inverse_sizes_are_in_dollars(replay, name, unit, in_base):
    frame = trades(fill(1, name=name, contracts=5.0))
    [record] = replay(f"trades {name}", "deribit", frame).records
    assert (record["symbol"], record["size"], record.get("size_unit")) == (name, "50.0", unit)
    assert pick(replay("trades --base-units", "deribit", frame).records, "size") == in_base


def test_each_level_converts_at_its_own_price(replay):
    frame = book("30:100 25:100", "40:100")
    assert pick(replay("book", "deribit", frame).records, "size_unit") == ["quote"]
    result = replay("book --base-units", "deribit", frame)
    assert (books(result), "size_unit" in result.out) == (["30:3.33333333 25:4.00000000 | 40:2.50000000"], False)


def test_a_trade_keeps_its_digits_and_loses_its_exponent(replay):
    frame = trades(fill(7, "=1.20e-5", amount="=3.0e3", starbase_match_id=1))
    assert replay("trades", "deribit", frame, frame).out == (
        '{"type":"trade","venue":"deribit","source":null,"symbol":"BTC-PERPETUAL","time":"2027-01-15T08:00:00.000000Z",'
        '"received":"2027-01-15T08:00:00.010000Z","id":"X-7","price":0.0000120,"size":3000,"side":"sell",'
        '"history":false,"size_unit":"quote"}\n'
    )


@pytest.mark.parametrize(
    ("flag", "direction", "expected"),
    [
        ("T", "sell", [("sell", "long")]),
        ("T", "buy", [("buy", "short")]),
        ("M", "buy", [("sell", "long")]),
        ("M", "sell", [("buy", "short")]),
        ("MT", "buy", [("sell", "long"), ("buy", "short")]),
    ],
)
def test_a_flag_says_whose_order_was_forced(replay, flag, direction, expected):
    frame = trades(fill(1), fill(2, 19.5, direction=direction, liquidation=flag))
    records = replay("liquidations", "deribit", frame, frame).records
    assert pick(records, "side position price size") == [(*each, "19.5", "50.0") for each in expected]
    assert pick(replay("trades", "deribit", frame).records, "id side") == [("X-1", "sell"), ("X-2", direction)]


def test_an_unknown_flag_costs_neither_its_trade_nor_another_liquidation(replay):
    frame = trades(fill(1, liquidation="Z"), fill(2, 19.5, liquidation="T"))
    forced, plain = (replay(f"{command} --status", "deribit", frame) for command in ("liquidations", "trades"))
    assert (pick(forced.of("liquidation"), "price"), forced.codes) == (["19.5"], ["connected", "malformed"])
    assert (pick(plain.of("trade"), "id"), plain.codes) == (["X-1", "X-2"], ["connected"])


def test_ids_jump_and_a_price_has_several_spellings(replay):
    frames = book("2000.0:1 1999.5:2", "2001:3"), book("", "9:1", 11, name=LINEAR), book("2.0e3:4", "", 500, 10)
    result = replay("book BTC/USD --status", "deribit", *frames, book("1.9995e3:0.0", "2001.00:0", 730, 500))
    assert books(result) == ["2000.0:1 1999.5:2 | 2001:3", "2000:4 1999.5:2 | 2001:3", "2000:4 | "]
    assert result.codes == ["connected"]


def test_a_gap_withholds_the_book_until_a_snapshot(replay):
    frames = book("9:1", ""), book("9:2", "", 30, 20), book("9:3", "", 40, 30), book("8:1", "", 50)
    result = replay("book --status", "deribit", *frames, book("8:2", "", 60, 50))
    assert (books(result), result.codes) == (["9:1 | ", "8:1 | ", "8:2 | "], ["connected", "gap", "resync"])


def test_a_top_replaces_the_book_and_price_groups_are_not_read(replay):
    frames = top([[9, 1], [8, 2]]), top([[5, 3]], group="5"), top([[7, 1]])
    assert books(replay("book", "deribit", *frames)) == ["9:1 8:2 | ", "7:1 | "]


@pytest.mark.parametrize(("options", "expected"), [("", ["9:1 | ", "9:2 | "]), ("--snapshots", ["9:1 | ", "7:1 | "])])
def test_of_a_whole_book_and_a_top_one_is_followed(replay, options, expected):
    frames = book("9:1", ""), top([[7, 1]]), book("9:2", "", 20, 10)
    assert books(replay(f"book {options}", "deribit", *frames)) == expected


@pytest.mark.parametrize("name", [INVERSE, OPTION])
@pytest.mark.parametrize("nothing", [None, 0.0])
def test_a_ticker_may_be_empty(replay, name, nothing):
    sides = {f"best_{side}_{what}": nothing for side in ("bid", "ask") for what in ("price", "amount")}
    frame = ticker(name, last_price=None, stats=dict.fromkeys(("high", "low", "price_change", "volume")), **sides)
    assert pick(replay("ticker", "deribit", frame).records, "last bid ask high low volume change_pct") == [(None,) * 7]


def test_a_quote_changes_only_the_bid_and_ask(replay):
    best = {"timestamp": MS, "best_bid_price": 20.25, "best_bid_amount": 1, "best_ask_price": 0, "best_ask_amount": 0}
    records = replay("ticker", "deribit", ticker(), push(f"quote.{INVERSE}", best)).records
    assert pick(records, "last bid ask volume") == [("20.5", "20.0", "21.0", "7.5"), ("20.5", "20.25", None, "7.5")]


@pytest.mark.parametrize(
    ("name", "rates", "expected"),
    [
        (INVERSE, {"current_funding": 0.0, "funding_8h": 0.003}, ("0.0", 8, 0, "33.33333333")),
        (LINEAR, {"current_funding": "=-2.0e-5", "funding_8h": 0.003}, ("-0.000020", 8, "-2.19", 1000)),
        (FUTURE, {}, (None, None, None, "33.33333333")),
    ],
)
def test_the_rate_is_the_current_one_and_has_no_next_time(replay, name, rates, expected):
    records = replay("funding", "deribit", ticker(name, **rates), ticker("BTC_USDC")).records
    assert pick(records, "rate interval_hours annual_pct open_interest") == [expected]
    assert pick(records, "time next_time mark index") == [(at(0), None, "30.0", "29.5")]


def test_a_later_candle_closes_the_one_before_and_volume_is_in_base(replay):
    result = replay("kline", "deribit", chart(0, 4), chart(0, 5), chart(1, 6), chart(0, 7, resolution="1D"))
    assert pick(result.records, "close closed") == [(4, False), (5, False), (5, True), (6, False)]
    assert pick(result.records[:1], "symbol interval start open high low volume") == [
        (INVERSE, "1m", at(0), 3, 9, 1, "0.5")
    ]
    assert "size_unit" not in result.out


LISTS = {"ticks": [MS - 120_000, MS - 60_000], "open": [-2, 3], "high": [4, 5], "low": [-3, 1], "close": [0, 2]}


@pytest.mark.parametrize(
    ("answer", "expected", "faults"),
    [
        ({"status": "ok", **LISTS, "volume": [6, 7], "cost": [8, 9]}, [(-2, 4, -3, 0, 6), (3, 5, 1, 2, 7)], []),
        ({"status": "no_data"}, [], []),
        ({"status": "ok", **LISTS, "volume": [6]}, [], ["malformed"]),
    ],
)
def test_history_is_parallel_lists(replay, answer, expected, faults):
    query = f"instrument_name={SPREAD}&resolution=1&start_timestamp={MS - 120_000}&end_timestamp={MS}"
    page = Http(f"/api/v2/public/get_tradingview_chart_data?{query}", {"jsonrpc": "2.0", "result": answer})
    result = replay("kline --status", "deribit", page, chart(0, 4, SPREAD))
    candles = dict(
        zip(*(pick(result.of("kline"), each) for each in ("start", "open high low close volume")), strict=True)
    )
    assert (list(candles.values()), result.codes[1:]) == ([*expected, (3, 9, 1, 4, "0.5")], faults)


SIGNED = [
    SPREAD,
    "ETH-FS-25JUN27_26MAR27",
    "BTC-RR-26MAR27-80000_90000",
    "BTC-PSR12-26MAR27-90000_80000",
    OPTION,
    FUTURE,
]


def signed_frames(name):
    day = {"high": 0.0, "low": -12.5, "price_change": -3.5, "volume": 2.0}
    return (
        ticker(name, last_price=-7.5, best_bid_price=-8.0, best_ask_price=0.0, mark_price=-4.0, stats=day),
        book("-0.5:1 -2.5:2 -10:4", "0.0:8 1.5:16", name=name),
        book("-2.50:0", "-0.0:32", 20, 10, name),
        trades(fill(1, -7.5, name), fill(2, 0.0, name)),
        chart(0, -2, name, open=-1, high=0, low=-3),
        chart(1, 0, name, open=0, high=0, low=0),
    )


@pytest.mark.parametrize("name", SIGNED)
def test_prices_of_zero_and_less(replay, name):
    def run(command):
        result = replay(f"{command} {name}", "deribit", *signed_frames(name))
        assert (set(pick(result.records, "symbol")), result.err) == ({name}, "")
        return result

    assert pick(run("ticker").records, "last bid ask high low") == [("-7.5", "-8.0", "0.0", "0.0", "-12.5")]
    assert books(run("book")) == ["-0.5:1 -2.5:2 -10:4 | 0.0:8 1.5:16", "-0.5:1 -10:4 | 0.0:32 1.5:16"]
    assert books(run("book --group 5"))[0] == "-5:3 -10:4 | 0:8 5:16"
    assert pick(run("trades").records, "price") == ["-7.5", "0.0"]
    assert pick(run("kline").records[-2:], "open high low close") == [(-1, 0, -3, -2), (0, 0, 0, 0)]
    assert pick(run("kline -i 2m").records[-1:], "open high low close volume") == [(-1, 0, -3, 0, "1.0")]


@pytest.mark.parametrize(
    ("command", "column", "cells", "shown"),
    [
        ("ticker", "bid", ["-8.0"], ["-7.5", "-8.0", "0.0", "-3.50%"]),
        ("book", "price", ["-0.5", "-2.5", "-10", "0.0", "1.5", "-0.5", "-10", "0.0", "1.5"], ["-0.5", "0.0", "1.5"]),
        ("book --group 5", "price", ["-5", "-10", "0", "5"] * 2, ["-5", "-10", "0", "5"]),
        ("trades", "price", ["-7.5", "0.0"], ["-7.5", "0.0", "-3.75"]),
        ("kline", "low", ["-3", "-3", "0"], ["┤0", "┤-1", "┤-3"]),
    ],
)
def test_such_prices_in_csv_and_tables(replay, command, column, cells, shown):
    rows = replay(f"{command} --format csv", "deribit", *signed_frames(SPREAD)).out.splitlines()
    assert [row[column] for row in csv.DictReader(rows)] == cells
    words = replay(f"{command} --once --format table", "deribit", *signed_frames(SPREAD)).out.split()
    assert [each for each in shown if each not in words] == []


@pytest.mark.parametrize("name", [INVERSE, "BTC_USDC"])
@pytest.mark.parametrize("command", ["ticker", "book", "trades", "kline"])
def test_a_perpetual_or_spot_price_below_zero_is_a_fault(replay, name, command):
    result = replay(f"{command} --status", "deribit", *signed_frames(name))
    assert (pick(result.records, "type"), "malformed" in result.codes) == (["status"] * len(result.codes), True)


def test_chatter_is_no_fault(replay):
    rpc = {"jsonrpc": "2.0"}
    frames = [rpc | {"id": 4, "result": each} for each in ("ok", {"version": "3"}, [f"book.{INVERSE}.100ms"])]
    frames += [rpc | {"method": "heartbeat", "params": {"type": each}} for each in ("heartbeat", "test_request")]
    frames += [book("9:1", "11:1"), push("estimated_expiration_price.btc_usd", {}), rpc | {"method": "novelty"}]
    [report] = replay("check", "deribit", *frames, code=None).records
    assert pick(report["findings"], "code count") == [("unknown_message", 1)]
    assert "the channel estimated_expiration_price" in str(report["not_checked"])


def test_a_plain_heartbeat_is_not_answered():
    assert list(Deribit("deribit").parse({"method": "heartbeat", "params": {"type": "heartbeat"}})) == []


@pytest.mark.parametrize(
    "write", [str, lambda text: json.dumps(json.loads(text), indent=2)], ids=["compact", "indented"]
)
@pytest.mark.parametrize(
    ("command", "frame", "symbol"),
    [
        ("trades", trades(fill(1, name="ETH_BTC")), "ETH/BTC"),
        ("liquidations", trades(fill(1, liquidation="T")), INVERSE),
        ("book", book("-1:1", "", name=SPREAD), SPREAD),
        ("ticker", ticker("XRP_USDC-26MAR27-2d25-C"), "XRP_USDC-26MAR27-2d25-C"),
        ("funding", ticker("1000PEPE_USDC-PERPETUAL"), "1000PEPE_USDC-PERPETUAL"),
        ("kline", chart(0, 4, "BTC_USDC"), "BTC_USDC"),
    ],
    ids=lambda value: value[:12],
)
def test_pasted_frames_are_recognised(here, tmp_path, write, command, frame, symbol):
    (path := tmp_path / "pasted.txt").write_text(write(frame))
    assert pick(here(command, "--replay", path).records, "venue symbol") == [("deribit", symbol)]
