"""A venue's ways of saying "nothing", and an unreadable entry, cost no neighbour."""

import pytest

from tests.support import frames as f
from tests.support.captures import MS, Http, S, at, pick

EPOCH = "1970-01-01T00:00:00Z"


def coinbase_trades(trades):
    keys = "trade_id", "price", "time", "side"
    rows = [each and dict(zip(keys, each, strict=True), product_id="BTC-USD", size="1") for each in trades]
    return [f.coinbase("market_trades", 0, trades=rows)]


def named(keys, **same):
    return lambda trades: [each and dict(zip(keys.split(), each, strict=True), **same) for each in trades]


# From rows of id, price, time and side: the frames, a time, the time that means none, and a side that means `buy`.
TRADES = {
    "bybit": (lambda t: [f.bybit("publicTrade", named("i p T S", v="1")(t))], MS, 0, "Buy"),
    "okx": (lambda t: [f.okx("trades", *named("tradeId px ts side", sz="1")(t))], str(MS), "", "buy"),
    "coinbase": (coinbase_trades, at(0), "0001-01-01T00:00:00Z", "SELL"),
    "kraken": (
        lambda t: [f.kraken("trade", named("trade_id price timestamp side", qty="1", symbol="BTC/USD")(t))],
        at(0),
        EPOCH,
        "buy",
    ),
    "gemini-v2": (
        lambda t: [f.gemini_v2_book("", "", trades=named("event_id price timestamp side", quantity="1")(t))],
        MS,
        0,
        "buy",
    ),
    "gemini": (lambda t: [each for each in named("t p E m", q="1", s="btcusd")(t) if each], MS * 10**6, 0, False),
    "binance": (
        lambda t: [
            f.binance("trade", **e) if e else {"stream": "btcusd@trade", "data": e}
            for e in named("t p T m", q="1", e="trade")(t)
        ],
        MS,
        0,
        False,
    ),
    "bitstamp": (
        lambda t: [
            {"event": "trade", "channel": "live_trades_btcusd", "data": each}
            for each in named("id price_str microtimestamp type", amount_str="1")(t)
        ],
        str(MS * 1000),
        "0",
        0,
    ),
    "bitfinex": (
        lambda t: [f.bitfinex_ack("trades"), [5, [e and [e[0], e[2], int(e[3] == "buy"), e[1]] for e in t]]],
        MS,
        0,
        "buy",
    ),
}


@pytest.mark.parametrize("name", TRADES)
def test_trades(replay, name):
    frames, time, no_time, buy = TRADES[name]
    trades = [None, ("1", "5", no_time, buy), {}, ("2", "", time, buy), ("3", "x", time, buy)]
    trades += [("4", "6", time, "UNKNOWN"), ("5", None, time, buy), ("6", "7", time, None), ("7", "8", time, buy)]
    result = replay("trades --status", name, *frames(trades))
    assert pick(result.of("trade"), "id price time side") == [
        ("1", 5, None, "buy"),
        ("4", 6, at(0), None),
        ("6", 7, at(0), None),
        ("7", 8, at(0), "buy"),
    ]
    assert result.codes == ["connected", "malformed"]


def candles(make):
    """Two good ones, around one with no prices, one with no start, an unreadable one and empty ones."""
    minutes = (-240, "2"), (-180, ""), (-S, "2"), (-120, "x"), (0, "3")
    return [None, [], *(make(S + seconds, price) for seconds, price in minutes)]


ROWS = candles(lambda start, price: [start * 1000, *[price] * 4, "1"])


def objects(key, spell, **more):
    return candles(lambda s, p: dict.fromkeys(("open", "high", "low", "close"), p) | {key: spell(s)} | more)


