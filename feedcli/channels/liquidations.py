"""Forced orders. They are filtered and converted as trades are."""

from dataclasses import dataclass

from feedcli.channels.channel import SessionLike
from feedcli.channels.trades import Trades
from feedcli.market.records import Liquidation, Trade


@dataclass(eq=False)
class Liquidations(Trades):
    name = "liquidations"
    record = Liquidation
    is_rare = is_of_perpetuals = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.caveats: dict[str, str | None] = {}  # for a view: what the feed of each venue that was reached leaves out
        self._began: int | None = None

    def on_open(self, session: SessionLike) -> None:
        self.caveats[session.driver.venue] = session.driver.offer.caveats.get(self.name)
        if not session.driver.offer.has_records:  # those have been sifted
            self._began = self._began or session.driver.now

    def take(self, event: Trade, session: SessionLike) -> None:
        """A history of trades can reach back for days. Of its liquidations, only those that the run missed are news."""
        if not (event.history and (event.time or 0) < (self._began or 0)):
            super().take(event, session)
