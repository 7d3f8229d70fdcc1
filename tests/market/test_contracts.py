from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedcli.market.contracts import ONE_OF_QUOTE, Contract, ContractSize, NoBaseSize, open_interest_in_base


@pytest.mark.parametrize(
    ("worth", "is_inverse", "size", "price", "coins"),
    [
        ("0.01", False, "500", "9", "5"),
        ("0.01", False, "0.000000001", "9", "0.00000000001"),
        ("1000", False, "3", "9", "3000"),
        ("100", True, "2", "30000", "0.00666667"),
        ("1", True, "1", "3000000000", "0.0000000003"),
        ("1", True, "0.0", "0", "0"),
    ],
)
def test_a_product_is_exact_and_a_quotient_rounded_but_never_to_nothing(worth, is_inverse, size, price, coins):
    assert ContractSize(Decimal(worth), is_inverse).in_base(size, price) == coins


@given(st.integers(1, 10**12), st.integers(1, 10**12))
def test_a_quotient_is_within_half_its_last_place(size, price):
    assert abs(Fraction(ONE_OF_QUOTE.in_base(str(size), str(price))) - Fraction(size, price)) <= Fraction(1, 2 * 10**8)


@pytest.mark.parametrize("price", ["0", "-5"])
def test_no_coins_come_of_a_price_that_is_not_positive(price):
    with pytest.raises(NoBaseSize):
        ONE_OF_QUOTE.in_base("1", price)


def test_open_interest():
    inverse, spread = (Contract("BTC", "USD", size_unit="quote", is_inverse=each) for each in (True, False))
    cases = (Contract("BTC"), "4"), (inverse, "4"), (inverse, None), (spread, "4")
    assert [open_interest_in_base("10", *each) for each in cases] == ["10", "2.50000000", None, None]
