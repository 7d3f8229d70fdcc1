"""Candles that come as records. They are written as they stand, or summed into longer ones."""

from collections.abc import Callable

from feedcli import limits
from feedcli.channels.candles.series import Series
from feedcli.channels.candles.spans import FOREVER
from feedcli.market import intervals
from feedcli.market.records import Candle


class CandleCopier:
    """One market's. Those that came at one time, each later than the last, are a batch; the first is the history."""

    def __init__(
        self, interval: str | None, past: int | None, publish: Callable[[list[Candle]], None], *, once: bool
    ) -> None:
        self._interval, self._past, self._publish, self._once = interval, past, publish, once
        self._batch: list[Candle] = []
        self._series: Series | None = None
        self._newest = self._before_newest = 0  # when those two pieces end

    def add(self, candle: Candle) -> None:
        if self._batch and (self._batch[-1].bar.start >= candle.bar.start or len(self._batch) > limits.HISTORY_CANDLES):
            self.release()
        self._batch.append(candle)
        if not self._once and self._past is None:
            self.release()

    def advance(self, now: int) -> None:
        if self._batch and self._batch[-1].received != now:
            self.release()

    def release(self) -> None:
        candles, self._batch = self._batch, []
        if not candles:
            return
        if self._interval not in (None, candles[0].interval):
            candles = self._summed(candles)
        past, self._past = self._past, None
        self._publish(candles if past is None else candles[-past - 1 :])

    def _summed(self, pieces: list[Candle]) -> list[Candle]:
        last = pieces[-1]
        series = self._series = self._series or Series(
            last.market, self._interval or "", last.interval, is_from_trades=False
        )
        for piece in (each for each in pieces if each.interval == series.piece):
            start, end = piece.bar.start, intervals.end(piece.bar.start, piece.interval)
            if end > self._newest:
                self._before_newest, self._newest = self._newest, end
                series.whole.add(end, FOREVER)
            if piece.after_gap and end == self._newest:
                series.whole.remove(self._before_newest, start)
            (series.whole.remove if piece.partial else series.whole.add)(start, end)
            series.pieces_for(start).put(piece.bar)
        return series.changes(last.time, last.received, 0, keeps_all=False)
