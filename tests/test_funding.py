"""`funding` and `liquidations`, whatever the venue, and `check` on them."""

import json

import pytest

from feedcli.channels.funding import annual_percent
from tests.support import frames as f
from tests.support import perpetual_frames as p
from tests.support.captures import Connect, On, Pause, at, pick, text_of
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
