"""The pairs of the made-up market. Prices are whole ticks and sizes whole lots, so every sum is exact."""

from typing import NamedTuple


class Spec(NamedTuple):
    symbol: str
    price: int  # in ticks, at the start
    price_places: int
    size: int  # a usual order, in lots
    size_places: int

    def price_text(self, ticks: int) -> str:
        return decimal_text(ticks, self.price_places)

    def size_text(self, lots: int) -> str:
        return decimal_text(lots, self.size_places)


def decimal_text(units: int, places: int) -> str:
    digits = str(abs(units)).zfill(places + 1)
    return "-" * (units < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)


def _spec(symbol: str, price: str, size: str) -> Spec:
    (ticks, price_places), (lots, size_places) = (
        (int(text.replace(".", "")), len(text.partition(".")[2])) for text in (price, size)
    )
    return Spec(symbol, ticks, price_places, lots, size_places)


SPECS = {
    spec.symbol: spec
    for spec in (
        _spec("BTC/USD", "65000.0", "0.25000"),
        _spec("BTC/USDT", "65020.0", "0.25000"),
        _spec("BTC/EUR", "57400.0", "0.20000"),
        _spec("ETH/USD", "2480.00", "2.5000"),
        _spec("ETH/USDT", "2483.80", "2.5000"),
        _spec("ETH/EUR", "2255.90", "2.0000"),
        _spec("ETH/BTC", "0.038720", "2.500"),
        _spec("SOL/USD", "77.250", "40.00"),
        _spec("SOL/USDT", "77.270", "40.00"),
        _spec("XRP/USD", "0.58200", "2500.0"),
        _spec("XRP/USDT", "0.58230", "2500.0"),
        _spec("DOGE/USD", "0.121500", "12000"),
        _spec("DOGE/USDT", "0.121540", "12000"),
        _spec("LTC/USD", "71.400", "20.00"),
        _spec("LTC/BTC", "0.0010980", "20.00"),
        _spec("XLM/BTC", "0.000029750", "4000"),
        _spec("XMR/BTC", "0.013150", "6.000"),
        _spec("XRP/BTC", "0.00009420", "2500"),
        _spec("EUR/USD", "1.13250", "1000000"),
        _spec("EUR/CHF", "0.93665", "1000000"),
    )
}
_BY_LETTERS = {symbol.replace("/", ""): spec for symbol, spec in SPECS.items()}


def find(name: str) -> Spec | None:
    return _BY_LETTERS.get(name.upper().replace("/", "").replace("_", ""))
