"""The tape of liquidations, newest first, under each market's totals."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice

from msgspec.structs import replace
from rich.segment import Segment

from feedcli.channels.liquidations import Liquidations
from feedcli.market.events import Market
from feedcli.market.numbers import EXACT, plain
from feedcli.market.records import Liquidation
from feedcli.run.sink import RunState
from feedcli.views.canvas import ACCENT, BOLD, DIM, DOWN, PLAIN, UP, Line, Look, message, shortened
from feedcli.views.table import Column, Table
from feedcli.views.tape import KEPT
from feedcli.views.view import View, too_narrow

WIDE = 60  # columns
TONES = {"long": DOWN, "short": UP}
ROOMY = 20  # rows from which each incomplete feed has a line of its own


@dataclass
class _Totals:
    """Of this run. They stay apart by market, since neither units nor feeds are alike."""

    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(TONES, 0))
    sizes: dict[str, Decimal] = field(default_factory=lambda: dict.fromkeys(TONES, Decimal(0)))


class LiquidationView(View[Liquidation]):
    noun = "total"

    def __init__(self, state: RunState, look: Look, channel: Liquidations) -> None:
        super().__init__(state, look)
        self._caveats = channel.caveats
        self._live: deque[Liquidation] = deque(maxlen=KEPT)
        self._totals: dict[Market, _Totals] = {}
        self._summary_table, self._table = Table(), Table()

    def take(self, record: Liquidation) -> None:
        self.arrived(None if record.history else record.time, record.received)
        totals = self._totals.setdefault(record.market, _Totals())
        self._live.appendleft(record)  # `history` marks one that a reconnect had hidden, so it is of this run too
        totals.counts[record.position] += 1
        totals.sizes[record.position] = EXACT.add(totals.sizes[record.position], Decimal(record.size))

    def render(self, width: int, height: int) -> list[Line]:
        notes = self._notes(width, height)
        if not self._totals:
            return [*message("No liquidation yet. A calm market can go for hours without one.", width), [], *notes]
        summary = self._summary(width, len(self._totals) if self.is_static else max(1, height // 4))
        room = max(1, height - len(summary) - len(notes) - 2)
        if not (rows := self._rows(list(islice(self._live, room)), width)):
            return too_narrow(width)
        return [*summary, *notes, [], *rows]

    def _notes(self, width: int, height: int) -> list[Line]:
        caveats = {self.look.text(venue): text for venue, text in sorted(self._caveats.items()) if text}
        if caveats and height < ROOMY and self._totals and not self.is_static:
            return [[Segment(shortened(f"Incomplete: {', '.join(caveats)}", width), DIM)]]
        return [line for venue, text in caveats.items() for line in message(f"{venue} is incomplete: {text}", width)]

    def _summary(self, width: int, room: int) -> list[Line]:
        markets = self.page(sorted(self._totals, key=lambda each: (each.coin, each.venue)), room)
        table, totals = self._summary_table, [self._totals[each] for each in markets]
        labels = self._labels(markets, width) if len(self._totals) > 1 else [self.look.text(markets[0].label)]
        columns = [Column("so far", [shortened(each, _label_width(width)) for each in labels], ACCENT, is_left=True)]
        gap, has_counts = 1 + (width >= WIDE), width >= WIDE
        for position, tone in TONES.items():
            sizes = table.aligned(position, [plain(each.sizes[position]) for each in totals])
            counts = [f"({each.counts[position]:,})" if has_counts else None for each in totals]
            columns += [
                Column(f"{position}s", sizes, tone + BOLD, gap=gap),
                Column(" " * len(position), counts, DIM, 1, gap=1),
            ]
        columns.append(Column("unit", self._unit_names(markets), DIM, is_left=True, gap=gap))
        return (table.lay_out(columns, width) or ([], 0))[0]

    def _rows(self, forced: list[Liquidation], width: int) -> list[Line] | None:
        look, table, markets = self.look, self._table, [each.market for each in forced]
        tones = [TONES[each.position] for each in forced]
        times = [each.time or each.received for each in forced]
        labels = self._labels(markets, width)
        columns = [
            Column("time", [look.clock(time) if time else None for time in times], DIM, drop=4, is_left=True),
            Column("market", labels, ACCENT, drop=2, is_left=True),
            Column("closed", [each.position.upper() for each in forced], [e + BOLD for e in tones], is_left=True),
            Column("price", table.aligned("price", [each.price for each in forced]), tones, drop=3),
            Column("size", table.aligned("size", [each.size for each in forced]), PLAIN),
            Column("unit", self._unit_names(markets), DIM, drop=1, is_left=True, gap=1),
            Column("order", [each.side for each in forced], DIM, drop=5, is_left=True),
        ]
        for column in columns if width < WIDE else ():
            column.gap = 1
        return laid_out[0] if (laid_out := table.lay_out(columns, width)) else None

    def _labels(self, markets: Sequence[Market], width: int) -> list[str]:
        """By the coin where that is enough, since every venue has its own name for one perpetual."""
        by_coin = {each: replace(each, symbol=each.coin) for each in self._totals}
        is_enough = len({(each.symbol, each.venue) for each in by_coin.values()}) == len(by_coin)
        named = by_coin if is_enough else {each: each for each in by_coin}
        return [shortened(e, _label_width(width)) for e in self.labels(map(named.__getitem__, markets), named.values())]

    def _unit_names(self, markets: Sequence[Market]) -> list[str | None]:
        return [self.look.text(each.unit_name or each.coin) for each in markets]


def _label_width(width: int) -> int:
    return width // 3 if width >= WIDE else width // 4
