"""Derived candles, and history joined to the live ones."""

import time
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.support import frames as f
from tests.support.captures import MS, Asked, Connect, Http, Pause, at, pick
from tests.support.cli import feedcli
from tests.support.server import Reply, answering

MINUTE = 60_000
FIGURES = "open high low close volume closed"


def live(start, close, volume="1", confirm=False):
    candle = {"start": start, "open": "5", "high": str(max(5, close)), "low": str(min(5, close)), "close": str(close)}
    return f.bybit("kline.1", [candle | {"volume": volume, "confirm": confirm}])


def bybit_history(*rows):
    return {"retCode": 0, "result": {"list": [[str(each) for each in row] for row in rows]}}


def test_a_missing_interval_is_built_from_a_finer_one(replay):
    frames = live(MS, 9, "0.1"), live(MS, 8, "0.2"), live(MS + MINUTE, 2, "0.10"), live(MS + 2 * MINUTE, 6)
    records = replay("kline -i 2m", "bybit", *frames).records
    assert pick(records, FIGURES) == [
        (5, 9, 5, 9, "0.1", False),
        (5, 8, 5, 8, "0.2", False),
        (5, 8, 2, 2, "0.30", False),
        (5, 8, 2, 2, "0.30", True),
        (5, 6, 5, 6, 1, False),
    ]
    assert pick(replay("kline -i 2m --closed", "bybit", *frames).records, "interval start close") == [("2m", at(0), 2)]


def test_a_capture_of_trades_gives_candles(replay):
    frames = f.bybit_trade(1, "5", "1"), f.bybit_trade(2, "7", "0.5")
    assert pick(replay("kline", "bybit", *frames).records, FIGURES)[-1] == (5, 7, 5, 7, "1.5", False)


def test_history_joins_the_live_candles_with_no_gap_and_no_double(server):
    history = bybit_history(*([MS - ago * MINUTE, 5, 9, 1, 3, 2] for ago in range(3)))

    def slow_history(request):
        time.sleep(0.3)  # the live candles come first
        return history

    venue = server(answering(live(MS, 7, "4"), live(MS + MINUTE, 8)), http=slow_history)
    records = feedcli(
        f"kline bybit:BTC/USD --history 3 -n 4 --time epoch --url {venue.url} --rest-url {venue.rest_url}"
    ).records
    assert pick(records, "start close closed") == [
        ("1799999880.000000", 3, True),
        ("1799999940.000000", 3, True),
        ("1800000000.000000", 7, True),
        ("1800000060.000000", 8, False),
    ]
    assert venue.fetched == ["/v5/market/kline?category=spot&symbol=BTCUSD&interval=1&limit=4"]


def test_a_long_history_comes_in_pages(server):
    def page(request):
        query = parse_qs(urlsplit(request.target).query)
        newest = int(query.get("end", [time.time() * 1000])[0]) // MINUTE * MINUTE
        return bybit_history(*([newest - ago * MINUTE, 5, 9, 1, 3, 2] for ago in range(int(query["limit"][0]))))

    venue = server(answering(f.BYBIT_ACK), http=page)
    result = feedcli(
        f"kline bybit:BTC/USD --history 2500 --once --time epoch --url {venue.url} --rest-url {venue.rest_url}"
    )
    starts = [int(float(start)) for start in pick(result.records, "start")]
    assert (starts, len(venue.fetched)) == (list(range(starts[0], starts[0] + 2501 * 60, 60)), 3)


