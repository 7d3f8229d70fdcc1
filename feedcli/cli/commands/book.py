"""`book`."""

from typing import Annotated, Any

from feedcli import limits
from feedcli.channels.book import RECORD_DEPTH, Books
from feedcli.cli import values
from feedcli.cli.options import Pairs, Text, option, whole_option
from feedcli.cli.streams import Stream
from feedcli.errors import UsageError
from feedcli.market.times import SECOND

Depth = Annotated[
    int | None,
    whole_option("Book", "--depth -d", "Levels a side: 10, or what fits; 0 is all.", 0, limits.LEVELS_PER_SIDE),
]
Group = Annotated[Text, option("Book", "--group", "Price buckets: bids round down, asks up.", "STEP")]


def book(
    stream: Stream,
    pairs: Pairs = None,
    depth: Depth = None,
    group: Group = None,
    deltas: Annotated[bool, option("Book", "--deltas", "Changes in place of the top levels.")] = False,
    every: Annotated[Text, option("Book", "--every", "At most one record per book in this time.", "SPAN")] = None,
    snapshots: Annotated[bool, option("Book", "--snapshots", "Use the venue's periodic top-N channel.")] = False,
    merge: Annotated[bool, option("Book", "--merge", "One book from all those named.")] = False,
) -> None:
    """The order book, kept up to date and verified.

    \b
    Examples:
      feedcli book BTC/USD --group 10
      feedcli book kraken:BTC/USD coinbase:BTC/USD --merge
      feedcli book ETH/BTC --demo --depth 5 --every 1s | jq -c .bids
    """
    if deltas and (group or every):
        cause = f"--deltas does not go with {'--group' if group else '--every'}"
        raise UsageError(cause, "Deltas must rebuild the book.")
    period = max(1, int(values.duration(every, "--every") * SECOND)) if every else None
    books = books_for(stream, depth, group, deltas=deltas, every=period, snapshots=snapshots, merge=merge)
    stream.run(pairs, books, None if deltas else "ladder.LadderView", books)


def books_for(stream: Stream, depth: int | None, group: str | None, *, deltas: bool = False, **more: Any) -> Books:
    return Books(
        depth=RECORD_DEPTH if depth is None else depth,
        group=values.amount(group, "--group") if group else None,
        deltas=deltas,
        fills_screen=stream.draws and depth is None and not deltas,
        in_base=stream.output.base_units,
        **more,
    )
