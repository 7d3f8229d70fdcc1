"""Trades, each written once."""

from dataclasses import dataclass
from decimal import Decimal

from feedcli.channels.channel import Channel, SessionLike
from feedcli.channels.repeats import SeenTrades
from feedcli.market.records import Trade


@dataclass(eq=False)
class Trades(Channel):
    name = "trades"
    record = Trade
    may_be_quiet = True

    min_size: Decimal | None = None
    side: str | None = None

    def __post_init__(self) -> None:
        self.has_filter, self._seen = bool(self.side or self.min_size), SeenTrades()

    def take(self, event: Trade, session: SessionLike) -> None:
        if not self._seen.is_new(event) or (self.out.once and self._seen.is_superseded(event, session.events)):
            return
        if not self.has_filter or (self.side in (None, event.side) and Decimal(event.size) >= (self.min_size or 0)):
            self.out.write(event)
