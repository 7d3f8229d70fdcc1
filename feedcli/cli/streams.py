"""The five commands that stream a market."""

from dataclasses import replace
from importlib import import_module
from typing import Annotated, Any

import typer

from feedcli import intervals, limits
from feedcli.cli import sinks, values
from feedcli.cli.options import (
    FeedOptions,
    LimitOptions,
    NetworkOptions,
    OutputOptions,
    Pairs,
    Text,
    completing,
    option,
    whole_option,
)
from feedcli.cli.running import Runner
from feedcli.errors import UsageError
from feedcli.pipeline.job import Job
from feedcli.pipeline.selection import Selection
from feedcli.times import SECOND

RECORD_DEPTH = 10
SCREEN_DEPTH = 100
VIEWS = {
    "ticker": ("tickers", "TickerView"),
    "book": ("ladder", "LadderView"),
    "trades": ("tape", "TapeView"),
    "kline": ("chart", "ChartView"),
    "sources": ("sources", "SourcesView"),
}


class _Stream:
    def __init__(
        self,
        context: typer.Context,
        feed: FeedOptions,
        output: OutputOptions,
        limit: LimitOptions,
        network: NetworkOptions,
    ) -> None:
        self.runner = Runner(context.obj, feed, output, limit, network)
        self.runner.is_paced &= not limit.once
        self.draws = sinks.draws_view(self.runner.console, output, once=limit.once)
        self._output, self._limit = output, limit

    def run(self, pairs: list[str] | None, job: Job, selection: Selection, **view_options: Any) -> None:
        runner, console, once, channel = self.runner, self.runner.console, self._limit.once, job.channels[0]
        selection = replace(
            selection,
            count=self._limit.count,
            once=once,
            is_still=self.draws and not selection.deltas,
            wire=self._output.raw,
        )
        if self.draws and not selection.deltas:
            module, name = VIEWS[channel]
            view = getattr(import_module(f"feedcli.views.{module}"), name)(runner.state, console.look, **view_options)
            sink = sinks.view_sink(console, self._output, view, once=once)
        else:
            sink = sinks.record_sink(console, self._output, "deltas" if selection.deltas else channel)
        with console.closing():
            runner.run(runner.pipeline(replace(job, once=once), selection, sink), pairs)


