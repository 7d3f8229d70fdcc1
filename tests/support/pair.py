"""All the channels of one pair in Bybit's protocol, for `watch`."""

from tests.support import frames as f
from tests.support.captures import MS

MINUTE = 60_000


def ticker(last="65001", symbol="BTCUSD", **more):
    day = {"prevPrice24h": "64500", "highPrice24h": "66000", "lowPrice24h": "64100", "volume24h": "1234.5"}
    return f.bybit("tickers", {"lastPrice": last, "price24hPcnt": "0.0078", **day, **more}, symbol=symbol)


def candles(count, symbol="BTCUSD", minutes=1, until=MS):
    def row(at):
        open, close = (64970 + (each * 7) % 11 + each // 3 for each in (at, at + 1))
        figures = open, max(open, close) + 1, min(open, close) - 2, close, 1 + at % 5
        named = dict(zip(("open", "high", "low", "close", "volume"), map(str, figures), strict=True))
        return named | {"start": until - (count - 1 - at) * minutes * MINUTE, "confirm": at < count - 1}

    return f.bybit(f"kline.{minutes}", [*map(row, range(count))], symbol=symbol)


def book(symbol="BTCUSD", depth=50):
    bids, asks = (" ".join(f"{65000.5 + sign * (at + 0.5)}:{at % 7 + 0.25}" for at in range(30)) for sign in (-1, 1))
    return f.bybit_book(bids, asks, 1, True, depth, symbol)


def trades(count, symbol="BTCUSD"):
    def row(at):
        return {"i": str(at), "T": MS + at, "p": f"6500{at % 2}", "v": f"0.{at % 9 + 1}", "S": ("Sell", "Buy")[at % 2]}

    return f.bybit("publicTrade", [*map(row, range(count))], symbol=symbol)


def everything(symbol="BTCUSD", **more):
    return candles(91, symbol), book(symbol), ticker(symbol=symbol, **more), trades(12, symbol)
