"""`funding` and `liquidations`, whatever the venue, and `check` on them."""

import json
import time
from itertools import cycle

import pytest

from feedcli.channels.funding import annual_percent
from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import Connect, Http, On, Pause, at, pick, text_of
from tests.support.cli import Running, wait_until
from tests.support.server import answering
from tests.test_properties import mutations


@pytest.mark.parametrize(
    ("rate", "hours", "percent"),
    [
        ("0.0001", "8", "10.95"),
        ("0.0000125", "1", "10.95"),
        ("-0.00000000", "4", "0"),
        ("0.01", "1", "8760"),
        ("0.01", "7", "1251.42857142857142857143"),
        ("0.1", None, None),
        (None, "8", None),
    ],
)
def test_per_cent_a_year(rate, hours, percent):
    assert annual_percent(rate, hours) == percent


def test_a_funding_record_in_json_and_csv(replay):
    (record,) = replay("funding", "bybit-linear", p.bybit_funding()).records
    head = {
        "type": "funding",
        "venue": "bybit-linear",
        "source": None,
        "symbol": "BTC/USDT",
        "time": at(0),
        "received": at(0.01),
    }
    figures = {
        "rate": "-0.00002",
        "interval_hours": 8,
        "annual_pct": "-2.19",
        "next_time": "2027-01-15T16:00:00.000000Z",
    }
    assert record == head | figures | {"mark": "64990.00", "index": "65000.00", "open_interest": "30000.000"}
    header, row = replay("funding --format csv --time epoch", "bybit-linear", p.bybit_funding()).out.splitlines()
    assert header.split(",") == list(record)
    assert row.endswith(",-0.00002,8,-2.19,1800028800.000000,64990.00,65000.00,30000.000")


def test_the_first_record_waits_for_its_parts_but_not_for_long(replay):
    mark, index, *rest = p.okx_funding()
    assert pick(replay("funding", "okx", mark, index, *rest).records, "index interval_hours") == [(65000, 4)]
    late = mark, index, Pause(2), *rest
    assert pick(replay("funding --once", "okx", *late).records, "index interval_hours") == [(65000, None)]
    assert pick(replay("funding", "okx", *late).records, "index") == [None, 65000, 65000, 65000]


def test_nothing_outlasts_its_connection(replay):
    frames = *p.okx_funding(), Connect(), p.okx_funding()[0]
    assert pick(replay("funding", "okx", *frames).records, "mark interval_hours") == [("65010.5", 4), ("65010.5", None)]


def test_an_open_interest_that_cannot_be_polled_is_unknown(replay):
    polls = p.binance_open_interest("5"), p.binance_open_interest("6"), p.binance_open_interest(status=500)
    frames = polls[0], p.binance_mark(), polls[0], *polls[1:]
    assert pick(replay("funding", "binance-futures", *frames).records, "open_interest") == [5, 6, None]


def test_a_ticker_from_two_sockets_loses_only_what_a_lost_one_brought(replay):
    def top(bid):
        return p.binance_futures("bookTicker", e="bookTicker", b=bid, a="11")

    day = p.binance_futures("ticker", e="24hrTicker", c="10")
    frames = top("8"), Pause(2), Connect("binance-futures"), day, Connect(), On(1), top("9")
    records = replay("ticker", "binance-futures", *frames).records
    assert pick(records, "last bid received") == [(10, 8, at(2.03)), (None, 9, at(2.06))]


def test_liquidations_are_filtered_as_trades_are(replay):
    frames = [p.bybit_liquidation(*each) for each in (("Buy", "9", "1"), ("Buy", "8", "2"), ("Sell", "7", "3"))]
    records = replay("liquidations --min-size 2 --side sell", "bybit-linear", *frames).records
    assert pick(records, "type price size side position") == [("liquidation", 8, 2, "sell", "long")]


