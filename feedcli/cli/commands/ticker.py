"""`ticker`."""

from feedcli.channels.ticker import Tickers
from feedcli.cli.options import Pairs
from feedcli.cli.streams import Stream


def ticker(stream: Stream, pairs: Pairs = None) -> None:
    """Last price, best bid and ask, and 24-hour figures. With no pair, the config file's watchlist.

    \b
    Examples:
      feedcli ticker BTC/USD ETH/USD
      feedcli ticker okx:BTC/USDT --once | jq .last
      feedcli ticker ETH/BTC XMR/BTC --demo
    """
    stream.run(stream.or_watchlist(pairs), Tickers(stream.output.base_units), "tickers.TickerView")
