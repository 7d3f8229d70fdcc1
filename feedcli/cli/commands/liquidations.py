"""`liquidations`."""

from typing import Annotated

from feedcli.channels.liquidations import Liquidations
from feedcli.cli.commands.trades import filters
from feedcli.cli.options import Perpetuals, Text, option
from feedcli.cli.streams import Stream


def liquidations(
    stream: Stream,
    pairs: Perpetuals = None,
    min_size: Annotated[Text, option("Liquidations", "--min-size", "Only those at least this large.", "X")] = None,
    side: Annotated[
        Text, option("Liquidations", "--side", "Only this side, the forced order's: sell closes a long.", "buy|sell")
    ] = None,
) -> None:
    """Forced orders: the longs and shorts that were closed.

    \b
    Examples:
      feedcli liquidations BTC
      feedcli liquidations BTC ETH --base-units --min-size 1
      feedcli liquidations bybit:BTC/USDT | jq -c 'select(.position == "long")'
    """
    channel = Liquidations(*filters(min_size, side), stream.output.base_units)
    stream.run(pairs, channel, "liquidations.LiquidationView", channel)
