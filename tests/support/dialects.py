"""One short conversation about BTC/USD's book on each venue: what we must say, and what the venue says back."""

from dataclasses import dataclass, field

from tests.support import frames as f


@dataclass
class Dialect:
    subscribe: list  # all that we send at first
    opening: list  # ends on the book 10:1 | 11:1
    update: object  # makes it 10:2 | 11:1
    loss: object  # shows that a message was lost; unreadable where the protocol has no better way
    resubscribe: list
    reopening: list  # ends on the book 7:1 | 8:1
    refusal: object  # holds NOPE
    ping: str | None = None
    pong: object = None
    reconnect: object = None
    goodbye: list = field(default_factory=list)
    snapshots: list = field(default_factory=list)  # over HTTP


def _consolidated(verb, id):
    return {"type": verb, "channel": "orderBook", "instrumentIds": ["BTC/USD"], "depth": 25, "userMessageId": id}


def _idax(event):
    return {"event": event, "channel": "idax_sub_btc_usd_depth"}


def _b2trader(id):
    return {"type": 4, "invocationId": id, "target": "Book", "arguments": ["me", "spot.btc_usd"]}


def _kraken(verb, id):
    return {"method": verb, "params": {"channel": "book", "symbol": ["BTC/USD"], "depth": 10}, "req_id": id}


def _bybit(verb, id):
    return {"op": verb, "req_id": id, "args": ["orderbook.50.BTCUSD"]}


def _coinbase(verb):
    return {"type": verb, "product_ids": ["BTC-USD"], "channel": "level2"}


def _okx(verb):
    return {"op": verb, "args": [{"channel": "books", "instId": "BTC-USD"}]}


def _bitstamp(verb):
    return {"event": f"bts:{verb}", "data": {"channel": "order_book_btcusd"}}


def _gemini(verb, id):
    return {"id": id, "method": verb, "params": ["btcusd@depth@100ms"]}


def _gemini_v2(verb):
    return {"type": verb, "subscriptions": [{"name": "l2", "symbols": ["BTCUSD"]}]}


_BITFINEX = {"event": "subscribe", "channel": "book", "symbol": "tBTCUSD", "prec": "P0", "freq": "F0", "len": "25"}

