"""`trade_gap` and --max-lag, through the drivers."""

import json

import pytest

from feedcli.drivers.registry import all_drivers
from tests.support import frames as f
from tests.support.captures import MS, Connect, Pause, S, at, pick, text_of, write_capture
from tests.support.cli import feedcli
from tests.support.naive_perpetuals import entries_of
from tests.support.naive_spot import payload
from tests.support.server import answering
from tests.support.terminal import Terminal


def binance(n, price="10", **more):
    return f.binance("trade", e="trade", t=n, p=price, q="1", T=MS, m=True, **more)


def merged(n, price="10"):
    return f.binance("aggTrade", e="aggTrade", a=n, f=10 * n, l=10 * n + 2, p=price, q="1", T=MS, m=True)


def kraken(*numbers, price="10", snapshot=False, symbol="BTC/USD", time=0):
    fill = {"symbol": symbol, "side": "buy", "price": price, "qty": "1", "timestamp": at(time)}
    return f.kraken("trade", [fill | {"trade_id": n} for n in numbers], snapshot)


def coinbase(*numbers, price="10", product="BTC-USD"):
    fill = {"product_id": product, "price": price, "size": "1", "side": "BUY", "time": at(0)}
    return f.coinbase("market_trades", 0, trades=[fill | {"trade_id": str(n)} for n in numbers])


def okx(n, price="10", channel="trades", **more):
    return f.okx(channel, {"tradeId": str(n), "px": price, "sz": "1", "side": "buy", "ts": str(MS)} | more)


def gate(n, price="10", last=None):
    fill = {"id": 50 * n, "create_time_ms": f"{MS}.5", "side": "buy", "currency_pair": "BTC_USD", "amount": "1"}
    fill |= {"price": price, "range": f"{n}-{last or n}"}
    return {"time": S, "channel": "spot.trades", "event": "update", "result": fill}


def htx(n, price="10"):
    fill = {"id": 50 * n, "ts": MS, "tradeId": n, "amount": 1, "price": price, "direction": "buy"}
    return {"ch": "market.btcusd.trade.detail", "ts": MS, "tick": {"data": [fill]}}


def deribit(n, price="10"):
    fill = {"timestamp": MS, "instrument_name": "BTC-PERPETUAL", "trade_id": str(50 * n), "trade_seq": n}
    fill |= {"direction": "buy", "price": price, "amount": 10}
    return {"method": "subscription", "params": {"channel": "trades.BTC-PERPETUAL.100ms", "data": [fill]}}


def kraken_futures(n, price="10"):
    fill = {"uid": f"u{n}", "side": "buy", "type": "fill", "time": MS, "qty": 1, "price": price, "seq": n}
    return {"feed": "trade", "product_id": "PF_XBTUSD"} | fill


TRADES = {"binance": binance, "binance-us": binance, "binance-futures": merged, "kraken": kraken, "okx": okx}
TRADES |= {"coinbase": coinbase, "gate": gate, "htx": htx, "deribit": deribit, "kraken-futures": kraken_futures}
UNNUMBERED = "trades: lost trades, where no consecutive numbers came"


@pytest.fixture
def check(replay):
    def call(venue, *frames, options="", code=None):
        if venue == "coinbase":
            frames = [each | {"sequence_num": n} for n, each in enumerate(frames)]
        return replay(f"check {options}", venue, *frames, code=code).records[0]

    return call


def holes(report):
    found = [each for each in report["findings"] if each["code"] == "trade_gap"]
    return [(each["count"], each["first_frame"], each["message"].partition(": ")[2]) for each in found]


@pytest.mark.parametrize("venue", [each.offer.name for each in all_drivers() if each.offer.trade_serial])
def test_a_hole_is_a_warning_and_a_trade_that_is_left_out_makes_none(check, venue):
    make = TRADES[venue]
    report = check(venue, make(1), make(2, price="0"), make(3, price="x"), make(5), make(4), make(4), make(9))
    assert holes(report) == [(1, 7, "3 trades went missing: numbers 6 to 8")]
    assert pick(report["findings"], "code severity") == [("malformed", "error"), ("trade_gap", "warning")]
    assert report["not_checked"] == [f"{venue}: trades with no price"]


