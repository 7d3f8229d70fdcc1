"""The tape of trades, newest first."""

from collections import deque
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from math import sqrt

from rich.segment import Segment

from feedcli.market.events import Market
from feedcli.market.numbers import EXACT, places, plain
from feedcli.market.records import Trade
from feedcli.text import counted
from feedcli.views.canvas import ACCENT, BOLD, DIM, DOWN, PLAIN, UP, Line, figure, fitted, shortened
from feedcli.views.table import Column, Table
from feedcli.views.view import FEW_VENUES, View, too_narrow, waiting

KEPT = 500
LARGE = 4  # times the market's mean size
SAMPLE = 10  # trades before a mean is trusted
BAR_WIDTH = 30
TONES = {"buy": UP, "sell": DOWN}


@dataclass
class _Totals:
    """Of this run: history is left out."""

    count: int = 0
    volume: Decimal = Decimal(0)
    turnover: Decimal = Decimal(0)
    coins: Decimal = Decimal(0)  # in proportion to the volume in the base coin
    bought: Decimal = Decimal(0)
    sold: Decimal = Decimal(0)
    places: int = 0

    def add(self, trade: Trade) -> None:
        price, size, market = Decimal(trade.price), Decimal(trade.size), trade.market
        self.count += 1
        self.volume = EXACT.add(self.volume, size)
        if not (market.size_unit and market.contract and market.contract.is_inverse):
            self.turnover, self.coins = EXACT.fma(price, size, self.turnover), self.volume
        elif price > 0:  # the size is already an amount of the quote currency
            self.turnover, self.coins = EXACT.add(self.turnover, size), self.coins + size / price
        self.places = max(self.places, places(trade.price))
        if trade.side == "buy":
            self.bought = EXACT.add(self.bought, size)
        elif trade.side == "sell":
            self.sold = EXACT.add(self.sold, size)

    def weight(self, trade: Trade) -> float:
        return float(trade.size) * self.count / float(self.volume) if self.volume else 0


class TapeView(View[Trade]):
    noun = "total"

    def setup(self) -> None:
        self._live: deque[Trade] = deque(maxlen=KEPT)
        self._history: deque[Trade] = deque(maxlen=KEPT)
        self._totals: dict[Market, _Totals] = {}
        self._overall = _Totals()  # of every market, which means something where they are of one pair
        self._table = Table()

    def take(self, record: Trade) -> None:
        self.arrived(None if record.history else record.time, record.received)
        totals = self._totals.get(record.market) or self._totals.setdefault(record.market, _Totals())
        if record.history:
            self._history.appendleft(record)
        else:
            self._live.appendleft(record)
            totals.add(record)
            self._overall.add(record)

    def render(self, width: int, height: int) -> list[Line]:
        if not self._totals:
            return waiting(width)
        summary = self._summary(width, len(self._totals) if self.is_static else max(1, height // 4))
        room = max(1, height - len(summary) - 1)
        newest = list(islice(self._live, room))
        past = sorted(self._history, key=lambda each: each.time or 0, reverse=True)[: max(0, room - len(newest) - 1)]
        if (rows := self._rows(newest + past, width)) and past:
            rows.insert(len(newest) + 1, self.look.rule([Segment("before we subscribed", DIM)], width))
        return summary + rows if rows else too_narrow(width)

    def _summary(self, width: int, room: int) -> list[Line]:
        lines, markets = [], list(self._totals)
        is_one_pair = len(markets) > FEW_VENUES and len({(e.pair, e.is_perpetual, e.size_unit) for e in markets}) == 1
        rows = []
        if self.is_panel:  # the pair's sources in one line
            rows, markets = [(markets[0], self._overall)], []
        elif is_one_pair and not (first := markets[0]).size_unit:  # contracts differ in size
            rows.append((Market(counted(len(markets), "market"), first.id, first.pair), self._overall))
            markets.sort(key=lambda market: -self._totals[market].volume)
        room = room if self.is_static else room - len(rows)
        for market, totals in rows + [(each, self._totals[each]) for each in self.page(markets, room)]:
            mean = f"{EXACT.divide(totals.turnover, totals.coins):.{totals.places + 1}f}" if totals.coins else None
            head = [(0, self.title(market, width // 2)), (1, [Segment(counted(totals.count, "trade"))])]
            average = (2, figure("VWAP", mean, BOLD))
            bought, sold = (self.with_unit(plain(each), market) for each in (totals.bought, totals.sold))
            sides = [(3, figure("buy", bought, UP)), (4, figure("sell", sold, DOWN))]
            if self.is_panel:  # one side alone would mislead
                lines.append(fitted([*head, average, (3, [*sides[0][1], Segment("  "), *sides[1][1]])], width))
            elif len(self._totals) == 1 and width < 100:
                lines += [fitted([*head, average], width), fitted(sides, width)]
            else:
                lines.append(fitted([*head, average, *sides], width))
        return lines

    def _rows(self, trades: list[Trade], width: int) -> list[Line] | None:
        look, table = self.look, self._table
        weights = [self._totals[each.market].weight(each) for each in trades]
        is_large = [w >= LARGE and self._totals[e.market].count >= SAMPLE for e, w in zip(trades, weights, strict=True)]
        tones = [TONES.get(each.side or "", PLAIN) + (DIM if each.history else None) for each in trades]
        strong = [tone + BOLD if large else tone for tone, large in zip(tones, is_large, strict=True)]
        times = [each.time or each.received for each in trades]
        labels = self.labels((each.market for each in trades), self._totals)
        sizes = table.aligned("size", [each.size for each in trades])
        columns = [
            Column("time", [look.clock(time) if time else None for time in times], DIM, drop=2, is_left=True),
            Column(" ", [f".{time // 1000 % 1000:03d}" if time else None for time in times], DIM, drop=4, gap=0),
            Column("market", [shortened(label, width // 3) for label in labels], ACCENT, drop=1, is_left=True),
            Column("side", [each.side for each in trades], strong, is_left=True, gap=1 + (width > 50)),
            Column("price", table.aligned("price", [each.price for each in trades]), strong, gap=1 + (width > 50)),
            Column("size", sizes, [BOLD if large else PLAIN for large in is_large]),
            Column("unit", [self.unit(each.market) for each in trades], DIM, drop=1, is_left=True, gap=1),
            Column("  ", [look.glyph("◆", "!") if large else " " for large in is_large], strong, drop=3, gap=1),
            Column("id", [each.id and look.text(each.id) for each in trades], DIM, drop=5, is_left=True),
        ]
        columns, spare = (columns[:-1], 0) if self.is_panel else (columns, min(BAR_WIDTH, max(0, width - 56)))
        if (laid_out := table.lay_out(columns, width, spare=spare)) is None:
            return None
        rows, used = laid_out
        if (bar_width := min(BAR_WIDTH, width - used - 1)) > 2:
            for row, weight, tone in zip(rows[1:], weights, tones, strict=True):
                row.append(Segment(" " + look.bar(sqrt(weight / (4 * LARGE)), bar_width) if weight else "", tone))
        return rows
