import pytest

from feedcli.market.numbers import difference, number, percent, plain, signed, total


def test_a_number_keeps_its_digits_and_loses_its_notation():
    given = ["1.50", 7, "1e-8", ".5", "+007", "-0.0"]
    assert list(map(number, given)) == ["1.50", "7", "0.00000001", "0.5", "7", "0.0"]
    assert signed("-1.5e1") == "-15"


@pytest.mark.parametrize("value", ["-1", "NaN", "", "1 ", "1_0", "1e40", "1e-41", 1.5, True, None])
def test_what_is_no_price_raises(value):
    with pytest.raises(ValueError, match="number"):
        number(value)


def test_arithmetic_is_exact_at_full_width():
    large, small = "1" + "0" * 39, "0." + "0" * 39 + "1"
    assert plain(total([large, small])) == large + small[1:]
    assert plain(difference(large, small)) == "9" * 39 + "." + "9" * 40
    assert percent("0.0123") == "1.23"
