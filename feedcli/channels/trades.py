"""Trades, each written once."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from feedcli.channels.channel import Channel, Need, SessionLike
from feedcli.channels.repeats import SeenTrades
from feedcli.channels.units import ContractSizes
from feedcli.drivers.offer import Offer
from feedcli.market.control import Fetch
from feedcli.market.events import Market
from feedcli.market.records import Trade


@dataclass(eq=False)
class Trades(Channel):
    name = "trades"
    record = Trade
    may_be_quiet = True

    min_size: Decimal | None = None
    side: str | None = None
    in_base: bool = False

    def __post_init__(self) -> None:
        self.has_filter = bool(self.side or self.min_size or self.in_base)
        self._seen, self._sizes = SeenTrades(), ContractSizes(self)
        self._in_own_unit: set[Market] = set()

    def needs(self, offer: Offer) -> list[Need]:
        return super().needs(offer) + self._sizes.needs(offer) * self.in_base

    def fetches(self, session: SessionLike, id: str, *, is_first: bool) -> Iterable[Fetch]:
        return self._sizes.fetches(session, id, is_first=is_first) if self.in_base else ()

    def take(self, event: Trade, session: SessionLike) -> None:
        if not self._seen.is_new(event) or (self.out.once and self._seen.is_superseded(event, session.events)):
            return
        if not self.has_filter:
            self.out.write(event)
        elif self.in_base and event.market.size_unit:
            self._sizes.convert_trade(event, session.driver, self._filter)
        else:
            self._filter(event)

    def advance(self, now: int) -> None:
        self._sizes.advance(now)

    def finish(self, now: int) -> None:
        self._sizes.finish(now)

    def _filter(self, trade: Trade) -> None:
        market = trade.market
        if self.min_size and market.size_unit and market not in self._in_own_unit:
            self._in_own_unit.add(market)
            self.out.notice(f"on {market.label}, --min-size counts {market.unit_name}; --base-units converts them")
        if self.side in (None, trade.side) and Decimal(trade.size) >= (self.min_size or 0):
            self.out.write(trade)