@pytest.mark.parametrize(("options", "code"), [("", 0), ("--channel trades", 0), ("--strict", 1)])
def test_it_fails_only_a_strict_check(check, options, code):
    report = check("kraken", kraken(1), kraken(2), kraken(7), options=options, code=code)
    message = "kraken:BTC/USD: 4 trades went missing: numbers 3 to 6"
    assert pick(report["findings"], "first_frame sample message") == [(3, kraken(7), message)]


def test_other_commands_and_checks_of_other_channels_or_pairs_say_nothing(replay, check):
    frames = kraken(1), kraken(7), kraken(1, symbol="ETH/USD"), f.kraken("ticker", [{"symbol": "BTC/USD", "last": "1"}])
    assert replay("trades --status", "kraken", *frames).codes == ["connected"]
    assert [check("kraken", *frames, options=each)["findings"] for each in ("--channel ticker", "ETH/USD")] == [[], []]


@pytest.mark.parametrize(
    ("venue", "frames"),
    [
        ("okx", [okx(1), okx(4, count="3"), okx(5, count="1")]),
        ("okx", [okx(1), okx(50, channel="trades-all"), okx(2), okx(51, channel="trades-all")]),
        ("gate", [gate(1), gate(2, last=4), gate(5)]),
        ("binance", [binance(100), merged(1), Connect(), merged(2), binance(101), Connect(), binance(102)]),
        ("binance-futures", [binance(1), binance(2, X="INSURANCE_FUND"), binance(3, "0", X="NA"), binance(4)]),
        ("coinbase", [coinbase(3, 2, 1), coinbase(6, 5, 4)]),
        ("kraken", [kraken(1), kraken(70, symbol="ETH/USD"), kraken(2)]),
        ("kraken", [kraken(5), Connect(), kraken(9), kraken(1, 2, 3, 4, 5, 6, 7, 8, snapshot=True), kraken(10)]),
        ("kraken", [kraken(900), Connect(), kraken(1, time=1), kraken(2, time=2)]),
    ],
)
def test_what_is_no_hole(check, venue, frames):
    report = check(venue, *frames)
    assert (holes(report), f"{venue} {UNNUMBERED}" in report["not_checked"]) == ([], False)


@pytest.mark.parametrize(
    ("venue", "frames", "hole"),
    [
        ("okx", [okx(1), okx(5, count="3")], (1, 2, "1 trade went missing: number 2")),
        ("coinbase", [coinbase(1), coinbase(6, 5, 3)], (2, 2, "1 trade went missing: number 2")),
        ("kraken", [kraken(900), *(kraken(n, time=n) for n in (1, 2, 4))], (1, 4, "1 trade went missing: number 3")),
        (
            "kraken",
            [kraken(1), Connect(), kraken(4, 5, snapshot=True), kraken(6)],
            (1, 2, "2 trades went missing across a reconnect: numbers 2 to 3"),
        ),
    ],
)
def test_what_is_one(check, venue, frames, hole):
    assert holes(check(venue, *frames)) == [hole]


def test_the_earliest_hole_of_any_stream_is_the_one_shown(check):
    frames = binance(1), merged(1), merged(3), binance(7)
    assert holes(check("binance", *frames)) == [(2, 3, "1 trade went missing: number 2")]


@pytest.mark.parametrize(
    ("venue", "frames"),
    [
        ("bybit", [f.bybit_trade(1), f.bybit_trade(7)]),
        ("coinbase", [coinbase(n, product="BTC-PERP-INTX") for n in (1, 7)]),
    ],
)
def test_it_says_where_trades_are_not_numbered(check, venue, frames):
    report = check(venue, *frames)
    assert (report["findings"], report["not_checked"]) == ([], [f"{venue} {UNNUMBERED}"])


def test_live_and_recorded_a_hole_and_a_lag_are_found_alike(server, here, tmp_path):
    old = [each | {"data": each["data"] | {"T": 10**12}} for each in map(binance, (1, 2, 7))]
    venue, path, words = server(answering(*old)), tmp_path / "c.jsonl", "check --channel trades --max-lag 1h"
    (live,) = feedcli(f"{words} binance:BTC/USD --duration 1.5 --url {venue.url} --record", path, code=1).records
    assert pick(live["findings"], "code first_frame") == [("lag", 1), ("trade_gap", 3)]
    assert here(words, "--replay", path, code=1).records[0]["findings"] == live["findings"]