DIALECTS = {
    "consolidated": Dialect(
        [_consolidated("subscribe", 1)],
        [f.consolidated_book("10:1", "11:1", True)],
        f.consolidated_book("10:2", ""),
        f.consolidated_book("10:NaN", ""),
        [_consolidated("unsubscribe", 2), _consolidated("subscribe", 3)],
        [f.consolidated_book("7:1", "8:1", True)],
        {"type": "error", "errorCode": "NOPE", "userMessageId": 1},
        goodbye=[_consolidated("unsubscribe", 4)],
    ),
    "idax": Dialect(
        [_idax("addChannel")],
        [f.idax_book("10:1", "11:1")],
        f.idax_book("10:2", ""),
        f.idax_book("10:-1", ""),
        [_idax("removeChannel"), {"event": "ping"}, _idax("addChannel")],
        [f.idax_book("7:1", "8:1")],
        f.idax("depth", [], code="NOPE"),
        '{"event":"ping"}',
        {"event": "pong"},
        goodbye=[{"event": "clearChannel"}],
    ),
    "b2trader": Dialect(
        [{"protocol": "json", "version": 1}, _b2trader("0")],
        [f.b2trader_book("10:1", "11:1", 5, True)],
        f.b2trader_book("10:2", "", 6),
        f.b2trader_book("10:3", "", 6),
        [{"type": 5, "invocationId": "0"}, _b2trader("1")],
        [f.signalr({"type": 3, "invocationId": "0"}), f.b2trader_book("7:1", "8:1", 9, True)],
        f.signalr({"type": 3, "invocationId": "0", "error": "NOPE"}),
        reconnect=f.signalr({"type": 7, "allowReconnect": True}),
        goodbye=[{"type": 5, "invocationId": "1"}],
    ),
    "kraken": Dialect(
        [_kraken("subscribe", 1)],
        [f.kraken_book("10:1", "11:1", "11 1 10 1", True)],
        f.kraken_book("10:2", "", "11 1 10 2"),
        f.kraken_book("10:3", "", "11 5 10 3"),
        [_kraken("unsubscribe", 2), _kraken("subscribe", 3)],
        [f.kraken_book("7:1", "8:1", "8 1 7 1", True)],
        {"method": "subscribe", "success": False, "error": "NOPE", "req_id": 1},
        '{"method":"ping"}',
        {"method": "pong"},
    ),
    "binance": Dialect(
        [{"method": "SUBSCRIBE", "params": ["btcusd@depth@100ms"], "id": 1}],
        [{"result": None, "id": 1}],
        f.binance_diff("10:2", "", 6, 6),
        f.binance_diff("10:3", "", 8, 8),
        [],
        [],
        {"error": {"code": 2, "msg": "NOPE"}, "id": 1},
        reconnect={"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": 1}},
        snapshots=[f.binance_snapshot("10:1", "11:1", 5), f.binance_snapshot("7:1", "8:1", 8)],
    ),
    "coinbase": Dialect(
        [_coinbase("subscribe"), {"type": "subscribe", "channel": "heartbeats"}],
        [f.coinbase_book("10:1", "11:1", 0, True)],
        f.coinbase_book("10:2", "", 1),
        f.coinbase_book("10:3", "", 3),
        [_coinbase("unsubscribe"), _coinbase("subscribe")],
        [f.coinbase_book("7:1", "8:1", 4, True)],
        {"type": "error", "message": "NOPE"},
    ),
    "okx": Dialect(
        [_okx("subscribe")],
        [f.okx_book("10:1", "11:1", -1, 5)],
        f.okx_book("10:2", "", 5, 8),
        f.okx_book("10:3", "", 9, 12),
        [_okx("unsubscribe"), _okx("subscribe")],
        [f.okx_book("7:1", "8:1", -1, 20)],
        {"event": "error", "code": "60018", "msg": "NOPE"},
        "ping",
        "pong",
        {"event": "notice", "code": "64008", "msg": "upgrade"},
    ),
    "bybit": Dialect(
        [_bybit("subscribe", "1")],
        [f.BYBIT_ACK, f.bybit_book("10:1", "11:1", 5, True)],
        f.bybit_book("10:2", "", 6),
        f.bybit_book("10:3", "", 8),
        [_bybit("unsubscribe", "2"), _bybit("subscribe", "3")],
        [f.bybit_book("7:1", "8:1", 9, True)],
        f.BYBIT_ACK | {"success": False, "ret_msg": "NOPE"},
        '{"op":"ping"}',
        {"success": True, "ret_msg": "pong", "op": "ping"},
    ),
    "bitstamp": Dialect(
        [_bitstamp("subscribe")],
        [f.bitstamp_book("10:1", "11:1")],
        f.bitstamp_book("10:2", "11:1", 1),
        f.bitstamp_book("10:", "11:1", 2),
        [_bitstamp("unsubscribe"), _bitstamp("subscribe")],
        [f.bitstamp_book("7:1", "8:1", 3)],
        {"event": "bts:error", "channel": "", "data": {"code": None, "message": "NOPE"}},
        '{"event":"bts:heartbeat"}',
        {"event": "bts:heartbeat", "channel": "", "data": {"status": "success"}},
        {"event": "bts:request_reconnect", "channel": "", "data": None},
    ),
    "bitfinex": Dialect(
        [{"event": "conf", "flags": 196608}, _BITFINEX],
        [f.bitfinex_ack("book"), [5, [[10, 1, 1], [11, 1, -1]], 1]],
        [5, [10, 1, 2], 2],
        [5, [10, 1, 3], 4],
        [{"event": "unsubscribe", "chanId": 5}, _BITFINEX],
        [{"event": "unsubscribed", "chanId": 5}, f.bitfinex_ack("book", 6), [6, [[7, 1, 1], [8, 1, -1]], 5]],
        _BITFINEX | {"event": "error", "msg": "NOPE", "code": 10300},
        '{"event":"ping","cid":1}',
        {"event": "pong", "cid": 1},
        {"event": "info", "code": 20051},
    ),
    "gemini": Dialect(
        [_gemini("SUBSCRIBE", 1)],
        [f.gemini_diff("10:1", "11:1", 5, 5), {"id": 1, "status": 200}],
        f.gemini_diff("10:2", "", 5, 8),
        f.gemini_diff("10:3", "", 9, 12),
        [_gemini("UNSUBSCRIBE", 2), _gemini("SUBSCRIBE", 3)],
        [f.gemini_diff("6:6", "", 12, 15), f.gemini_diff("7:1", "8:1", 20, 20)],
        {"id": 1, "status": 400, "error": {"code": -1013, "msg": "NOPE"}},
        '{"id":"ping","method":"ping"}',
        {"id": "ping", "status": 200},
    ),
    "gemini-v2": Dialect(
        [_gemini_v2("subscribe")],
        [f.gemini_v2_book("10:1", "11:1", trades=[])],
        f.gemini_v2_book("10:2", ""),
        f.gemini_v2_book("10:x", ""),
        [_gemini_v2("unsubscribe"), _gemini_v2("subscribe")],
        [f.gemini_v2_book("6:6", ""), f.gemini_v2_book("7:1", "8:1", trades=[])],
        {"result": "error", "reason": "NOPE"},
    ),
}
DIALECTS |= {"binance-us": DIALECTS["binance"], "bybit-linear": DIALECTS["bybit"]}
