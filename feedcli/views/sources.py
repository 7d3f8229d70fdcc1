"""Who feeds each pair."""

from feedcli.market.events import Market
from feedcli.market.records import Sources
from feedcli.views.canvas import BOLD, DIM, DOWN, PLAIN, UP, Line, shortened
from feedcli.views.table import Column, Table
from feedcli.views.view import View, too_narrow, waiting

KEPT = 1000


class SourcesView(View[Sources]):
    def setup(self) -> None:
        self._rows: dict[tuple[str, str], tuple[str, int]] = {}  # by pair and source: what it last did, and when
        self._known: set[Market] = set()
        self._table = Table()

    def take(self, record: Sources) -> None:
        self.arrived(record.time, record.received)
        arrival = "joined" if record.market in self._known else "present"
        self._known.add(record.market)
        for names, change in ((record.added, arrival), (record.removed, "left")):
            for name in names:
                self._rows[record.market.symbol, name] = change, record.time or record.received
        while len(self._rows) > KEPT:
            del self._rows[next(iter(self._rows))]

    def render(self, width: int, height: int) -> list[Line]:
        if not self._rows:
            return waiting(width)
        look = self.look
        rows = self.page(sorted(self._rows.items()), len(self._rows) if self.is_static else height - 1)
        pairs = [symbol if not at or symbol != rows[at - 1][0][0] else "" for at, ((symbol, _), _) in enumerate(rows)]
        has_left = [change == "left" for _, (change, _) in rows]
        tones = [DOWN if left else UP for left in has_left]
        names = [shortened(look.text(name), width // 3) for (_, name), _ in rows]
        columns = [
            Column("pair", [shortened(look.text(pair), width // 3) for pair in pairs], BOLD, is_left=True),
            Column(" ", [look.glyph("●○", "+-")[left] for left in has_left], tones, drop=3, gap=1),
            Column("source", names, [DIM if left else PLAIN for left in has_left], is_left=True, gap=1),
            Column("state", [change for _, (change, _) in rows], tones, drop=1, is_left=True, gap=1 + (width > 50)),
            Column("at", [look.clock(time) if time else None for _, (_, time) in rows], DIM, drop=2, is_left=True),
        ]
        laid_out = self._table.lay_out(columns, width)
        return laid_out[0] if laid_out else too_narrow(width)
