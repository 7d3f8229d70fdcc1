"""Every driver, by name. One is imported when it is first asked for."""

import re
from collections.abc import Iterator
from importlib import import_module
from urllib.parse import urlsplit

from feedcli.drivers.driver import Driver

VENUES = {
    "consolidated": "consolidated.Consolidated",
    "idax": "idax.Idax",
    "b2trader": "b2trader.B2Trader",
    "kraken": "kraken.Kraken",
    "binance": "binance.Binance",
    "binance-us": "binance.BinanceUs",
    "coinbase": "coinbase.Coinbase",
    "okx": "okx.Okx",
    "bybit": "bybit.Bybit",
    "bybit-linear": "bybit.BybitLinear",
    "bitstamp": "bitstamp.Bitstamp",
    "bitfinex": "bitfinex.Bitfinex",
    "gemini": "gemini.Gemini",
    "gemini-v2": "gemini.GeminiV2",
    "kucoin": "kucoin.KuCoin",
    "gate": "gate.Gate",
    "bitget": "bitget.Bitget",
    "htx": "htx.Htx",
    "upbit": "upbit.Upbit",
    "cryptocom": "cryptocom.CryptoCom",
    "mexc": "mexc.Mexc",
    "binance-futures": "binance_futures.BinanceFutures",
    "hyperliquid": "hyperliquid.Hyperliquid",
    "deribit": "deribit.Deribit",
    "kraken-futures": "kraken_futures.KrakenFutures",
}
DEFAULT, DEFAULT_DEMO = "kraken", "consolidated"
SEE_VENUES = "`feedcli venues` lists them."
INPUT = "input"  # the driver of records, and the venue of those that name none
ALL = "all"  # in place of a venue: every exchange that has the pair


def driver_for(venue: str) -> type[Driver]:
    module, _, name = VENUES[venue].partition(".")
    driver: type[Driver] = getattr(import_module(f"feedcli.drivers.venues.{module}"), name)
    return driver


def all_drivers() -> Iterator[type[Driver]]:
    return map(driver_for, VENUES)


def same_protocol(one: type[Driver], other: type[Driver]) -> bool:
    return issubclass(one, other) or issubclass(other, one)


def recognise(message: bytes, url: str = "") -> list[type[Driver]]:
    """The venues of the one protocol that a message fits, the likeliest first: by the URL, then by the message."""
    fitting = [driver for driver in all_drivers() if driver.offer.recognises(message)]
    if not fitting or not all(same_protocol(fitting[0], other) for other in fitting):
        return []

    def doubt(driver: type[Driver]) -> tuple[bool, bool, bool]:
        theirs, ours, telltale = _place(driver.offer.url or ""), _place(url), driver.offer.telltale
        return theirs != ours, theirs[0] != ours[0], not (telltale and re.search(telltale, message))

    return sorted(fitting, key=doubt)


def _place(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.netloc.partition(":")[0], parts.path
