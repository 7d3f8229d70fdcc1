"""`funding`."""

from feedcli.channels.funding import FundingRates
from feedcli.cli.options import Perpetuals
from feedcli.cli.streams import Stream


def funding(stream: Stream, pairs: Perpetuals = None) -> None:
    """Funding rate, mark and index price, and open interest of perpetuals.

    \b
    Examples:
      feedcli funding BTC
      feedcli funding okx:ETH/USDT hyperliquid:ETH
      feedcli funding BTC --once | jq -c '[.venue, .annual_pct]'
    """
    stream.run(pairs, FundingRates(), "funding.FundingView")
