"""The table of tickers."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from rich.segment import Segment
from rich.style import Style

from feedcli.channels.depth.tracked import BUSY_UPDATES, STALL_FLOOR
from feedcli.market.events import Market
from feedcli.market.numbers import Number, difference, plain
from feedcli.market.records import Ticker
from feedcli.views.canvas import (
    ACCENT,
    BOLD,
    DIM,
    DOWN,
    MARKED,
    PLAIN,
    UP,
    WARY,
    Line,
    Look,
    by_sign,
    figure,
    fitted,
    shortened,
)
from feedcli.views.holders import listed
from feedcli.views.status import age_text
from feedcli.views.table import Column, Table
from feedcli.views.view import View, too_narrow, waiting

STALL_PAUSES = 30
GAUGE_WIDTH = 9
SPARK_WIDTH = 12
SPARK_HEIGHT = 0.85  # of a row, so that it does not touch the one above


@dataclass
class TickerRow:
    ticker: Ticker
    direction: int = 0
    trail: list[float] = field(default_factory=list)
    stride: int = 1  # prices that one point of the trail stands for
    seen: int = 0
    updates: int = 0
    first_received: int = 0

    def has_stalled(self, now: int) -> bool:
        """Whether a busy ticker has been silent for far longer than is its habit."""
        received = self.ticker.received
        mean_pause = (received - self.first_received) / self.updates
        return self.updates >= BUSY_UPDATES and now - received > max(STALL_FLOOR, STALL_PAUSES * mean_pause)

    def arrow(self, look: Look) -> str:
        return look.glyph(" ▲▼", " ^v")[self.direction]

    def follow(self, ticker: Ticker) -> None:
        self.updates, self.first_received = self.updates + 1, self.first_received or ticker.received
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
        self._rows: dict[Market, TickerRow] = {}
        self._frames: dict[Market, int] = {}  # that brought each ticker
        self._table = Table()

    def take(self, record: Ticker) -> None:
        self.arrived(None if record.history else record.time, record.received)
        self._rows.setdefault(record.market, TickerRow(record)).follow(record)
        self._frames[record.market] = self.state.frames

    def render(self, width: int, height: int) -> list[Line]:
        if not self._rows:
            return waiting(width)
        markets = sorted(self._rows, key=lambda market: (market.symbol, market.venue, market.source or ""))
        holding = map(self._rows.__getitem__, self.state.still_current(self._frames))
        current = {row.ticker.market: row.ticker for row in holding if not row.has_stalled(self.state.now)}
        contests = _contests(current.values())
        is_one_pair = len(markets) > 1 and len({(each.pair, each.is_perpetual) for each in markets}) == 1
        footer = [self._best_line(*contests[0], width)] if contests and is_one_pair else []
        room = len(markets) if self.is_static else height - 1 - len(footer)
        rows = [self._rows[market] for market in self.page(markets, room)]
        tickers, look, now = [row.ticker for row in rows], self.look, self.state.now
        origins = [look.text(each.market.source or each.market.venue) for each in tickers]
        is_told_apart = len({market.symbol for market in markets}) == len(markets)
        ticks = [by_sign(row.direction) for row in rows]
        percents = [change_percent(each) for each in tickers]
        changes = [by_sign(float(e.change or percent or 0)) for e, percent in zip(tickers, percents, strict=True)]

        def numbers(name: str) -> list[str | None]:
            values = [getattr(each, name) for each in tickers]
            return self._table.aligned("price", values) if is_one_pair else values

        def quotes(name: str, at: int, tone: Style, drop: int) -> Column:
            best = {each.market for sides in contests for each in sides[at]}
            marks = [self.look.glyph("▸", ">") if each.market in best else " " * bool(contests) for each in tickers]
            cells = [cell and mark + cell for mark, cell in zip(marks, numbers(name), strict=True)]
            styles = [tone + MARKED if e.market in best else PLAIN if e.market in current else DIM for e in tickers]
            return Column(name, cells, styles, drop, gap=1 if contests else 2)

        def pointed(cells: list[str | None]) -> list[str | None]:
            return _pointed(cells) if is_one_pair else cells

        if is_one_pair:  # so that the first column is already as fine as the last
            self._table.aligned("price", [price for e in tickers for price in (e.last, e.bid, e.ask, e.low, e.high)])
        pairs = [shortened(look.text(each.market.symbol), width // 3) for each in tickers]
        last_drop = 2 if footer else 0 if any(numbers("last")) else 1  # between venues, bid and ask say more
        is_named_below = bool(footer) and len({market.symbol for market in markets}) == 1
        columns = [
            Column("pair", pairs, BOLD, 14 * is_named_below, is_left=True),
            Column("from", [shortened(each, width // 4) for each in origins], ACCENT, 11 * is_told_apart, is_left=True),
            Column("last", numbers("last"), [style + BOLD for style in ticks], last_drop),
            Column(" ", [row.arrow(look) for row in rows], ticks, drop=3 if footer else 1, gap=1),
            quotes("bid", 0, UP, drop=0 if footer else 3),
            quotes("ask", 1, DOWN, drop=1 if footer else 4),
            Column("change", pointed([signed(each.change) for each in tickers]), changes, drop=9),
            Column(
                "24h %", [None if each is None else f"{each:+.2f}%" for each in percents], changes, 4 if footer else 2
            ),
            Column("low", numbers("low"), DIM, drop=12),
            Column("24h range", [gauge(each, look) for each in tickers], ACCENT, drop=7),
            Column("high", numbers("high"), DIM, drop=13),
            Column("volume", pointed([self.with_unit(each.volume, each.market) for each in tickers]), PLAIN, drop=8),
            Column("this run", [self._spark(row.trail) for row in rows], ACCENT, drop=6, is_left=True),
            Column("age", [age_text(now - each.received) if each.received else None for each in tickers], DIM, drop=5),
        ]
        laid_out = self._table.lay_out(columns, width)
        return laid_out[0] + footer if laid_out else too_narrow(width)

    def _best_line(self, bids: list[Ticker], asks: list[Ticker], width: int) -> Line:
        def best(side: str, price: Number | None, tickers: list[Ticker], tone: Style) -> Line:
            names = listed([self.look.text(each.market.source or each.market.venue) for each in tickers], 0)
            head = figure(side, price, tone + BOLD) if width >= 60 else [Segment(side.removeprefix("best "), tone)]
            return [*head, Segment(f" {names}", ACCENT)] if price else []

        bid, ask = bids[0].bid if bids else None, asks[0].ask if asks else None
        spread = difference(ask, bid) if bid and ask else None
        parts = [
            (1 if width >= 60 else 5, [Segment(shortened(self.look.text((bids or asks)[0].market.pair), width), BOLD)]),
            (2, best("best bid", bid, bids, UP)),
            (3, best("ask", ask, asks, DOWN)),
            (
                4,
                [] if spread is None else [Segment(" CROSS ", WARY)] if spread < 0 else figure("spread", plain(spread)),
            ),
        ]
        return fitted(parts, width)

    def _spark(self, trail: list[float]) -> str | None:
        if len(trail) < 2:
            return None
        low, span = min(trail), max(trail) - min(trail)
        heights = (SPARK_HEIGHT * (each - low) / span if span else 0.5 for each in trail)
        return "".join(map(self.look.spark, heights)).ljust(SPARK_WIDTH)


def gauge(ticker: Ticker, look: Look) -> str | None:
    if not (ticker.last and ticker.low and ticker.high):
        return None
    low, high = float(ticker.low), float(ticker.high)
    fraction = min(1, max(0, (float(ticker.last) - low) / (high - low))) if high > low else 0.5
    at, track = round(fraction * (GAUGE_WIDTH - 1)), look.glyph("─", "-")
    return track * at + look.glyph("●", "o") + track * (GAUGE_WIDTH - 1 - at)


def _contests(tickers: Iterable[Ticker]) -> list[tuple[list[Ticker], list[Ticker]]]:
    """For each pair that several quote: those with the best bid, and those with the best ask."""
    rivals: defaultdict[tuple[str, bool], list[Ticker]] = defaultdict(list)
    for each in tickers:
        if each.bid or each.ask:
            rivals[each.market.pair, each.market.is_perpetual].append(each)
    return [(_best(each, "bid", max), _best(each, "ask", min)) for each in rivals.values() if len(each) > 1]


def _best(tickers: list[Ticker], side: str, pick: Callable[..., Decimal | None]) -> list[Ticker]:
    prices = [(Decimal(price), each) for each in tickers if (price := getattr(each, side))]
    best = pick((price for price, _ in prices), default=None)
    return sorted((each for price, each in prices if price == best), key=lambda each: each.market.label)


def _pointed(cells: list[str | None]) -> list[str | None]:
    """With blanks at the end, so that the points line up."""
    tails = [len(cell) - len(re.split("[. ]", cell)[0]) if cell else 0 for cell in cells]
    longest = max(tails)
    return [cell and cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]


def signed(value: Number | None) -> str | None:
    return value if value is None or value[0] == "-" else f"+{value}"


def change_percent(ticker: Ticker) -> float | None:
    if ticker.change_pct is not None:
        return float(ticker.change_pct)
    if ticker.change is None or ticker.last is None or not (before := float(ticker.last) - float(ticker.change)):
        return None
    return 100 * float(ticker.change) / abs(before)
