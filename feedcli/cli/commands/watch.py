"""`watch`."""

from feedcli.channels.channel import Channel
from feedcli.channels.funding import FundingRates
from feedcli.channels.ticker import Tickers
from feedcli.channels.trades import Trades
from feedcli.cli.commands.book import Depth, Group, books_for
from feedcli.cli.commands.kline import History, Interval, candles_for
from feedcli.cli.options import Pairs
from feedcli.cli.streams import Stream


def watch(
    stream: Stream,
    pairs: Pairs = None,
    interval: Interval = None,
    history: History = None,
    depth: Depth = None,
    group: Group = None,
) -> None:
    """A pair on one screen: price, chart, book and tape. With no pair, the config file's watchlist.

    \b
    Examples:
      feedcli watch ETH/BTC --demo
      feedcli watch BTC/USD ETH/USD okx:BTC-PERP -i 5m
      feedcli watch --replay capture.jsonl.gz --paused
    """
    books, candles = books_for(stream, depth, group), candles_for(stream, interval, history)
    in_base = stream.output.base_units
    channels: list[Channel] = [Tickers(in_base), books, Trades(in_base=in_base), candles, FundingRates()]
    for each in channels:
        each.is_optional = True
    stream.run(stream.or_watchlist(pairs), channels, "watch.WatchView", books, candles)