@pytest.mark.parametrize("channel", ["", "--channel liquidations"])
def test_check_does_not_fault_a_quiet_feed_of_liquidations(here, server, channel):
    book = f.bybit_book("1:1", "2:1", 1, True, symbol="BTCUSDT")
    url = server(answering(f.BYBIT_ACK, *[book, p.bybit_funding()] * (not channel))).url
    (report,) = here(f"check bybit:BTC-PERP {channel} --strict --duration 0.6 --url {url}").records
    assert "bybit-linear:BTC/USDT: subscribed to liquidations, but nothing has come" in report["not_checked"]
    assert pick(report["channels"], "channel") == ([] if channel else ["book", "funding", "ticker"])


def test_check_faults_silent_funding_but_asks_no_spot_pair_for_it(here, server):
    venue = server(answering({"event": "subscribe"}))
    (report,) = here(f"check okx:BTC --channel funding --duration 0.5 --url {venue.url}", code=1).records
    assert pick(report["findings"], "message") == ["okx:BTC-USDT-SWAP: subscribed to funding, but nothing has come"]
    venue.received.clear()
    here(f"check okx:BTC/USDT --duration 0.5 --url {venue.url}", code=1)
    asked = {each["channel"] for request in f.requests(venue.received) for each in request["args"]}
    assert asked == {"tickers", "books", "trades", "candle1m"}


def test_nor_does_a_capture_need_any(replay):
    assert replay("check --channel liquidations,funding", "bybit-linear", p.bybit_funding()).records[0]["ok"]


