"""Invented feeds. The expected kinds are model-labelled."""

import pytest

from tests.support.shapes import NAMES, kinds, wire


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        ("orderbook.50.BTCUSDT", "orderbook.50.*"),
        ("btcusdt@depth@100ms", "*@depth@100ms"),
        ("market.btcusdt.trade.detail", "market.*.trade.detail"),
        ("/market/match:BTC-USDT", "/market/match:*"),
        ("live_trades_bateur", "live_trades_*"),
        ("acme_sub_eth_btc_trades", "acme_sub_*_trades"),
        ("acme_sub_doge_usd_kline_1min", "acme_sub_*_kline_1min"),
        ("book.BTC-PERPETUAL.raw", "book.*.raw"),
        ("ticker.ETH-30JUL21-2800-C.raw", "ticker.*.raw"),
        ("bars.AAPL.1D", "bars.*.1D"),
        ("TRADE_BTC_USDT", "TRADE_*"),
        ("user:0b7e8f3a-1c2d-4e5f-8a9b-0c1d2e3f4a5b", "user:*"),
        ("room:1234567", "room:*"),
        ("ORDER_BOOK_LEVELS", "ORDER_BOOK_LEVELS"),
        ("log.entry", "log.entry"),
    ],
)
def test_one_message_is_enough_to_fold_a_symbol(topic, name):
    assert kinds({"topic": topic}) == {name: 1}


def graphql(id, data):
    return {"id": id, "type": "next", "payload": {"data": data}}


def rpc(**fields):
    return {"jsonrpc": "2.0", **fields}


EVENTS = [f"{noun}{verb}" for noun in ("user", "cart", "invoice") for verb in ("Made", "Paid", "Sent", "Lost")]
PHRASES = [f"{name}_expired" for name in NAMES[:12]]

