"""Trades, each written once."""

from dataclasses import dataclass, field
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
    _seen: SeenTrades = field(default_factory=SeenTrades, init=False)

    @property
    def has_filter(self) -> bool:
        return bool(self.side or self.min_size)

    def take(self, event: Trade, session: SessionLike) -> None:
        if not self._seen.is_new(event) or (self.out.once and self._seen.is_superseded(event, session.events)):
            return
        if self.side in (None, event.side) and (self.min_size is None or Decimal(event.size) >= self.min_size):
            self.out.write(event)
