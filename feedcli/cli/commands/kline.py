"""`kline`."""

from typing import Annotated

from feedcli import limits
from feedcli.channels.kline import Candles
from feedcli.cli.options import Pairs, Text, option, whole_option
from feedcli.cli.streams import Stream
from feedcli.market import intervals

Interval = Annotated[
    Text, option("Candles", "--interval -i", "Such as 5m, 1h or 1d; 1m unless set.", "SPAN", intervals.COMMON)
]
History = Annotated[
    int | None, whole_option("Candles", "--history", "Past candles before the current one.", 0, limits.HISTORY_CANDLES)
]


def kline(
    stream: Stream,
    pairs: Pairs = None,
    interval: Interval = None,
    history: History = None,
    closed: Annotated[bool, option("Candles", "--closed", "Only candles that have ended.")] = False,
) -> None:
    """Candles, with their history.

    \b
    Examples:
      feedcli kline BTC/USD -i 15m
      feedcli kline binance:ETH/USDT --since '2h ago' --closed | jq .close
      feedcli kline ETH/BTC --demo --history 100 --once --format csv
    """
    candles = candles_for(stream, interval, history, closed=closed)
    stream.run(pairs, candles, "chart.ChartView", candles)


def candles_for(stream: Stream, interval: str | None, history: int | None, *, closed: bool = False) -> Candles:
    newest_only = stream.limit.once and not stream.draws and history is None and not stream.limit.since
    length = intervals.parse(interval) if interval else None
    return Candles(length, history, closed, newest_only, stream.output.base_units)