FEEDS = {
    "channels in capitals": (
        [{"channel": name, "data": {"p": 1.5}} for name in ("TRADE", "NEWS", "LULD", "SSR", "IMBALANCE")],
        {"TRADE": 1, "NEWS": 1, "LULD": 1, "SSR": 1, "IMBALANCE": 1},
    ),
    "channels that are tickers": ([{"channel": name.upper(), "p": 1} for name in NAMES[:10]], {"{channel,p}": 10}),
    "a ticker beside a subject": ([{"channel": name, "type": "trade"} for name in ("AAPL", "MSFT")], {"trade": 2}),
    "many events in one envelope": (
        [{"type": name, "data": {"id": 1}} for name in (*EVENTS, *PHRASES, *(f"evt{at}" for at in range(10)))],
        dict.fromkeys(EVENTS + PHRASES, 1) | {"{type,data}": 10},
    ),
    "many events as topics": ([{"topic": f"shop.{name}"} for name in EVENTS], {f"shop.{name}": 1 for name in EVENTS}),
    "a type that is any word": ([{"type": name, "x": 1} for name in NAMES[:50]], {"{type,x}": 50}),
    "values that look like signs of life": (
        [
            *({"type": "ticker", "symbol": name} for name in ("HB", "PONG", "X")),
            *({"type": "chat", key: text} for key, text in (("text", "ping"), ("say", "pong"), ("text", "snapshot"))),
            {"s": "HB", "p": 1},
            {"msg": "pong"},
        ],
        {"ticker": 3, "chat": 3, "{s,p}": 1, "pong": 1},
    ),
    "Nostr": (
        [["EVENT", "sub1", {"id": "a"}], ["EVENT", "sub2", {"id": "b"}], ["EOSE", "sub1"], ["CLOSED", "sub1", "x"]],
        {"EVENT {id}": 2, "EOSE": 1, "CLOSED": 1},
    ),
    "SockJS": (["o", r'a["{\"type\":\"trade\"}","{\"type\":\"quote\"}"]'], {"o": 1, "trade": 1, "quote": 1}),
    "records after their lengths": (
        ['~m~18~m~{"m":"qsd","p":[]}~m~17~m~{"m":"du","p":[]}', "~m~4~m~~h~1"],
        {"qsd": 1, "du": 1, "h": 1},
    ),
    "joined records": (
        ['{"e":"hb"}\r\n{"e":"trade"}\n', b'{"e":"hb"}\n{"e":"book"}', '{"type":6}\x1e{\n"e":"tick"}\x1e{"e'],
        {"hb": 2, "trade": 1, "book": 1, "type=6": 1, "tick": 1, "text": 1},
    ),
    "lines that are no records": (['{\n"e":"tick"\n}', 'MESSAGE\n{"e":"a"}\n{"e":"b"}'], {"tick": 1, "MESSAGE": 1}),
    "a symbol that the message names": ([{"topic": "quotes.aapl", "data": {"symbol": "AAPL"}}], {"quotes.*": 1}),
    "1,000 symbols": (
        [{"topic": f"{stream}.{name}", stream: 1} for name in NAMES for stream in ("quotes", "prints")],
        {"quotes.*": 1000, "prints.*": 1000},
    ),
    "1,000 pairs": ([{"ch": f"x.{a}-{b}.1m"} for a, b in zip(NAMES, NAMES[::-1], strict=True)], {"x.*.1m": 1000}),
    "a topic that is a symbol": ([{"channel": name, "p": 1} for name in NAMES[:50]], {"{channel,p}": 50}),
    "several events with one structure": (
        [{"event": f"order.{verb}"} for verb in ("expired", "triggered", "amended", "paused", "resumed")],
        {"order.expired": 1, "order.triggered": 1, "order.amended": 1, "order.paused": 1, "order.resumed": 1},
    ),
    "a type that is a side": (
        [{"type": side, "price": 15} for side in ("buy", "Sell", "buy-limit", 0, 1, "B", "S")],
        {"{type,price}": 7},
    ),
    "a type that is an id": (
        [{"type": id, "x": 1} for id in (*range(200), *(f"evt{at}" for at in range(200)))],
        {"{type,x}": 400},
    ),
    "a type within the data": (
        [{"channel": "orders", "data": [{"type": each}]} for each in ("iceberg", "twap")],
        {"orders": 2},
    ),
    "snapshots": (
        [
            {"channel": "a1", "events": [{"type": "snapshot"}]},
            {"channel": "a1", "events": [{"type": "update"}]},
            {"channel": "b1", "data": {"isSnapshot": True}},
            {"channel": "b1", "data": {"isSnapshot": False}},
        ],
        {"a1 snapshot": 1, "a1 update": 1, "b1 isSnapshot": 1, "b1": 1},
    ),
    "acknowledgements": (
        [
            {"event": "subscribed", "channel": "book"},
            {"event": "subscribed", "channel": "trades"},
            {"event": "subscribed", "channel": "news", "success": False},
            {"event": "subscribed", "channel": "book", "bids": [[1, 2]]},
            {"event": "subscribed", "channel": "book", "bids": []},
        ],
        {"subscribed": 2, "book subscribed": 2, "subscribed error": 1},
    ),
    "optional fields": (
        [{"s": "A", "p": 1, "x": 1}, {"s": "A", "p": 1, "y": None}, {"s": "A", "p": None}],
        {"{s,p,x,y}": 3},
    ),
    "one side, the other, and both": (
        [{"s": "A", "t": 1, "bids": [[1]]}, {"s": "A", "t": 1, "asks": []}, {"s": "A", "t": 1, "bids": [], "asks": []}],
        {"{s,t,asks,bids}": 3},
    ),
    "structure alone": (
        [{"s": "A", "ts": 1, "p": 1, "q": 1}, {"s": "A", "ts": 1, "bid": 1, "ask": 1}, {"ts": 1}],
        {"{s,ts,p,q}": 1, "{s,ts,bid,ask}": 1, "{ts}": 1},
    ),
    "a wide envelope": (
        [dict.fromkeys("ghijk", 1) | {key: [1]} for key in ("bids", "trades")],
        {"{g,h,i,j,..} with bids": 1, "{g,h,i,j,..} with trades": 1},
    ),
    "keyed by price": ([{"bids": {f"{at}.5": 1}, "asks": {}} for at in range(3)], {"{bids,asks}": 3}),
    "keyed by symbol": ([{key: {"p": 1}} for key in ("AAPL", "BTC-USD", "ethusdt", "btc_usd")], {"{*}": 4}),
    "keyed by any name": ([{name: "1.5"} for name in NAMES], {"{*}": 1000}),
    "GraphQL": (
        [
            {"type": "connection_ack"},
            *(graphql(id, {"sold": {"price": 1.5, "size": 2}}) for id in "12"),
            graphql("3", {"moved": {"bids": [], "asks": []}}),
        ],
        {"next sold{price,size}": 2, "connection_ack": 1, "next moved{bids,asks}": 1},
    ),
    "JSON-RPC": (
        [
            wire(rpc(id=1, method="eth_subscribe"), "send"),
            rpc(id=1, result="0xa"),
            rpc(id=2, error={"code": -1}),
            rpc(method="eth_subscription", params={"result": {"number": "0x1", "miner": "0x2"}}),
            rpc(method="eth_subscription", params={"result": {"address": "0x1", "topics": []}}),
        ],
        {
            "eth_subscribe result": 1,
            "error": 1,
            "eth_subscription result{number,miner}": 1,
            "eth_subscription result{address,topics}": 1,
        },
    ),
    "Socket.IO": (
        ['0{"sid":"a"}', "2", '42["ticker",{"p":1}]', '4217["ticker",{}]', '42/m,["chat","hi"]', '42/m,["chat","yo"]'],
        {"42 ticker": 2, "42/m chat": 2, "0 {sid}": 1, "2": 1},
    ),
    "Phoenix": (
        [["1", "1", "ticker:btc-usd", "phx_reply", {}]]
        + [[None, None, f"ticker:{pair}", "update", {"p": 1}] for pair in ("btc-usd", "doge-eur")],
        {"ticker:* update": 2, "ticker:* phx_reply": 1},
    ),
    "positions": (
        [[17, []], [17, [[1, 2, 3]]], [17, "te", [1, 2]], [18, "te", [3, 4]], [17, "hb"], [17, [1] * 3], [9, [1] * 10]],
        {"[number,[[..]]]": 2, "te": 2, "hb": 1, "[number,[3 values]]": 1, "[number,[10 values]]": 1},
    ),
    "a number that was announced, on its own connection": (
        [{"event": "subscribed", "channel": "book", "chanId": 7}, [7, [1, 2]], wire([7, [1, 2]], connection=2)],
        {"subscribed": 1, "book": 1, "[number,[2 values]]": 1},
    ),
    "batches": ([[{"ev": "T", "p": 1.5}], [{"ev": "T"}, {"ev": "T"}], [{"ev": "Q"}]], {"T": 2, "Q": 1}),
    "ended records": (['{"type":6}\x1e', '{"type":1,"target":"Tick"}\x1e'], {"type=6": 1, "Tick type=1": 1}),
    "text": (
        ["TRADE AAPL 1.5", "BTCUSD TRADE 2", "QUOTE,AAPL,1,2", "AAPL,1.5", "MSFT,2", "", "pong", '"pong"', "1.5"],
        {"text": 3, "TRADE": 2, "pong": 2, "QUOTE": 1, "number": 1},
    ),
    "prose": ([f"{name} said so" for name in NAMES[:50]], {"text": 50}),
    "binary": ([b"\x01\xff", b"\x01\x00", b"\x02", b'{"T":"tick"}'], {"binary 0x01": 2, "binary 0x02": 1, "tick": 1}),
    "noise": ([bytes([at, 255]) for at in range(256)], {"binary": 256}),
    "a kind called other": ([{"type": "other"}], {"other #2": 1}),
}


@pytest.mark.parametrize("feed", FEEDS)
def test_a_feed_has_the_kinds_that_a_person_would_name(feed):
    messages, expected = FEEDS[feed]
    assert kinds(*messages) == expected
