"""Records as jq would make them. Levels are `price:size` words."""

from tests.support.captures import S, text_of
from tests.support.frames import levels


def trade(price="10.5", size="2", **more):
    return {"type": "trade", "symbol": "BTC/USD", "price": price, "size": size} | more


def top(bids, asks, **more):
    return {"type": "book", "symbol": "BTC/USD", "bids": levels(bids), "asks": levels(asks)} | more


def delta(bids, asks="", snapshot=False, **more):
    return top(bids, asks, type="delta", snapshot=snapshot) | more


def candle(minute, prices="1 3 1 2", **more):
    figures = dict(zip(("open", "high", "low", "close"), prices.split(), strict=True))
    head = {"type": "kline", "symbol": "BTC/USD", "interval": "1m", "start": S + 60 * minute, "volume": "1"}
    return head | figures | more


def status(code, **more):
    return {"type": "status", "code": code, "message": f"input: {code}"} | more


def written(path, *records):
    path.write_text("".join(text_of(each) + "\n" for each in records))
    return path