def ticker(
    context: typer.Context,
    pairs: Pairs = None,
    *,
    feed: FeedOptions,
    output: OutputOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """Last price, best bid and ask, and 24-hour figures.

    \b
    Examples:
      feedcli ticker BTC/USD ETH/USD
      feedcli ticker okx:BTC/USDT --once | jq .last
      feedcli ticker ETH/BTC XMR/BTC --demo
    """
    _Stream(context, feed, output, limit, network).run(pairs, Job(("ticker",)), Selection())


def book(
    context: typer.Context,
    pairs: Pairs = None,
    depth: Annotated[
        int | None,
        whole_option("Book", "--depth -d", "Levels a side: 10, or what fits; 0 is all.", 0, limits.LEVELS_PER_SIDE),
    ] = None,
    group: Annotated[Text, option("Book", "--group", "Price buckets: bids round down, asks up.", "STEP")] = None,
    deltas: Annotated[bool, option("Book", "--deltas", "Changes in place of the top levels.")] = False,
    every: Annotated[Text, option("Book", "--every", "At most one record per book in this time.", "SPAN")] = None,
    snapshots: Annotated[bool, option("Book", "--snapshots", "Use the venue's periodic top-N channel.")] = False,
    merge: Annotated[bool, option("Book", "--merge", "One book from all those named.")] = False,
    *,
    feed: FeedOptions,
    output: OutputOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """The order book, kept up to date and verified.

    \b
    Examples:
      feedcli book BTC/USD --group 10
      feedcli book kraken:BTC/USD coinbase:BTC/USD --merge
      feedcli book ETH/BTC --demo --depth 5 --every 1s | jq -c .bids
    """
    if deltas and (group or every):
        raise UsageError(
            f"--deltas does not go with {'--group' if group else '--every'}", "Deltas must rebuild the book."
        )
    stream = _Stream(context, feed, output, limit, network)
    step = values.amount(group, "--group") if group else None
    shown = RECORD_DEPTH if depth is None else depth
    fills_screen = stream.draws and depth is None and not deltas
    # Buckets take many levels each, and a screen takes what the venue has.
    job = Job(("book",), depth=0 if step else shown, snapshots=snapshots, merge=merge)
    job = replace(job, span=float(step or 0) * (SCREEN_DEPTH // 2 if fills_screen else shown))
    job = replace(job, depth=SCREEN_DEPTH, depth_is_a_wish=True) if fills_screen and not step else job
    period = max(1, int(values.duration(every, "--every") * SECOND)) if every else None
    selection = Selection(depth=shown, group=step, deltas=deltas, every=period)
    stream.run(pairs, job, selection, depth=depth, group=step)


def trades(
    context: typer.Context,
    pairs: Pairs = None,
    min_size: Annotated[Text, option("Trades", "--min-size", "Only trades at least this large.", "X")] = None,
    side: Annotated[Text, option("Trades", "--side", "Only this side, the taker's.", "buy|sell")] = None,
    *,
    feed: FeedOptions,
    output: OutputOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """The tape.

    \b
    Examples:
      feedcli trades kraken:BTC/USD coinbase:BTC/USD --min-size 0.5
      feedcli trades ETH/BTC --demo | jq -c 'select(.size > 1)'
      feedcli trades BTC/USD --duration 5m --format csv > trades.csv
    """
    selection = Selection(
        min_size=values.amount(min_size, "--min-size", may_be_zero=True) if min_size else None,
        side=values.choice(side, ("buy", "sell"), "--side") if side else None,
    )
    _Stream(context, feed, output, limit, network).run(pairs, Job(("trades",)), selection)


def kline(
    context: typer.Context,
    pairs: Pairs = None,
    interval: Annotated[
        Text,
        option(
            "Candles",
            "--interval -i",
            "Such as 5m, 1h or 1d; 1m unless set.",
            "SPAN",
            autocompletion=completing(intervals.COMMON),
        ),
    ] = None,
    history: Annotated[
        int | None,
        whole_option("Candles", "--history", "Past candles before the current one.", 0, limits.HISTORY_CANDLES),
    ] = None,
    closed: Annotated[bool, option("Candles", "--closed", "Only candles that have ended.")] = False,
    *,
    feed: FeedOptions,
    output: OutputOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """Candles, with their history.

    \b
    Examples:
      feedcli kline BTC/USD -i 15m
      feedcli kline binance:ETH/USDT --since '2h ago' --closed | jq .close
      feedcli kline ETH/BTC --demo --history 100 --once --format csv
    """
    stream = _Stream(context, feed, output, limit, network)
    newest_only = limit.once and not stream.draws and history is None and not limit.since
    job = Job(("kline",), interval=intervals.parse(interval) if interval else None, history=history)
    if closed and limit.once and history == 0:
        job = replace(job, history=1)  # the current closed candle is in the past
    stream.run(pairs, job, Selection(closed=closed, past_candles=history, newest_candle_only=newest_only))


def sources(
    context: typer.Context,
    pairs: Pairs = None,
    *,
    feed: FeedOptions,
    output: OutputOptions,
    limit: LimitOptions,
    network: NetworkOptions,
) -> None:
    """Who feeds a pair: the consolidated feed's sources, or the exchanges that list it.

    \b
    Examples:
      feedcli sources BTC/USD
      feedcli sources ETH/BTC --demo
      feedcli sources ETH/BTC --venue consolidated --url wss://feed.example/cfs
    """
    stream = _Stream(context, feed, output, limit, network)
    chooser = stream.runner.chooser
    named = chooser.pairs(pairs)
    has_channel = chooser.default and "sources" in chooser.bare(chooser.default).driver.channels
    if named and not (chooser.named or feed.url or feed.demo or feed.replay or has_channel or any(p for p, _ in named)):
        from feedcli.cli.exchanges import ask_exchanges

        ask_exchanges(context.obj, chooser, [text for _, text in named], feed, output, network)
    else:
        stream.run(pairs, Job(("sources",)), Selection())
