"""Every driver, by name. One is imported when it is first asked for."""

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
}
DEFAULT, DEFAULT_DEMO = "kraken", "consolidated"


def driver_for(venue: str) -> type[Driver]:
    module, _, name = VENUES[venue].partition(".")
    driver: type[Driver] = getattr(import_module(f"feedcli.drivers.venues.{module}"), name)
    return driver


def all_drivers() -> Iterator[type[Driver]]:
    return map(driver_for, VENUES)


def same_protocol(one: type[Driver], other: type[Driver]) -> bool:
    return issubclass(one, other) or issubclass(other, one)


def recognise(message: bytes, url: str = "") -> type[Driver] | None:
    """The one protocol that a message fits. Among its variants the URL decides, else the first is taken."""
    fitting = [driver for driver in all_drivers() if driver.offer.recognises(message)]
    if not fitting or not all(same_protocol(fitting[0], other) for other in fitting):
        return None
    return next((driver for driver in fitting if _place(driver.offer.url or "") == _place(url)), fitting[0])


def _place(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.netloc.partition(":")[0], parts.path
