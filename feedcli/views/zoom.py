"""The candle interval that `[` and `]` choose. All the charts of a run share it."""

from feedcli.channels.kline import DEFAULT_INTERVAL, Candles
from feedcli.market import intervals
from feedcli.market.times import SECOND
from feedcli.run.sink import RunState

STEPS = ("1m", "5m", "15m", "1h", "4h", "1d", "1w")
SETTLES = SECOND * 3 // 10  # so that the venue is not asked for each interval on the way


class IntervalChoice:
    def __init__(self, state: RunState, candles: Candles) -> None:
        self.chosen: str | None = None  # none: that of the records
        self._state, self._candles = state, candles
        self._first = candles.interval or DEFAULT_INTERVAL

    def move(self, direction: int, held: str | None) -> None:
        """A live run subscribes anew. A replay can only put together the `held` candles."""
        if not self._state.is_replay:
            steps = {*STEPS, self._first}
        elif held:
            steps = {held, *(each for each in STEPS if intervals.divides(held, each))}
        else:
            return
        current = self.chosen or (held if self._state.is_replay and held else self._first)
        beyond = [each for each in steps if (intervals.length(each) - intervals.length(current)) * direction > 0]
        if not beyond:
            return
        self.chosen = (min if direction > 0 else max)(beyond, key=intervals.length)
        if not self._state.is_replay:
            self._candles.interval = self.chosen
            self._state.replan_at = max(self._state.now + SETTLES, self._state.replan_at + 1)
