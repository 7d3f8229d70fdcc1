"""A few messages of each venue that has perpetuals, for tests that span venues."""

from tests.support.captures import MS, Http
from tests.support.frames import bybit, levels, okx_book

HOUR = 3_600_000


def okx_swap(channel, id, *data):
    return {"arg": {"channel": channel, "instId": id}, "data": [{"ts": str(MS)} | each for each in data]}


def okx_swap_book(id, *arguments):
    return okx_book(*arguments) | {"arg": {"channel": "books", "instId": id}}


def okx_swap_trade(id, number, price, size, side="buy"):
    return okx_swap("trades", id, {"tradeId": str(number), "px": price, "sz": size, "side": side})


def okx_instrument(id, worth):
    kind = "inverse" if "-USD-" in id else "linear"
    return {"code": "0", "data": [{"instId": id, "ctType": kind, "ctVal": worth, "ctMult": "1"}]}


def okx_size(id, worth):
    return Http(f"/api/v5/public/instruments?instType=SWAP&instId={id}", okx_instrument(id, worth))


def okx_funding(id="BTC-USDT-SWAP", rate="0.0000312500000001"):
    times = {"fundingTime": str(MS + 4 * HOUR), "nextFundingTime": str(MS + 8 * HOUR)}
    return [
        okx_swap("mark-price", id, {"markPx": "65010.5"}),
        okx_swap("index-tickers", id.removesuffix("-SWAP"), {"idxPx": "65000"}),
        okx_swap("open-interest", id, {"oi": "2500000", "oiCcy": "25000.0000000004"}),
        okx_swap("funding-rate", id, {"fundingRate": rate} | times),
    ]


def okx_liquidation(id, side, price, size):
    details = [{"side": side, "sz": size, "bkPx": price, "ts": str(MS + 2000)}]
    return {"arg": {"channel": "liquidation-orders", "instType": "SWAP"}, "data": [{"instId": id, "details": details}]}


def bybit_funding(symbol="BTCUSDT"):
    figures = {"markPrice": "64990.00", "indexPrice": "65000.00", "fundingRate": "-0.00002", "fundingIntervalHour": "8"}
    figures |= {"nextFundingTime": str(MS + 8 * HOUR), "singleOpenInterest": "30000.000", "lastPrice": "64990"}
    return bybit("tickers", figures, symbol=symbol)


def bybit_liquidation(position, price, size, time=MS):
    return bybit("allLiquidation", [{"T": time, "S": position, "v": size, "p": price}], symbol="BTCUSDT")


def binance_futures(stream, symbol="BTCUSDT", **data):
    return {"stream": f"{symbol.lower()}@{stream}", "data": {"E": MS, "s": symbol} | data}


def binance_mark(hours_left=8, symbol="BTCUSDT"):
    figures = {"p": "65003.12345678", "i": "65000.00000000", "r": "0.00010000", "T": MS + hours_left * HOUR}
    return binance_futures("markPrice@1s", symbol, e="markPriceUpdate", **figures)


def binance_open_interest(amount="81234.567", status=200):
    return Http("/fapi/v1/openInterest?symbol=BTCUSDT", {"openInterest": amount}, status)


def binance_liquidation(side, price, size):
    return binance_futures("forceOrder", e="forceOrder", o={"s": "BTCUSDT", "S": side, "ap": price, "z": size, "T": MS})


def hyperliquid_context(coin="BTC"):
    figures = {"funding": "0.0000125", "openInterest": "36000.5", "oraclePx": "65000.0", "markPx": "65001.0"}
    return {"channel": "activeAssetCtx", "data": {"coin": coin, "ctx": figures | {"prevDayPx": "64000.0"}}}


def deribit(channel, data):
    return {"jsonrpc": "2.0", "method": "subscription", "params": {"channel": channel, "data": data}}


def deribit_ticker(id="BTC-PERPETUAL"):
    figures = {
        "mark_price": "65000.0",
        "index_price": "65000.0",
        "open_interest": 650_000_000,
        "current_funding": "0.0",
    }
    figures |= {
        "last_price": "65000",
        "best_bid_price": "64999.5",
        "best_ask_price": "65000",
        "stats": {"volume": "9.5"},
    }
    return deribit(f"ticker.{id}.100ms", figures | {"timestamp": MS})


def deribit_trade(number, price, amount, side="buy", **more):
    trade = {"instrument_name": "BTC-PERPETUAL", "trade_id": str(number), "timestamp": MS + number, "direction": side}
    return deribit("trades.BTC-PERPETUAL.100ms", [trade | {"price": price, "amount": amount} | more])


def deribit_book(bids, asks, change, previous=None, id="BTC-PERPETUAL"):
    sides = {name: [["new", *level] for level in levels(side)] for name, side in (("bids", bids), ("asks", asks))}
    head = {"type": "change" if previous else "snapshot", "change_id": change, "prev_change_id": previous}
    return deribit(f"book.{id}.100ms", head | sides | {"timestamp": MS})


def kraken_ticker(id="PF_XBTUSD"):
    figures = {"markPrice": "64998.11362574516", "index": "65000", "openInterest": "2189.7813", "volume": "130000"}
    figures |= {"relative_funding_rate": "-0.00000089345", "next_funding_rate_time": MS + HOUR}
    return {"feed": "ticker", "product_id": id, "time": MS, "last": "65000", "bid": "64999", "ask": "65001"} | figures
