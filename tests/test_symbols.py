"""Lists of instruments: `symbols`, `sources` with no venue, and the look-up of a pair that brings nothing."""

from pathlib import Path

import pytest

from tests.support.captures import pick
from tests.support.cli import feedcli
from tests.support.server import Reply, answering

BINANCE = [("BTCUSDT", "BTC", "TRADING"), ("ETHUSDT", "ETH", "TRADING"), ("OLDUSDT", "OLD", "BREAK")]
LISTS = {
    "/api/v3/exchangeInfo": {
        "symbols": [{"symbol": s, "baseAsset": b, "quoteAsset": "USDT", "status": t} for s, b, t in BINANCE]
    },
    "/0/public/AssetPairs": {"error": [], "result": {"XXBTZUSD": {"wsname": "XBT/USD"}}},
    "/api/v3/brokerage/market/products": {
        "products": [{"product_id": "BTC-USD", "base_currency_id": "BTC", "quote_currency_id": "USD"}]
    },
    "/v5/market/instruments-info": {
        "retCode": 0,
        "result": {"list": [{"symbol": "BTCUSDT", "baseCoin": "BTC", "quoteCoin": "USDT"}]},
    },
    "/api/v2/markets/": [{"market_symbol": "btcusd", "base_currency": "BTC", "counter_currency": "USD"}],
    "/v2/conf/pub:list:pair:exchange": [["BTCUSD", "DOGE:UST"]],
    "/v1/symbols": ["btcusd"],
    "/api/v5/public/instruments": Reply(503),
}


def test_symbols_are_filtered_and_cached(server):
    venue = server(http=LISTS)
    command = f"symbols --venue binance --rest-url {venue.rest_url}"
    assert pick(feedcli(command).records, "symbol id") == [("BTC/USDT", "BTCUSDT"), ("ETH/USDT", "ETHUSDT")]
    assert pick(feedcli(f"{command} eth-").records, "base quote") == [("ETH", "USDT")]
    assert len(venue.fetched) == 1
    venue.stop()
    result = feedcli(f"{command} --refresh")
    assert (len(result.records), "showing an older list" in result.err) == (2, True)


def test_a_cache_that_cannot_be_replaced_leaves_no_draft(server, here):
    command = f"symbols --venue binance --refresh --rest-url {server(http=LISTS).rest_url}"
    here(command)
    (cache,) = (Path.home() / "feedcli").iterdir()
    cache.unlink()
    cache.mkdir()
    assert (len(here(command).records), list(cache.parent.iterdir())) == (2, [cache])


def test_which_exchanges_list_a_pair(server):
    (record,) = feedcli(f"sources xbt-usd --rest-url {server(http=LISTS).rest_url}").records
    assert record["sources"] == ["kraken", "coinbase", "bitstamp", "bitfinex", "gemini", "gemini-v2"]
    assert {each["venue"]: each["id"] or each["state"] for each in record["listings"]} == {
        "kraken": "BTC/USD",
        "coinbase": "BTC-USD",
        "bitstamp": "btcusd",
        "bitfinex": "tBTCUSD",
        "gemini": "btcusd",
        "gemini-v2": "BTCUSD",
        **dict.fromkeys(("okx", "binance-futures", "hyperliquid", "deribit", "kraken-futures"), "unreachable"),
        **dict.fromkeys(("kucoin", "gate", "bitget", "htx", "upbit", "cryptocom"), "unreachable"),
        **dict.fromkeys(("binance", "binance-us", "bybit", "bybit-linear", "mexc"), "not listed"),
    }


def test_no_exchange_in_reach():
    assert "no exchange could be reached" in feedcli("sources BTC/USD --rest-url http://127.0.0.1:1", code=3).err


@pytest.mark.parametrize("more", ["", "--once"])
def test_a_silent_subscription_is_looked_up(server, more):
    venue = server(answering({"result": None, "id": 1}), http=LISTS)
    result = feedcli(
        f"trades binance:BTX/USDT --timeout 1 --url {venue.url} --rest-url {venue.rest_url} {more}", code=4
    )
    assert result.err.splitlines()[-2:] == [
        "feedcli: binance does not list BTX/USDT",
        "Nearest: BTC/USDT, ETH/USDT. See `feedcli symbols --venue binance`.",
    ]


def test_a_refusal_names_the_nearest_pairs(server):
    venue = server(answering({"method": "subscribe", "success": False, "error": "no", "req_id": 1}), http=LISTS)
    assert (
        "Nearest: BTC/USD." in feedcli(f"book kraken:BTC/USF --url {venue.url} --rest-url {venue.rest_url}", code=4).err
    )


def test_geminis_names_are_split_by_what_else_it_lists(server):
    venue = server(http={"/v1/symbols": ["btcusd", "btcgusd", "moodengusd", "usdtusd", "ethbtc"]})
    records = feedcli(f"symbols --venue gemini --rest-url {venue.rest_url}").records
    assert pick(records, "symbol") == ["BTC/GUSD", "BTC/USD", "ETH/BTC", "MOODENG/USD", "USDT/USD"]