@pytest.mark.parametrize(
    ("name", "mark", "index", "text"),
    [
        ("binance-2026-trades", "btcusdt@trade", 1, "1 trade went missing: number 6486989274"),
        ("binance-futures-2021", "ctkusdt@aggTrade", 1, "1 trade went missing: number 16599293"),
        ("coinbase", '"market_trades","timestamp', 3, "1 trade went missing: number 1068572092"),
        ("gate-2026", '"range"', 1, "1 trade went missing: number 10733805"),
        ("htx-2021", '"ch":"market.fil3susdt.trade', 1, "1 trade went missing: number 5957204"),
        ("kraken-2026-trades", '"trade_id":103436770', 0, "3 trades went missing: numbers 103436769 to 103436771"),
        ("okx", '"instId":"BTC-USDT","tradeId"', 1, "1 trade went missing: number 338476308"),
    ],
)
def test_a_trade_frame_that_is_removed_from_real_traffic_is_missed(here, capture, tmp_path, name, mark, index, text):
    entries = entries_of(capture(name))
    marked = [each for each in entries if each["kind"] == "recv" and mark.encode() in payload(each)]
    kept = (each for each in entries if each is not marked[index])
    (path := tmp_path / "holed.jsonl").write_text("".join(json.dumps(each) + "\n" for each in kept))
    (report,) = here("check --channel trades --replay", path, code=None).records
    assert [(count, message) for count, _, message in holes(report)] == [(1, text)]


def test_a_trade_that_is_removed_from_kraken_futures_history_is_missed(check, capture):
    """No product of the capture has a trade frame between two others."""
    frames = [json.loads(each["text"]) for each in entries_of(capture("kraken-futures-2021")) if each["kind"] == "recv"]
    history, live = (each for each in frames if each.get("product_id") == "PI_ETHUSD" and "trade" in each["feed"])
    del history["trades"][0]
    assert holes(check("kraken-futures", history, live)) == [(1, 2, "1 trade went missing: number 103831")]


LATE = binance(1), Pause(54), binance(2), binance(3)


def test_a_lag_beyond_the_limit_is_an_error(check):
    report = check("binance", *LATE, options="--max-lag 2s", code=1)
    message = "binance: the median lag of trades is 54 s, beyond the limit of 2 s"
    assert pick(report["findings"], "code severity count first_frame sample message") == [
        ("lag", "error", 1, 2, text_of(binance(2)), message)
    ]
    assert pick(report["venues"], "verdict cause codes") == [("faulty", message, ["lag"])]


@pytest.mark.parametrize("options", ["", "--strict", "--max-lag 54.02s"])
def test_without_a_limit_or_at_it_a_lag_passes(check, options):
    assert check("binance", *LATE, options=options, code=0)["findings"] == []


def test_the_table_points_out_a_high_lag(tmp_path):
    with Terminal("check --replay", write_capture(tmp_path / "c.jsonl", "binance", *LATE), size=(100, 30)) as terminal:
        assert terminal.finish() == 0
        lines = [each.rstrip() for each in terminal.text.splitlines() if each.strip()]
    assert lines[-2:] == [" high lag  --max-lag makes it an error", "  binance trades: median 54 s"]


def test_a_limit_that_cannot_be_applied_is_not_checked(check, here, tmp_path):
    untimed = check("binance", {"s": "BTCUSD", "b": "1", "B": "1", "a": "2"}, options="--max-lag 1s", code=0)
    order = {"s": "BTCUSD", "S": "SELL", "ap": "1", "z": "1", "T": MS - 1000}
    held = check("binance-futures", f.binance("forceOrder", e="forceOrder", o=order), options="--max-lag 1s", code=0)
    (path := tmp_path / "pasted.txt").write_text(text_of(binance(1)))
    (pasted,) = here("check --venue binance --max-lag 1s --replay", path).records
    assert pick([untimed, held, pasted], "not_checked") == [
        ["binance ticker: lag, as no live message has a time, so --max-lag was not applied"],
        ["binance-futures liquidations: --max-lag, as the venue sends these late by design"],
        ["rates, lag and stalls: the input holds no times, so --max-lag was not applied"],
    ]


@pytest.mark.parametrize("span", ["0", "soon", ""])
def test_a_limit_must_be_a_span(here, span):
    assert f"--max-lag cannot be '{span}'" in here("check ETH/BTC --demo --max-lag", span, code=2).err
