"""The candlestick chart."""

from decimal import ROUND_CEILING, Decimal
from itertools import groupby
from math import ceil, floor, log10

from rich.segment import Segment
from rich.style import Style

from feedcli.channels.candles.regroup import regrouped
from feedcli.channels.kline import Candles
from feedcli.market import intervals
from feedcli.market.events import Bar, Market
from feedcli.market.numbers import EXACT, places, plain
from feedcli.market.records import Candle
from feedcli.market.times import DAY, MINUTE
from feedcli.run.sink import RunState
from feedcli.views.candles import HeldCandles
from feedcli.views.canvas import BOLD, DIM, DOWN, MARKED, PLAIN, UP, Line, Look, figure, fitted, message, width_of
from feedcli.views.view import View, too_narrow, waiting
from feedcli.views.zoom import IntervalChoice

LEAST_LABELS = 3
CHART_HEIGHT = 16  # the least that a chart is given above another
PITCH = 2  # columns a candle
CHART_KEYS = ("[ ]", "shorter or longer candles"), ("", "a candle with ! is partial, or follows a gap")

Cell = tuple[str, Style]
_BLANK: Cell = (" ", PLAIN)


class ChartView(View[Candle]):
    noun = "chart"
    keys = (*View.keys, *CHART_KEYS)

    def __init__(self, state: RunState, look: Look, choice: Candles | IntervalChoice) -> None:
        super().__init__(state, look)
        self._choice = choice if isinstance(choice, IntervalChoice) else IntervalChoice(state, choice)
        self._series: dict[Market, HeldCandles] = {}

    def take(self, record: Candle) -> None:
        self.arrived(None if record.bar.closed else record.time, record.received)
        market = record.market.in_base  # its unit can change with the interval
        (self._series.get(market) or self._series.setdefault(market, HeldCandles(record))).add(record)

    def key(self, key: str) -> None:
        super().key(key)
        if direction := {"[": -1, "]": 1}.get(key):
            self._choice.move(direction, next((each.latest.interval for each in self._series.values()), None))

    def render(self, width: int, height: int) -> list[Line]:
        if not self._series:
            return waiting(width)
        markets = self.page(list(self._series), height // CHART_HEIGHT)
        charts = [self._chart(market, width, height // len(markets)) for market in markets]
        return charts[0] if len(charts) == 1 else [line for chart in charts for line in chart]

    def _chart(self, market: Market, width: int, height: int) -> list[Line]:
        candles = self._series[market].oldest_first()
        held, wanted = candles[-1].interval, self._choice.chosen
        if wanted and wanted != held and intervals.divides(held, wanted):
            candles = regrouped(candles, wanted)
        elif wanted and wanted != held and not self.state.is_replay:
            return message(f"Waiting for {wanted} candles.", width)
        candles, last = candles[-max(1, width // PITCH) :], candles[-1]
        decimals = max(places(price) for each in candles for price in (each.bar.high, each.bar.low, each.bar.close))
        # Fewer candles span less, unless they are so flat that their range is widened.
        ends = (*_range([each.bar for each in candles], decimals), *_range([last.bar], decimals))
        axis_width = 1 + max(len("vol"), *(len(f"{each:.{decimals}f}") for each in ends))
        if (plot_width := width - axis_width) < 2 * PITCH:
            return too_narrow(width)
        candles = candles[-(plot_width // PITCH) :]
        bars = [each.bar for each in candles]
        header = self._header(last, width)[: max(0, height - LEAST_LABELS - 1)]
        has_volume = any(bar.volume for bar in bars) and height >= 10
        volume_rows = max(1, height // 7) if has_volume else 0
        rows = max(LEAST_LABELS, height - len(header) - volume_rows - 1)
        lead = Segment(" " * (plot_width - PITCH * len(bars)))
        plot = self._prices(candles, rows, decimals) + self._volumes(bars, volume_rows)
        return [*header, *([lead, *line] for line in plot), [lead, self._time_axis(bars, last.interval, axis_width)]]

    def _header(self, last: Candle, width: int) -> list[Line]:
        bar, tone = last.bar, _tone(last.bar)
        state = ("closed" if bar.closed else "forming") + (", partial" if last.partial else "")
        head = [*enumerate((self.title(last.market, width - 5), [Segment(last.interval, BOLD)], [Segment(state, DIM)]))]
        extremes = [*figure("H", bar.high, tone), Segment("  "), *figure("L", bar.low, tone)]
        figures = [(5, figure("O", bar.open, tone)), (4, extremes), (3, figure("C", bar.close, tone))]
        figures.append((7, figure("V", self.with_unit(bar.volume, last.market))))
        if self.is_panel or sum(width_of(line) + 2 for _, line in head + figures) <= width:
            return [fitted(head + figures, width)]
        return [fitted(head, width), fitted(figures, width)]

    def _prices(self, candles: list[Candle], rows: int, decimals: int) -> list[Line]:
        bars = [each.bar for each in candles]
        low, high = _range(bars, decimals)
        top, scale = float(high), 2 * rows / float(high - low)

        def half_row(price: str | Decimal) -> int:
            return min(2 * rows - 1, max(0, int((top - float(price)) * scale + 1e-6)))

        columns = [self._candle(bar, [*map(half_row, (bar.high, bar.open, bar.close, bar.low))], rows) for bar in bars]
        for cells, candle in zip(columns, candles, strict=True):
            if candle.partial or candle.after_gap:
                cells[0 if cells[0] is _BLANK or cells[-1] is not _BLANK else -1] = "!", BOLD
        round_prices = _round_prices(float(low), top, rows // 2, decimals)
        labels = {half_row(each) // 2: Segment(each, DIM) for each in round_prices}
        if len(labels) < LEAST_LABELS:
            middle = EXACT.divide(EXACT.add(high, low), 2).quantize(Decimal(1).scaleb(-decimals), ROUND_CEILING, EXACT)
            labels = {half_row(each) // 2: Segment(f"{each:z.{decimals}f}", DIM) for each in (middle, high, low)}
        close = f"{Decimal((last := bars[-1]).close):.{decimals}f}"
        labels[half_row(last.close) // 2] = Segment(close, _tone(last) + MARKED)
        tick, edge = self.look.glyph("┤", "+"), self.look.glyph("│", "|")
        return [
            [*_joined(cells), Segment(tick if row in labels else edge, DIM), labels.get(row, Segment(""))]
            for row, cells in enumerate(zip(*columns, strict=True))
        ]

    def _candle(self, bar: Bar, half_rows: list[int], rows: int) -> list[Cell]:
        top, *body, bottom = half_rows
        body_top, body_bottom, tone = min(body), max(body), _tone(bar)
        # Without colour, a falling candle needs a texture of its own.
        is_shaded = tone is DOWN and not self.look.color
        bodies = self.look.glyph("▒▒▒" if is_shaded else "▀▄█", "===" if tone is DOWN else "###")
        wicks = self.look.glyph("╵╷│", "|||")
        cells = [_BLANK] * rows
        for row in range(top // 2, bottom // 2 + 1):
            in_body = (body_top <= 2 * row <= body_bottom) + 2 * (body_top <= 2 * row + 1 <= body_bottom)
            in_range = (top <= 2 * row <= bottom) + 2 * (top <= 2 * row + 1 <= bottom)
            cells[row] = (bodies if in_body else wicks)[(in_range or in_body) - 1], tone
        return cells

    def _volumes(self, bars: list[Bar], rows: int) -> list[Line]:
        most = max(float(bar.volume or 0) for bar in bars) or 1
        lines = []
        for row in range(rows - 1, -1, -1):
            heights = [float(bar.volume or 0) / most * rows - row for bar in bars]
            cells = tuple(
                (self.look.spark(h), _tone(bar) + DIM) if h > 0 else _BLANK
                for h, bar in zip(heights, bars, strict=True)
            )
            lines.append([*_joined(cells), Segment(self.look.glyph("│", "|") + ("" if row else "vol"), DIM)])
        return lines

    def _time_axis(self, bars: list[Bar], interval: str, overhang: int) -> Segment:
        length = intervals.length(interval)
        pattern = "%Y-%m-%d" if length >= DAY else "%H:%M:%S" if length < MINUTE else "%H:%M"
        if length < DAY < bars[-1].start - bars[0].start:
            pattern = "%b %d %H:%M"
        every = next(each for each in (5, 10) if each * PITCH > len(self.look.clock(0, pattern)) + 2)
        text = ""
        for at, bar in enumerate(bars):
            label = self.look.glyph("╵", "'") + self.look.clock(bar.start, pattern)
            is_due = bar.start // length % every == 0 or len(bars) < every
            if is_due and len(text) <= at * PITCH <= PITCH * len(bars) + overhang - len(label):
                text = text.ljust(at * PITCH) + label + " "
        return Segment(text.rstrip(), DIM)


def _range(bars: list[Bar], decimals: int) -> tuple[Decimal, Decimal]:
    """Wide enough for three prices, which floats can tell apart."""
    ends = [Decimal(price) for bar in bars for price in (bar.low, bar.high)]  # a record may have them swapped
    low, high = min(ends), max(ends)
    step = Decimal(1).scaleb(max(-decimals, high.adjusted() - 9))
    if EXACT.subtract(high, low) >= 2 * step:
        return low, high
    low = low if 0 <= low < step else EXACT.subtract(low, step)
    return low, max(high, EXACT.add(low, 2 * step))


def _tone(bar: Bar) -> Style:
    return DOWN if Decimal(bar.close) < Decimal(bar.open) else UP


def _joined(cells: tuple[Cell, ...]) -> Line:
    gap, runs = " " * (PITCH - 1), groupby(cells, lambda cell: cell[1])
    return [Segment("".join(glyph + gap for glyph, _ in run), style) for style, run in runs]


def _round_prices(low: float, high: float, count: int, decimals: int) -> list[str]:
    rough = (high - low) / max(count, 1)
    power = max(floor(log10(rough)), -decimals)
    step = Decimal(next(each for each in (1, 2, 5, 10) if each * 10.0**power >= rough * 0.999)).scaleb(power)
    multiples = range(ceil(low / float(step)), floor(high / float(step)) + 1)
    return [f"{step * each:.{decimals}f}" if decimals else plain(step * each) for each in multiples]
