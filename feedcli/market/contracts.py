"""Derivatives, and how their sizes become amounts of the base coin."""

from decimal import Decimal
from typing import Literal, TypeAlias

from msgspec import Struct

from feedcli.market.numbers import EXACT, Number, plain

SizeUnit: TypeAlias = Literal["contracts", "quote"]

BASE_PLACES = 8  # of a conversion that divides


class Contract(Struct, frozen=True):
    """What an instrument's id says of a derivative."""

    base: str
    quote: str | None = None
    is_perpetual: bool = False
    size_unit: SizeUnit | None = None  # what its books and trades count, where that is not the base coin
    is_inverse: bool = False  # each of those is worth a fixed amount of the quote currency


class NoBaseSize(ArithmeticError):
    """At a price of 0 or less, an amount of the quote currency buys no amount of the coin."""


class ContractSize(Struct, frozen=True):
    """What one unit of size is worth: in the base coin, or if it is inverse in the quote currency."""

    worth: Decimal
    is_inverse: bool

    def in_base(self, size: Number, price: Number) -> Number:
        amount = EXACT.multiply(Decimal(size), self.worth)
        if not (self.is_inverse and amount):
            return plain(amount.normalize(EXACT))
        if (divisor := Decimal(price)) <= 0:
            raise NoBaseSize(price)
        amount = EXACT.divide(amount, divisor)
        places = max(BASE_PLACES, -amount.adjusted())  # a size of 0 would delete its level
        return plain(amount.quantize(Decimal(1).scaleb(-places), context=EXACT))


ONE_OF_QUOTE = ContractSize(Decimal(1), is_inverse=True)


def open_interest_in_base(size: Number | None, contract: Contract, mark: Number | None) -> Number | None:
    """From an amount in the unit of the contract's book, where that is the base coin or the quote currency."""
    if not (size and contract.size_unit):
        return size
    return ONE_OF_QUOTE.in_base(size, mark) if contract.is_inverse and mark and Decimal(mark) > 0 else None
