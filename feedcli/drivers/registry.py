"""Every driver, by name."""

from urllib.parse import urlsplit

from feedcli.drivers.b2trader import B2Trader
from feedcli.drivers.base import Driver
from feedcli.drivers.binance import Binance, BinanceUs
from feedcli.drivers.bitfinex import Bitfinex
from feedcli.drivers.bitstamp import Bitstamp
from feedcli.drivers.bybit import Bybit, BybitLinear
from feedcli.drivers.coinbase import Coinbase
from feedcli.drivers.consolidated import Consolidated
from feedcli.drivers.gemini import Gemini, GeminiV2
from feedcli.drivers.idax import Idax
from feedcli.drivers.kraken import Kraken
from feedcli.drivers.okx import Okx

DRIVERS: dict[str, type[Driver]] = {
    driver.name: driver
    for driver in (
        Consolidated,
        Idax,
        B2Trader,
        Kraken,
        Binance,
        BinanceUs,
        Coinbase,
        Okx,
        Bybit,
        BybitLinear,
        Bitstamp,
        Bitfinex,
        Gemini,
        GeminiV2,
    )
}
DEFAULT = Kraken
DEFAULT_DEMO = Consolidated


def same_protocol(one: type[Driver], other: type[Driver]) -> bool:
    return issubclass(one, other) or issubclass(other, one)


def recognise(message: bytes, url: str = "") -> type[Driver] | None:
    """The one protocol that a message fits. Among its variants the URL decides, else the first is taken."""
    fitting = [driver for driver in DRIVERS.values() if driver.recognises(message)]
    if not fitting or not all(same_protocol(fitting[0], other) for other in fitting):
        return None
    return next((driver for driver in fitting if _place(driver.url or "") == _place(url)), fitting[0])


def _place(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.netloc.partition(":")[0], parts.path
