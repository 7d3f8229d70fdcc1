"""The table of tickers."""

from dataclasses import dataclass, field
from decimal import Decimal

from feedcli.market.events import Market
from feedcli.market.numbers import Number
from feedcli.market.records import Ticker
from feedcli.views.canvas import ACCENT, BOLD, DIM, PLAIN, Line, by_sign, shortened
from feedcli.views.status import age_text
from feedcli.views.table import Column, Table
from feedcli.views.view import View, too_narrow, waiting

GAUGE_WIDTH = 9
SPARK_WIDTH = 12
SPARK_HEIGHT = 0.85  # of a row, so that it does not touch the one above


@dataclass
class _Row:
    ticker: Ticker
    direction: int = 0
    trail: list[float] = field(default_factory=list)
    stride: int = 1  # prices that one point of the trail stands for
    seen: int = 0

    def follow(self, ticker: Ticker) -> None:
        before, self.ticker = self.ticker.last, ticker
        if ticker.last is None or (ticker.last == before and self.trail):
            return
        if before is not None:
            self.direction = int(Decimal(ticker.last).compare(Decimal(before))) or self.direction
        if self.seen % self.stride:
            self.trail.pop()
        self.trail.append(float(ticker.last))
        self.seen += 1
        if len(self.trail) > SPARK_WIDTH:  # halve it, so that it always spans the whole run
            self.trail, self.stride, self.seen = self.trail[::2], 2 * self.stride, 0


class TickerView(View[Ticker]):
    def setup(self) -> None:
        self._rows: dict[Market, _Row] = {}
        self._table = Table()

    def take(self, record: Ticker) -> None:
        self.arrived(None if record.history else record.time, record.received)
        self._rows.setdefault(record.market, _Row(record)).follow(record)

    def render(self, width: int, height: int) -> list[Line]:
        if not self._rows:
            return waiting(width)
        markets = sorted(self._rows, key=lambda market: (market.symbol, market.venue, market.source or ""))
        rows = [self._rows[market] for market in self.page(markets, len(markets) if self.is_static else height - 1)]
        tickers, look, now = [row.ticker for row in rows], self.look, self.state.now
        origins = [look.text(each.market.source or each.market.venue) for each in tickers]
        is_told_apart = len({market.symbol for market in markets}) == len(markets)
        ticks = [by_sign(row.direction) for row in rows]
        percents = [_percent(each) for each in tickers]
        changes = [by_sign(float(each.change or _percent(each) or 0)) for each in tickers]

        def numbers(name: str) -> list[str | None]:
            return [getattr(each, name) for each in tickers]

        columns = [
            Column("pair", [shortened(look.text(e.market.symbol), width // 3) for e in tickers], BOLD, is_left=True),
            Column("from", [shortened(each, width // 4) for each in origins], ACCENT, 11 * is_told_apart, is_left=True),
            Column("last", numbers("last"), [style + BOLD for style in ticks], 0 if any(numbers("last")) else 1),
            Column(" ", [look.glyph(" ▲▼", " ^v")[row.direction] for row in rows], ticks, drop=1, gap=1),
            Column("bid", numbers("bid"), PLAIN, drop=3),
            Column("ask", numbers("ask"), PLAIN, drop=4),
            Column("change", [_signed(each.change) for each in tickers], changes, drop=9),
            Column("24h %", [None if each is None else f"{each:+.2f}%" for each in percents], changes, drop=2),
            Column("low", numbers("low"), DIM, drop=12),
            Column("24h range", [self._gauge(each) for each in tickers], ACCENT, drop=7),
            Column("high", numbers("high"), DIM, drop=13),
            Column("volume", [self.with_unit(each.volume, each.market) for each in tickers], PLAIN, drop=8),
            Column("this run", [self._spark(row.trail) for row in rows], ACCENT, drop=6, is_left=True),
            Column("age", [age_text(now - each.received) if each.received else None for each in tickers], DIM, drop=5),
        ]
        laid_out = self._table.lay_out(columns, width)
        return laid_out[0] if laid_out else too_narrow(width)

    def _gauge(self, ticker: Ticker) -> str | None:
        if not (ticker.last and ticker.low and ticker.high):
            return None
        low, high = float(ticker.low), float(ticker.high)
        fraction = min(1, max(0, (float(ticker.last) - low) / (high - low))) if high > low else 0.5
        at, track = round(fraction * (GAUGE_WIDTH - 1)), self.look.glyph("─", "-")
        return track * at + self.look.glyph("●", "o") + track * (GAUGE_WIDTH - 1 - at)

    def _spark(self, trail: list[float]) -> str | None:
        if len(trail) < 2:
            return None
        low, span = min(trail), max(trail) - min(trail)
        heights = (SPARK_HEIGHT * (each - low) / span if span else 0.5 for each in trail)
        return "".join(map(self.look.spark, heights)).ljust(SPARK_WIDTH)


def _signed(value: Number | None) -> str | None:
    return value if value is None or value[0] == "-" else f"+{value}"


def _percent(ticker: Ticker) -> float | None:
    if ticker.change_pct is not None:
        return float(ticker.change_pct)
    if ticker.change is None or ticker.last is None or not (before := float(ticker.last) - float(ticker.change)):
        return None
    return 100 * float(ticker.change) / abs(before)
