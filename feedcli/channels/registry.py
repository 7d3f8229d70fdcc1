"""Every channel, for `check` and `venues`. A streaming command imports only its own."""

from feedcli.channels.book import Books
from feedcli.channels.channel import Channel
from feedcli.channels.funding import FundingRates
from feedcli.channels.kline import Candles
from feedcli.channels.liquidations import Liquidations
from feedcli.channels.sources import SourceLists
from feedcli.channels.ticker import Tickers
from feedcli.channels.trades import Trades

CHANNELS: dict[str, type[Channel]] = {
    each.name: each for each in (Tickers, Books, Trades, Candles, SourceLists, FundingRates, Liquidations)
}
