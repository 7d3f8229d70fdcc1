"""`sources`."""

from feedcli.channels.sources import SourceLists
from feedcli.cli.options import Pairs
from feedcli.cli.streams import Stream


def sources(stream: Stream, pairs: Pairs = None) -> None:
    """Who feeds a pair: the consolidated feed's sources, or the exchanges that list it.

    \b
    Examples:
      feedcli sources BTC/USD
      feedcli sources ETH/BTC --demo
      feedcli sources ETH/BTC --venue consolidated --url wss://feed.example/cfs
    """
    chooser, feed = stream.chooser, stream.feed
    named = [(None if chooser.is_all(prefix) else prefix, text) for prefix, text in chooser.pairs(pairs)]
    is_named = chooser.named and not chooser.is_all(chooser.named)
    has_channel = chooser.default and chooser.bare(chooser.default).offer.has_sources
    if named and not (is_named or feed.url or feed.demo or feed.replay or has_channel or any(p for p, _ in named)):
        from feedcli.cli.exchanges import ask_exchanges

        ask_exchanges(stream, [text for _, text in named])
    else:
        stream.run(pairs, SourceLists(), "sources.SourcesView")
