"""Forced orders. They are filtered and converted as trades are."""

from dataclasses import dataclass

from feedcli.channels.channel import SessionLike
from feedcli.channels.trades import Trades
from feedcli.market.records import Liquidation


@dataclass(eq=False)
class Liquidations(Trades):
    name = "liquidations"
    record = Liquidation
    is_rare = is_of_perpetuals = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.caveats: dict[str, str | None] = {}  # for a view: what the feed of each venue that was reached leaves out

    def on_open(self, session: SessionLike) -> None:
        self.caveats[session.driver.venue] = session.driver.offer.caveats.get(self.name)
