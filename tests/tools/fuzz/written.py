"""Seeds with the messages, answers and entries that the tests of the drivers leave out."""

import json

from tests.support import frames as f
from tests.support.captures import MS, Http, S, at, text_of
from tests.support.dialects import DIALECTS
from tests.test_properties import CANDLE, OTHER_CHANNELS, ROW

DAY = {"last": "3", "bid": "2", "ask": "4", "high": "5", "low": "1", "volume": "9"}
TRADE = {"trade_id": "7", "product_id": "BTC-USD", "price": "3", "size": "1", "side": "BUY", "time": at(0)}
BITFINEX_ROW = [MS, 2, 3, 4, 1, 5]

MORE = {
    "kraken": [
        {"channel": "status", "type": "update", "data": [{"system": "maintenance", "api_version": "v2"}]},
        f.kraken("ticker", [DAY | {"symbol": "BTC/USD", "change": "-1", "change_pct": "-25", "timestamp": at(0)}]),
        Http("/0/public/OHLC?pair=XBTUSD&interval=1", {"error": [], "result": {"X": [[S, *ROW[1:], "5", 1]]}}),
    ],
    "coinbase": [
        f.coinbase("market_trades", 2, trades=[TRADE]),
        f.coinbase("ticker", 3, tickers=[{"product_id": "BTC-USD", "price": "3", "price_percent_chg_24_h": "-1"}]),
        f.coinbase("subscriptions", 4, subscriptions={"level2": ["BTC-USD"]}),
        Http(
            "/api/v3/brokerage/market/products/BTC-USD/candles?granularity=ONE_MINUTE",
            {"candles": [CANDLE | {"start": S}]},
        ),
    ],
    "bitfinex": [
        {"event": "conf", "flags": 0},
        *(f.bitfinex_ack("trades", 6), [6, [[1, MS, -2, 3]]], [6, "te", [2, MS, 2, 3]]),
        *(f.bitfinex_ack("ticker", 7), [7, [2, 1, 4, 1, -1, -1, 3, 9, 5, 1]]),
        *(f.bitfinex_ack("candles", 8, key="trade:1m:tBTCUSD"), [8, [BITFINEX_ROW]], [8, BITFINEX_ROW]),
        Http("/v2/candles/trade:1W:tBTCUSD/hist", [BITFINEX_ROW]),
    ],
    "bitstamp": [
        Http("/api/v2/order_book/btcusd/", f.bitstamp_sides("10:1", "11:1", 2)),
        f.bitstamp_book("10:3", "", 3, "diff_order_book"),
        Http("/api/v2/ticker/btcusd/", DAY | {"timestamp": str(S), "open_24": "4", "percent_change_24": "-25"}),
        Http("/api/v2/ohlc/btcusd/?step=60", {"data": {"ohlc": [CANDLE | {"timestamp": str(S)}]}}),
    ],
    "gemini": [
        {"E": MS * 10**6, "s": "btcusd", "b": "2", "B": "1", "a": "4", "A": "1", "c": "3"},
        {"lastUpdateId": 9, "symbol": "ethusd", "bids": f.levels("10:1"), "asks": f.levels("11:1")},
        Http("/v2/candles/btcusd/1m", [ROW]),
    ],
    "gemini-v2": [
        {"type": "trade", "symbol": "BTCUSD", "event_id": 1, "timestamp": MS, "price": "3", "quantity": "1"},
    ],
    "binance": [
        f.binance("kline_1m", e="kline", k=dict(zip("tohlcv", ROW, strict=True)) | {"i": "1m", "x": True}),
        f.binance("bookTicker", b="2", B="1", a="4", A="1"),
        f.binance("depth5", **f.binance_snapshot("10:1", "11:1", 9)),
        Http("/api/v3/klines?symbol=BTCUSD&interval=1m", [ROW]),
    ],
    "okx": [f.okx("tickers", {"last": "3", "bidPx": "2", "askPx": "4", "open24h": "4", "vol24h": "9", "ts": str(MS)})],
}

LISTINGS = {
    "gemini": ["btcusd", "btcgusd"],
    "bitfinex": [["BTCUSD", "DOGE:UST"]],
    "bitstamp": [{"market_symbol": "btcusd", "base_currency": "BTC", "counter_currency": "USD"}],
    "coinbase": {"products": [{"product_id": "BTC-USD"}], "pagination": {"next_cursor": "a"}},
}


SIDES = {"bids": f.levels("2:1 1.5:3"), "asks": f.levels("4:1 4.5:2")}
FIGURES = {"rate": "-0.0001", "interval_hours": "8", "mark": "3", "index": "3.1", "open_interest": "9"}
RECORDS = {
    "ticker": DAY | {"open": "4", "change": "-1", "change_pct": "-25"},
    "book": SIDES,
    "trade": {"price": "3", "size": "1.5", "side": "buy"},
    "kline": CANDLE | {"interval": "1m"},
    "funding": FIGURES | {"next_time": S + 3600},
    "liquidation": {"price": "3", "size": "1.5", "side": "sell"},
}


def scenes():
    """Records fill a view with less than any venue's messages, and no checksum stands in the way."""
    for venue, symbol in (("kraken", "BTC/USD"), ("deribit", "BTC-PERPETUAL"), ("okx", "BTC-USDT-SWAP")):
        for minutes in (1, 3):
            times = [
                {"start": S + 60 * each, "time": S + 60 * each, "received": S + 60 * each} for each in range(minutes)
            ]
            heads = [{"venue": venue, "symbol": symbol} | each for each in times]
            records = [{"type": kind} | head | each for head in heads for kind, each in RECORDS.items()]
            yield "".join(text_of(each) + "\n" for each in records).encode()


def further_entries(capture):
    """The rare kinds, and a second connection in which they come before the capture's own."""
    _, opening, *rest = (json.loads(each) for each in capture.split(b"\n") if each)
    head, wanted = {"t": opening["t"], "conn": 2}, opening.get("subscriptions", [])
    rare = [
        {"kind": "finding", "code": "gap", "reason": "lost", "id": "BTCUSD", "source": "A", "channel": "book"},
        {"kind": "replan", "subscriptions": wanted, "interval": "5m"},
        {"kind": "pong"},
    ]
    failed = [each | {"status": 500} for each in rest if each["kind"] == "http"][:2]
    entries = [opening | {"interval": "1m"}, *rare, *failed, *rest[:8], {"kind": "close", "code": 1006, "by": "server"}]
    return "".join(text_of(each | head) + "\n" for each in entries).encode()


def sessions():
    """Each as a venue and its frames."""
    for name, dialect in DIALECTS.items():
        opening = [f.signalr({})] * (name == "b2trader") + dialect.opening
        opening += [Http("/api/v3/depth?symbol=BTCUSD", each) for each in dialect.snapshots[:1]]
        others, more = OTHER_CHANNELS.get(name, []), MORE.get(name, [])
        yield name, [*opening, dialect.update, *others, *more]
        yield name, [*opening, dialect.update, *more]
        yield name, [*opening, dialect.loss, *dialect.reopening, dialect.refusal]
