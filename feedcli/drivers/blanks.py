"""Trades and candles that only stand in for none."""

from collections.abc import Callable
from typing import Any

from feedcli.drivers import fields
from feedcli.events import Bar


def is_no_price(value: Any) -> bool:
    return not (fields.optional(value) or "").strip("0.")


def bar_or_none(row: Any, read_time: Callable[[Any], int], order: str = "ohlcv") -> Bar | None:
    """None for an empty row, or one with no time or no prices."""
    if not row or fields.time_or_none(fields.rows(row)[0], read_time) is None:
        return None
    return None if len(row) > len(order) and all(map(is_no_price, row[1:5])) else fields.bar(row, read_time, order)