@pytest.mark.parametrize(
    ("name", "path", "answer"),
    [
        ("binance", "/api/v3/klines?symbol=BTCUSD&interval=1m&limit=2", [[MS, "2", "4", "1", "3", "5", 0, "9"]]),
        (
            "okx",
            "/api/v5/market/candles?instId=BTC-USD&bar=1m",
            {"code": "0", "data": [[str(MS), "2", "4", "1", "3", "5"]]},
        ),
        ("bitfinex", "/v2/candles/trade:1m:tBTCUSD/hist?limit=2", [[MS, 2, 3, 4, 1, 5]]),
        ("gemini", "/v2/candles/btcusd/1m", [[MS, 2, 4, 1, 3, 5]]),
        ("gemini-v2", "/v2/candles/btcusd/1m", [[MS, 2, 4, 1, 3, 5]]),
        ("kraken", "/0/public/OHLC?pair=XBTUSD&interval=1", {"result": {"X": [[MS // 1000, 2, 4, 1, 3, 0, 5]]}}),
        (
            "bitstamp",
            "/api/v2/ohlc/btcusd/?step=60&limit=2",
            {"data": {"ohlc": [{"timestamp": MS // 1000, "open": 2, "high": 4, "low": 1, "close": 3, "volume": 5}]}},
        ),
        (
            "coinbase",
            "/api/v3/brokerage/market/products/BTC-USD/candles?start=",
            {"candles": [{"start": MS // 1000, "open": 2, "high": 4, "low": 1, "close": 3, "volume": 5}]},
        ),
    ],
)
def test_each_venues_history(server, name, path, answer):
    venue = server(http={path: answer})
    result = feedcli(f"kline {name}:BTC/USD --history 1 --once --url {venue.url} --rest-url {venue.rest_url}")
    assert pick(result.records, f"start {FIGURES}") == [(at(0), 2, 4, 1, 3, 5, False)]


def test_without_history_the_live_candles_go_on(server):
    venue = server(answering(live(MS, 7)), http=lambda request: Reply(503))
    result = feedcli(f"kline bybit:BTC/USD -n 1 --url {venue.url} --rest-url {venue.rest_url}")
    assert pick(result.records, "close") == [7]


def test_since_is_where_history_starts():
    assert len(feedcli("kline ETH/BTC --demo -i 1h --once --since", "5h ago").records) == 6


@pytest.mark.parametrize(
    ("options", "is_short"),
    [
        ("", False),
        ("--history 2", False),
        ("--history 3", True),
        ("--since 2027-01-15T07:58Z", False),
        ("--since 2027-01-15T07:57Z", True),
        ("--since 2027-01-15T07:57Z --history 1", False),
        ("--since 2027-01-15T07:59Z --history 9", False),
    ],
)
def test_a_history_shorter_than_asked_for_is_told(replay, options, is_short):
    rows = [[MS - ago * MINUTE, "2", "3", "1", "4", "5"] for ago in range(3)]
    history = f.consolidated("subscribed", channel="charts", granularity=60, records=rows)
    warning = "less history than asked for; it starts at 2027-01-15T07:58:00Z"
    assert replay(f"kline {options}", "consolidated", history).err.count(warning) == is_short


def test_coinbase_takes_its_history_from_http_since_the_sockets_has_holes(server):
    def candles(*ages):
        figures = {"product_id": "BTC-USD", "open": "2", "high": "4", "low": "1", "close": "3", "volume": "5"}
        return [figures | {"start": str(MS // 1000 - 300 * age)} for age in ages]

    snapshot = f.coinbase("candles", 0, True, candles=candles(0, 2))
    venue = server(answering(snapshot), http=lambda request: {"candles": candles(0, 1, 2)})
    result = feedcli(f"kline coinbase:BTC/USD -i 5m -n 3 --url {venue.url} --rest-url {venue.rest_url}")
    assert [start[11:16] for start in pick(result.records, "start")] == ["07:50", "07:55", "08:00"]


def test_a_forming_candle_that_the_history_lacks_is_partial(replay):
    trade = {"E": (MS + 5000) * 10**6, "s": "btcusd", "t": 1, "p": "7", "q": "1", "m": False}
    history = Http("/v2/candles/btcusd/1m", [[MS - MINUTE, 2, 4, 1, 3, 5]])
    result = replay("kline -i 1m", "gemini", Pause(4), Asked(history.url, "btcusd"), history, trade)
    assert [(each["close"], each.get("partial")) for each in result.records[-2:]] == [(3, None), (7, True)]


@pytest.mark.parametrize(("again", "partial"), [((), True), ((live(MS, 8),), None)])
def test_a_candle_cut_off_by_a_lost_connection_is_partial_unless_it_comes_again(replay, again, partial):
    (record,) = replay("kline --closed", "bybit", live(MS, 7), Connect(), *again, live(MS + MINUTE, 6)).records
    assert (record["start"], record.get("partial")) == (at(0), partial)


def test_a_candle_whose_high_is_below_its_low_is_malformed(replay):
    frames = (f.consolidated("charts", granularity=60, update=[MS, "3", "3", low, "1", "1"]) for low in "15")
    _connected, status = replay("kline --status", "consolidated", *frames).of("status")
    assert (status["code"], status["message"][-36:]) == ("malformed", "a candle's high 1 is below its low 5")


def test_once_takes_a_whole_batch_of_past_trades(replay):
    rows = [[id, "10", "1", MS + seconds * 1000, "buy"] for id, seconds in enumerate((-5, 1, 2))]
    assert pick(replay("kline --once", "idax", f.idax("trades", rows)).records, "start volume") == [(at(0), 2)]
