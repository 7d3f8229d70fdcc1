"""`trades`."""

from decimal import Decimal
from typing import Annotated

from feedcli.channels.trades import Trades
from feedcli.cli import values
from feedcli.cli.options import Pairs, Text, option
from feedcli.cli.streams import Stream


def trades(
    stream: Stream,
    pairs: Pairs = None,
    min_size: Annotated[Text, option("Trades", "--min-size", "Only trades at least this large.", "X")] = None,
    side: Annotated[Text, option("Trades", "--side", "Only this side, the taker's.", "buy|sell")] = None,
) -> None:
    """The tape.

    \b
    Examples:
      feedcli trades kraken:BTC/USD coinbase:BTC/USD --min-size 0.5
      feedcli trades ETH/BTC --demo | jq -c 'select(.size > 1)'
      feedcli trades BTC/USD --duration 5m --format csv > trades.csv
    """
    stream.run(pairs, Trades(*filters(min_size, side), stream.output.base_units), "tape.TapeView")


def filters(min_size: str | None, side: str | None) -> tuple[Decimal | None, str | None]:
    least = values.amount(min_size, "--min-size", may_be_zero=True) if min_size else None
    return least, values.choice(side, ("buy", "sell"), "--side") if side else None
