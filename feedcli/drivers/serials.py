"""For venues that number an instrument's trades consecutively: which numbers came, so that `check` can find holes.

They are told apart from the trades, since a trade that is left out or unreadable has still used up its number.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.driver import Driver
from feedcli.market.events import Data, Market


class Serials(Data):
    """The numbers of one trade: several, where it merges fills."""

    channel = "serials"

    first: int
    last: int
    stream: str = ""  # where a market's trades come on several, each is counted alone


class NumberingDriver(Driver):
    """Its offer names the `trade_serial`. While `tells_serials` is set, `parse` adds `serials` to the trades."""

    tells_serials = False  # only `check` sets it, so no other command pays for them

    def read_serials(self, trade: Any) -> tuple[int, int]:
        """The first and the last."""
        serial = fields.count(trade[self.offer.trade_serial])
        return serial, serial

    def read_trade_time(self, trade: Any) -> int | None:
        raise NotImplementedError

    def serials(self, market: Market | Callable[[Any], Market], batch: Any, stream: str = "") -> list[Serials]:
        """In their order. It finds no fault: reading the trades does that."""
        found = []
        for trade in batch if type(batch) is list else ():
            with suppress(*fields.UNREADABLE):
                its_market = market if isinstance(market, Market) else market(trade)
                found.append(serials := Serials(its_market, None, *self.read_serials(trade), stream))
                serials.time = self.read_trade_time(trade)
        return sorted(found, key=lambda each: each.first)