def iso(start):
    return f"2027-01-15T{'07:%d' % (60 + (start - S) // 60) if start < S else '08:00'}:00Z" if start else EPOCH  # noqa: UP031


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("binance", [Http("/api/v3/klines?symbol=BTCUSD&interval=1m", ROWS)]),
        ("okx", [Http("/api/v5/market/candles?instId=BTC-USD&bar=1m", {"code": "0", "data": ROWS})]),
        ("okx", [f.okx("candle1m", *ROWS)]),
        ("bybit", [Http("/v5/market/kline?symbol=BTCUSD&interval=1", {"retCode": 0, "result": {"list": ROWS}})]),
        ("bybit", [f.bybit("kline.1", objects("start", lambda s: s * 1000, confirm=False))]),
        ("bitfinex", [f.bitfinex_ack("candles", key="trade:1m:tBTCUSD"), [5, ROWS]]),
        ("gemini-v2", [{"type": "candles_1m_updates", "symbol": "BTCUSD", "changes": ROWS}]),
        ("kraken", [f.kraken("ohlc", objects("interval_begin", iso, symbol="BTC/USD", interval=1), True)]),
        (
            "kraken",
            [
                Http(
                    "/0/public/OHLC?pair=XBTUSD&interval=1", {"result": {"X": candles(lambda s, p: [s, *[p] * 5, "1"])}}
                )
            ],
        ),
    ],
)
def test_candles(replay, name, frames):
    result = replay("kline --status", name, *frames)
    assert (pick(result.of("kline"), "close"), result.codes) == ([2, 3], ["connected", "malformed"])


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("okx", [f.okx("tickers", {}, {"last": "x", "ts": "0"}, {"last": "9", "bidPx": "0", "ts": "0"})]),
        (
            "kraken",
            [
                f.kraken(
                    "ticker",
                    [
                        {},
                        {"symbol": "BTC/USD", "last": "x"},
                        {"symbol": "BTC/USD", "last": 9, "bid": 0, "timestamp": EPOCH},
                    ],
                )
            ],
        ),
        (
            "coinbase",
            [
                f.coinbase(
                    "ticker", 0, tickers=[{}, {"price": "1"}, {"product_id": "BTC-USD", "price": "9", "best_bid": ""}]
                )
                | {"timestamp": EPOCH}
            ],
        ),
        ("bitfinex", [f.bitfinex_ack("ticker"), [5, []], [5, None], [5, [1]], [5, [0, 0, None, 0, 0, 0, 9, 0, 0, 0]]]),
        (
            "bybit-linear",
            [
                f.bybit("tickers", each) | {"ts": 0}
                for each in (None, {"lastPrice": "x"}, {"lastPrice": "9", "bid1Price": ""})
            ],
        ),
        ("binance", [f.binance("ticker", e="24hrTicker", E=0, c=last, b="0.000") for last in "x9"]),
        ("gemini", [{"E": 0, "s": "btcusd", "b": "0", "B": "0", "c": last} for last in "x9"]),
    ],
)
def test_tickers(replay, name, frames):
    result = replay("ticker --status", name, *frames)
    assert (pick(result.of("ticker"), "time last bid"), result.codes) == ([(None, 9, None)], ["connected", "malformed"])


@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("bybit", f.bybit_book("10:1", "11:1", 5, True) | {"ts": 0}),
        ("coinbase", f.coinbase_book("10:1", "11:1", 0, True) | {"timestamp": EPOCH}),
        ("gemini", f.gemini_diff("10:1", "11:1", 5, 5) | {"E": 0}),
        ("bitstamp", f.bitstamp_book("10:1", "11:1", -MS * 1000)),
    ],
)
def test_a_book_without_a_time_is_still_a_book(replay, name, frame):
    assert pick(replay("book", name, frame).records, "time bids") == [(None, [[10, 1]])]


def test_a_trade_with_no_price_needs_no_size(replay):
    result = replay("trades", "bybit", f.bybit("publicTrade", [{"i": "1", "T": MS, "p": "0"}]), f.bybit_trade(2))
    assert (pick(result.records, "id"), result.err) == (["2"], "")


def test_a_message_of_another_protocol_is_not_taken_for_an_empty_answer_of_idax(replay):
    result = replay("ticker --status", "idax", {"code": "00000"}, {}, {"type": "error"})
    assert pick(result.records, "code message")[1:] == [("unknown_message", 'idax: unknown message: {"type":"error"}')]