BAR = {"open": 1, "high": 1, "low": 1, "close": 1, "volume": 1}
FILL = {
    "feed": "trade",
    "product_id": "FI_XBTUSD_270129",
    "side": "buy",
    "type": "liquidation",
    "time": p.MS,
    "qty": 1,
    "price": 1,
}
SAMPLES = {
    "okx": [*p.okx_funding(), p.okx_liquidation("BTC-USD-SWAP", "buy", "1", "1")],
    "bybit-linear": [p.bybit_funding(), p.bybit_liquidation("Buy", "1", "1")],
    "binance-futures": [
        p.binance_mark(),
        p.binance_liquidation("BUY", "1", "1"),
        p.binance_futures("depth5", e="depthUpdate", u=2, pu=1, b=[["1", "1"]], a=[]),
    ],
    "hyperliquid": [
        p.hyperliquid_context(),
        {"channel": "l2Book", "data": {"coin": "BTC", "time": p.MS, "levels": [[{"px": "1", "sz": "1", "n": 1}], []]}},
        {"channel": "bbo", "data": {"coin": "BTC", "bbo": [{"px": "1"}, None]}},
        {"channel": "trades", "data": [{"coin": "BTC", "side": "B", "px": "1", "sz": "1", "time": p.MS, "tid": 1}]},
        {"channel": "subscriptionResponse", "data": {"method": "subscribe", "subscription": {"coin": "BTC"}}},
    ],
    "deribit": [
        p.deribit_ticker("BTC-25DEC26"),
        p.deribit_book("1:1", "", 1, id="BTC-25DEC26"),
        p.deribit_trade(1, 1, 1, liquidation="MT"),
        p.deribit("chart.trades.BTC-PERPETUAL.1", BAR | {"tick": p.MS}),
        {"id": 1, "error": {"code": 1, "message": "no", "data": {"a": 1}}},
    ],
    "kraken-futures": [
        p.kraken_ticker("PI_XBTUSD"),
        FILL,
        {"feed": "book_snapshot", "product_id": "PI_XBTUSD", "seq": 1, "bids": [{"price": 1, "qty": 1}], "asks": []},
        {"feed": "candles_trade_1m", "product_id": "PI_XBTUSD", "candle": BAR | {"time": p.MS}},
        {"event": "subscribed", "product_ids": ["PI_XBTUSD"]},
    ],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_no_mutated_frame_crashes_a_driver_or_spoils_a_line(replay, name):
    frames = [text_of(odd) for each in SAMPLES[name] for odd in mutations(json.loads(text_of(each)))]
    for command in (
        "funding",
        "book --merge",
        "ticker",
        "trades",
        "kline",
        *["liquidations"] * (name != "hyperliquid"),
    ):
        records = replay(f"{command} --status --base-units", name, *SAMPLES[name], *frames).records
        assert {each["type"] for each in records} - {"status"} <= {command.split()[0].removesuffix("s")}
    assert "malformed" in pick(replay("check", name, *frames, code=1).records[0]["findings"], "code")
    for command in ("funding", "trades", "ticker"):
        assert replay(f"{command} --once --format table", name, *frames).code == 0


@pytest.mark.parametrize(("before", "after", "listed"), [(1, 4, 4), (4, 2, 1)])
def test_binance_changes_an_interval_between_payments(replay, before, after, listed):
    def info(hours):
        return Http("/fapi/v1/fundingInfo", [{"symbol": "BTCUSDT", "fundingIntervalHours": hours}])

    frames = info(before), p.binance_open_interest(), p.binance_mark(before), p.binance_mark(after), info(listed)
    assert pick(replay("funding", "binance-futures", *frames).records, "interval_hours") == [before, None, listed]


def test_binances_list_is_then_fetched_again(here, server):
    def script(client):
        client.recv()
        client.send(p.binance_mark(1))
        wait_until(lambda: len(venue.fetched) == 2)
        while True:
            client.send(p.binance_mark(next(payments)))
            time.sleep(0.05)

    payments, hours = cycle((2, 3)), iter((1, 4))
    lists = {"fundingInfo": lambda: [{"symbol": "BTCUSDT", "fundingIntervalHours": next(hours, 4)}]}
    venue = server(script, http=lambda asked: lists.get(asked.target[9:], lambda: {"openInterest": "1"})())
    with Running(f"funding binance:BTC --url {venue.url} --rest-url {venue.rest_url}") as running:
        while running.record()["interval_hours"] != 4:
            pass
    assert venue.fetched.count("/fapi/v1/fundingInfo") >= 2


def test_a_first_record_waits_while_the_polls_of_other_pairs_come_in(replay):
    other = Http("/fapi/v1/openInterest?symbol=ETHUSDT", {"openInterest": "1"})
    frames = p.binance_mark(), Pause(2), other, Pause(2), p.binance_open_interest("5")
    assert pick(replay("funding --once", "binance-futures", *frames).records, "open_interest") == [5]


def test_a_rate_that_never_comes_is_a_warning(replay):
    mark = p.okx_funding()[0]
    frames = mark, Pause(11), mark, Pause(11), mark
    (report,) = replay("check --channel funding --strict", "okx", *frames, code=1).records
    assert pick(report["findings"], "count message") == [(1, "okx:BTC-USDT-SWAP: no funding rate has come")]


def test_an_options_mark_keeps_its_digits_beside_a_perpetuals(replay, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    (option := p.deribit_ticker("BTC-25DEC26-60000-C"))["params"]["data"]["mark_price"] = "0.0049"
    assert "0.004900000  65000.00" in replay("funding --once --format table", "deribit", p.deribit_ticker(), option).out


def test_of_past_liquidations_only_those_that_the_run_missed_are_written(replay):
    def history(*times):
        fills = [FILL | {"time": p.MS + each, "uid": str(each), "qty": abs(each)} for each in times]
        return {"feed": "trade_snapshot", "product_id": FILL["product_id"], "trades": fills}

    frames = history(-9), Connect(), history(15, -9), Connect(), history(15, -9)
    assert pick(replay("liquidations", "kraken-futures", *frames).records, "size history") == [(15, True)]
    view = replay("liquidations --once --format table", "kraken-futures", *frames).out
    assert ("before we subscribed" in view, view.split().count("15")) == (False, 2)  # on the tape, and in the totals
