"""Each protocol's book messages and the like, written from its description. Levels are `price:size` words."""

import json
import re
from zlib import crc32

from tests.support.captures import MS, S, at, text_of

RS = "\x1e"


def levels(text):
    return [word.split(":") for word in text.split()]


def bare(message):
    """With the numbers that a test wrote as text turned into JSON numbers."""

    return re.sub(r'"(-?[0-9][0-9.]*(?:e-?[0-9]+)?)"', r"\1", text_of(message))


def consolidated(kind, **fields):
    return {"type": kind, "instrumentId": "BTC/USD", "timestamp": MS} | fields


def consolidated_book(bids, asks, snapshot=False, **fields):
    reply = {"channel": "orderBook", "depth": 25} if snapshot else {}
    return consolidated(
        "subscribed" if snapshot else "orderBook", bids=levels(bids), asks=levels(asks), **reply | fields
    )


def idax(topic, data, **fields):
    return {"channel": f"idax_sub_btc_usd_{topic}", "code": "00000", "data": data} | fields


def idax_book(bids, asks, topic="depth"):
    return idax(topic, [{"bids": levels(bids), "asks": levels(asks), "timestamp": MS}])


def signalr(*messages):
    return "".join(text_of(each) + RS for each in messages)


def b2trader(item, id="0"):
    return signalr({"type": 2, "invocationId": id, "item": item})


def b2trader_book(bids, asks, version, snapshot=False, **fields):
    sides = {
        name: [dict(zip(("price", "amount", "total"), level, strict=False)) for level in levels(side)]
        for name, side in (("bids", bids), ("asks", asks))
    }
    return b2trader({"instrument": "spot.btc_usd", "version": str(version), "snapshot": snapshot} | sides | fields)


def kraken(channel, data, snapshot=False):
    return bare({"channel": channel, "type": "snapshot" if snapshot else "update", "data": data})


def kraken_book(bids, asks, digits, snapshot=False):
    """`digits` is the text that the checksum is over, written out by the test."""
    sides = {
        name: [{"price": price, "qty": size} for price, size in levels(side)]
        for name, side in (("bids", bids), ("asks", asks))
    }
    checksum = digits if isinstance(digits, int) else crc32(digits.replace(" ", "").encode())
    return kraken("book", [{"symbol": "BTC/USD", **sides, "checksum": checksum, "timestamp": at(0)}], snapshot)


BYBIT_ACK = {"success": True, "ret_msg": "subscribe", "conn_id": "c", "op": "subscribe"}


def bybit(topic, data, kind="snapshot", symbol="BTCUSD"):
    return {"topic": f"{topic}.{symbol}", "ts": MS, "type": kind, "data": data}


def bybit_book(bids, asks, update, snapshot=False, depth=50, symbol="BTCUSD"):
    data = {"s": symbol, "b": levels(bids), "a": levels(asks), "u": update, "seq": 7 * update}
    return bybit(f"orderbook.{depth}", data, "snapshot" if snapshot else "delta", symbol)


def bybit_trade(id, price="100.5", size="2", side="Buy", time=MS):
    return bybit("publicTrade", [{"i": str(id), "T": time, "p": price, "v": size, "S": side, "s": "BTCUSD"}])


def binance(stream, **data):
    return {"stream": f"btcusd@{stream}", "data": {"E": MS, "s": "BTCUSD"} | data}


def binance_diff(bids, asks, first, last):
    return binance("depth@100ms", e="depthUpdate", U=first, u=last, b=levels(bids), a=levels(asks))


def binance_snapshot(bids, asks, last):
    return {"lastUpdateId": last, "bids": levels(bids), "asks": levels(asks)}


def coinbase(channel, sequence, snapshot=False, **event):
    events = [{"type": "snapshot" if snapshot else "update"} | event]
    return {"channel": channel, "timestamp": at(0)[:-1] + "999Z", "sequence_num": sequence, "events": events}


def coinbase_book(bids, asks, sequence, snapshot=False, product="BTC-USD"):
    updates = [
        {"side": name, "event_time": "1970-01-01T00:00:00Z", "price_level": price, "new_quantity": size}
        for name, side in (("bid", bids), ("offer", asks))
        for price, size in levels(side)
    ]
    return coinbase("l2_data", sequence, snapshot, product_id=product, updates=updates)


def okx(channel, *data, **fields):
    return {"arg": {"channel": channel, "instId": "BTC-USD"}, **fields, "data": list(data)}


def okx_book(bids, asks, previous, sequence, checksum=0):
    sides = {name: [[*level, "0", "1"] for level in levels(side)] for name, side in (("bids", bids), ("asks", asks))}
    entry = sides | {"ts": str(MS), "checksum": checksum, "prevSeqId": previous, "seqId": sequence}
    return okx("books", entry, action="snapshot" if previous == -1 else "update")


def bitstamp_sides(bids, asks, micros):
    return {"timestamp": str(S), "microtimestamp": str(MS * 1000 + micros), "bids": levels(bids), "asks": levels(asks)}


def bitstamp_book(bids, asks, micros=0, channel="order_book"):
    return {"data": bitstamp_sides(bids, asks, micros), "channel": f"{channel}_btcusd", "event": "data"}


def bitstamp_trade(id, price, size, kind=0, micros=0):
    trade = {"id": id, "amount": float(size), "amount_str": size, "price": float(price), "price_str": price}
    data = trade | {"type": kind, "timestamp": str(S), "microtimestamp": str(MS * 1000 + micros)}
    return {"data": data, "channel": "live_trades_btcusd", "event": "trade"}


def bitfinex_ack(channel, id=5, **fields):
    return {"event": "subscribed", "channel": channel, "chanId": id} | (fields or {"symbol": "tBTCUSD"})


def gemini_diff(bids, asks, first, last):
    return {
        "e": "depthUpdate",
        "E": MS * 10**6,
        "s": "btcusd",
        "U": first,
        "u": last,
        "b": levels(bids),
        "a": levels(asks),
    }


def gemini_v2_book(bids, asks, **fields):
    changes = [[name, *level] for name, side in (("buy", bids), ("sell", asks)) for level in levels(side)]
    return {"type": "l2_updates", "symbol": "BTCUSD", "changes": changes} | fields


def books(result):
    """Each book record as `bids | asks` in words."""

    def words(side):
        return " ".join(":".join(map(str, level)) for level in side)

    return [f"{words(record['bids'])} | {words(record['asks'])}" for record in result.of("book")]


def requests(texts):
    return [json.loads(text.removesuffix(RS)) for text in texts]
