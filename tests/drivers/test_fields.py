"""The readers that check several values at once give what reading each alone gives."""

from itertools import product

import pytest

from feedcli.drivers import fields
from feedcli.market.numbers import number
from feedcli.market.records import Trade
from tests.support.parts import BTC, T0

NUMBERS = ["1.50", "10", "0.001", "0", "0.00", "007", "1e-3", "-1", "", " 1", "1 2", "1\n", "9" * 41, 5, None, ["1"]]


def outcome(read, *values):
    try:
        return read(*values)
    except fields.UNREADABLE as error:
        return type(error), str(error)


@pytest.mark.parametrize("id", ["7", 7, "", None, "x" * 200, "x" * 201, 1.5])
def test_a_trade(id):
    def singly(price, size):
        head = BTC, T0, T0, fields.trade_id(id), fields.trade_price(price)
        if size is None:
            raise ValueError("a trade has no size")
        return Trade(*head, number(size), "buy")

    for price, size in product(NUMBERS, repeat=2):
        assert outcome(fields.trade, BTC, T0, T0, id, price, size, "buy") == outcome(singly, price, size)


def test_both_sides_of_a_book():
    sides = [[], None, "x", [[]], [["1"]], [["1", "2", "3"]], *([["1", "2"], [each, each]] for each in NUMBERS)]
    for both in product(sides, repeat=2):
        assert outcome(fields.sides, *both) == outcome(lambda *each: tuple(map(fields.levels, each)), *both)


@pytest.mark.parametrize("value", [T0 // 1000, str(T0 // 1000), 0, None, "", 946_684_799_999, 4_102_444_800_000, True])
def test_a_time_in_milliseconds(value):
    assert outcome(fields.millis_or_none, value) == outcome(fields.time_or_none, value, fields.millis)
