"""The depth ladder."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate, zip_longest

from rich.segment import Segment

from feedcli.channels.book import Books
from feedcli.channels.depth.merge import member_names
from feedcli.channels.depth.states import BookState
from feedcli.channels.depth.tops import whole_levels
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.market.book import Book, Level
from feedcli.market.buckets import Buckets
from feedcli.market.events import Market
from feedcli.market.numbers import EXACT, places, plain, total
from feedcli.market.records import BookTop
from feedcli.market.times import SECOND
from feedcli.run.sink import RunState
from feedcli.views.canvas import (
    ACCENT,
    BAD,
    BOLD,
    DIM,
    DOWN,
    PLAIN,
    UP,
    WARY,
    Line,
    Look,
    figure,
    fitted,
    message,
    padded,
    shortened,
)
from feedcli.views.holders import holder_cells, listed
from feedcli.views.table import Column, Table
from feedcli.views.view import FEW_VENUES, View, too_narrow, waiting

Rungs = list[Level]

PANEL_WIDTH = 38  # the least that a book is given beside another
PANEL_GAP = 3
BAR_WIDTHS = 6, 60
MARK_LASTS = SECOND * 6 // 10
STATIC_DEPTH = 10
ZOOM_LIMIT = 16
LADDER_KEYS = ("+ -", "group prices more or less"), ("", "a size with + reaches beyond the known depth")


@dataclass
class _Panel:
    table: Table = field(default_factory=Table)
    sizes: dict[str, tuple[str, int]] = field(default_factory=dict)  # by price, with when each last changed
    tick: Decimal | None = None
    buckets: list[Buckets] = field(default_factory=list)  # of the bids and the asks, while prices are grouped

    def rungs(self, book: Book, step: Decimal | None, depth: int) -> list[list[Level]]:
        if step and not self.buckets:
            self.buckets = [Buckets(side, step) for side in book.sides]
        return [side.top(depth) for side in [each.side for each in self.buckets] or book.sides]

    def cleared(self) -> "_Panel":
        for each in self.buckets:
            each.close()
        return _Panel(tick=self.tick)


class LadderView(View[BookTop]):
    noun = "book"
    keys = (*View.keys, *LADDER_KEYS)

    def __init__(self, state: RunState, look: Look, books: Books) -> None:
        super().__init__(state, look)
        self.only: Market | None = None  # the one book that a panel shows
        self._books = books
        self._depth = None if books.fills_screen else books.depth
        self._group = books.group
        self._zoom = 0
        self._panels: dict[Market, _Panel] = {}
        self._visible: list[TrackedBook] = []

    def take(self, record: BookTop) -> None:
        self.arrived(record.time, record.received)

    def key(self, key: str) -> None:
        super().key(key)
        if step := {"+": 1, "=": 1, "-": -1, "_": -1}.get(key):
            can_refine = any(self._step(panel) for panel in self._panels.values())
            if self._zoom + step <= ZOOM_LIMIT and (step > 0 or can_refine):
                self._zoom += step
                self._panels = {market: panel.cleared() for market, panel in self._panels.items()}

    def fault(self) -> str | None:
        return next((each.state for each in self._feeding() if each.state is BookState.RESYNCHRONISING), None)

    @property
    def is_withheld(self) -> bool:
        """Whether the panel's book is, and so the ladder says why."""
        return any(not each.is_in_sync for each in self._books.shown() if each.market == self.only)

    def guard(self) -> str | None:
        self.received = max((each.received for each in self._visible), default=0)
        fed = [(each.check, each.driver) for each in self._feeding()]
        expected = ((check, by and by.offer.book_check and not by.prefers_snapshots) for check, by in fed)
        return ", ".join(dict.fromkeys(check or ("none yet" if due else "none") for check, due in expected)) or None

    def render(self, width: int, height: int) -> list[Line]:
        books = [each for each in self._books.shown() if self.only in (None, each.market)]
        if not books:
            self._visible = []
            return waiting(width)
        for count in range(min(len(books), max(1, (width + PANEL_GAP) // (PANEL_WIDTH + PANEL_GAP))), 0, -1):
            self._visible = list(self.page(books, count))
            each_width = (width + PANEL_GAP) // count - PANEL_GAP
            panels = [panel for tracked in self._visible if (panel := self._panel(tracked, each_width, height))]
            if len(panels) == len(self._visible):
                return [
                    [part for line in row[:-1] for part in padded(line, each_width + PANEL_GAP)] + row[-1]
                    for row in zip_longest(*panels, fillvalue=Line())
                ]
        return too_narrow(width)

    def _feeding(self) -> list[TrackedBook]:
        return [member for each in self._visible for member in each.members or [each]]

    def _step(self, panel: _Panel) -> Decimal | None:
        if not (base := self._group or panel.tick) or not (self._zoom or self._group):
            return None
        step = EXACT.multiply(base, Decimal(5 if self._zoom % 2 else 1).scaleb(self._zoom // 2))
        return None if self._zoom < 0 and step <= (panel.tick or 0) else step.normalize(EXACT)

    def _panel(self, tracked: TrackedBook, width: int, height: int) -> list[Line] | None:
        panel = self._panels.setdefault(tracked.market, _Panel())
        title = self.title(tracked.market, width)
        if not tracked.is_in_sync:
            panel.sizes.clear()
            badge = [Segment(shortened(f" {tracked.state.upper()} ", width), WARY)]
            note = message("No levels are shown until a new snapshot arrives.", width)
            if (fault := self.last_fault(tracked.market, Books.name)) and fault.frame >= tracked.frame:
                note += message(self.look.text(f"Frame {fault.frame:,}: {fault.text}"), width, PLAIN)
            return [*[title, Line()] * bool(title), badge, *note]
        book = tracked.book
        if panel.tick is None and (near := book.bids.top(20) + book.asks.top(20)):
            panel.tick = Decimal(1).scaleb(-max(len(level[0].partition(".")[2].rstrip("0")) for level in near))
        step, footer = self._step(panel), self._footer(tracked, width)
        grouping = figure("grouped by", plain(step), BOLD) if step else []
        head = [fitted([(0, title), (1, grouping)], width)] if title or grouping else []
        room = max(1, (height - 2 - len(head) - len(footer)) // 2)
        if self.is_static:
            depth = min(room, STATIC_DEPTH) if self._depth is None else self._depth
        else:
            depth = min(room, self._depth or room)
        bids, asks = panel.rungs(book, step, depth)
        if (rows := self._rows(tracked, panel, asks, bids, width)) is None:
            return None
        filler = [Line() for _ in range(0 if self.is_static else depth - len(asks))]
        middle = self._middle(tracked, asks, bids, width)
        return [*head, rows[0], *filler, *rows[1 : len(asks) + 1], middle, *rows[len(asks) + 1 :], *footer]

    def _rows(self, tracked: TrackedBook, panel: _Panel, asks: Rungs, bids: Rungs, width: int) -> list[Line] | None:
        table, levels = panel.table, [*reversed(asks), *bids]
        colors = [DOWN] * len(asks) + [UP] * len(bids)
        running = [*reversed(_running(asks)), *_running(bids)]
        sizes, is_fresh = [level[1] for level in levels], self._freshness(panel, levels)
        sides = ["ask" if at == len(asks) - 1 else "bid" if at == len(asks) else None for at in range(len(levels))]
        columns = [
            Column("", sides, DIM, drop=7, is_left=True),
            Column("price", table.aligned("price", [level[0] for level in levels]), colors, gap=1),
            Column("size", table.aligned("size", sizes), [BOLD if fresh else PLAIN for fresh in is_fresh]),
            *self._partial_marks(tracked, asks, bids),
            Column(" ", [self.look.glyph("•", "*") if fresh else " " for fresh in is_fresh], ACCENT, drop=1, gap=0),
            Column("cum", table.aligned("cum", [plain(each) for each in running]), DIM, drop=4, gap=1),
            Column("orders", [str(level[2]) if len(level) > 2 else None for level in levels], DIM, drop=6),
            Column("total", table.aligned("total", [getattr(level, "total", None) for level in levels]), DIM, drop=3),
            Column("held by", self._holders(tracked, panel, asks, bids, width), ACCENT, drop=2, is_left=True),
        ]
        if (laid_out := table.lay_out(columns, width, spare=BAR_WIDTHS[0] + 1)) is None:
            return None
        rows, used = laid_out
        if (bar_width := min(width - used - 1, BAR_WIDTHS[1])) > 1 and running:
            deepest = float(max(running))
            for row, amount, color in zip(rows[1:], running, colors, strict=True):
                row.append(Segment(" " + self.look.bar(float(amount) / deepest, bar_width), color))
        return rows

    def _freshness(self, panel: _Panel, levels: list[Level]) -> list[bool]:
        now, before = self.state.now, panel.sizes
        # A level that only scrolled into sight has not changed.
        low, high = (extreme(map(float, before), default=0) for extreme in (min, max))
        panel.sizes = {}
        for price, size, *_ in levels:
            old_size, changed_at = before.get(price, (None if low < float(price) < high else size, 0))
            panel.sizes[price] = size, changed_at if size == old_size else now
        is_fresh = [not self.is_static and 0 < panel.sizes[level[0]][1] > now - MARK_LASTS for level in levels]
        self.is_dirty |= any(is_fresh)
        return is_fresh

    def _partial_marks(self, tracked: TrackedBook, asks: Rungs, bids: Rungs) -> list[Column]:
        """A plus after each size that reaches beyond the known depth, and so may be larger."""
        bid_marks, ask_marks = (
            [None] * (whole := whole_levels(side, levels, edge)) + ["+"] * (len(levels) - whole)
            for side, levels, edge in zip(tracked.book.sides, (bids, asks), tracked.known_to(), strict=True)
        )
        marks = [*reversed(ask_marks), *bid_marks]
        return [Column("   ", marks, WARY, gap=0)] if any(marks) else []

    def _holders(self, tracked: TrackedBook, panel: _Panel, asks: Rungs, bids: Rungs, width: int) -> list[str | None]:
        if not (members := tracked.members):
            return [None] * (len(asks) + len(bids))
        sizes: list[list[float]] = []
        for rungs, at in ((asks[::-1], 1), (bids, 0)):
            sides = [member.book.sides[at] for member in members]
            for price, *_ in rungs:
                if panel.buckets:
                    sizes.append([panel.buckets[at].holds(side, price) for side in sides])
                else:
                    sizes.append([float(level[1]) if (level := side.at(price)) else 0 for side in sides])
        return holder_cells([self.look.text(name) for name in member_names(members)], sizes, width)

    def _middle(self, tracked: TrackedBook, asks: Rungs, bids: Rungs, width: int) -> Line:
        if not (asks and bids):
            return self.look.rule([Segment("no asks" if bids else "no bids" if asks else "empty", DIM)], width)
        bid_text, ask_text = tracked.book.bids.top(1)[0][0], tracked.book.asks.top(1)[0][0]
        bid, ask = Decimal(bid_text), Decimal(ask_text)
        spread, mid = EXACT.subtract(ask, bid), EXACT.divide(EXACT.add(ask, bid), 2)
        buying, selling = (total(level[1] for level in side) for side in (bids, asks))
        imbalance = float((buying - selling) / (buying + selling))
        is_expected = tracked.driver is None or tracked.driver.may_cross(tracked.market)
        cross = Segment(" VENUES CROSS ", WARY) if is_expected else Segment(" CROSSED ", BAD)
        points = float(spread / mid) * 1e4 if mid else 0
        parts = [
            (0, [cross] if tracked.crossed else []),
            (1, figure("spread", plain(spread), BOLD)),
            (2, [Segment(f"{points:.{3 if abs(points) < 0.1 else 2}f} bp")] if bid >= 0 else []),
            (3, figure("mid", plain(mid) if places(plain(mid)) >= places(bid_text) else f"{mid:.{places(bid_text)}f}")),
            (4, figure("imbalance" if width > 70 else "imb", f"{imbalance:+z.0%}", UP if imbalance >= 0 else DOWN)),
        ]
        return self.look.rule(fitted(parts, width), width)

    def _footer(self, tracked: TrackedBook, width: int) -> list[Line]:
        if tracked.members:
            return self._members(tracked.members, width)
        bid_total, ask_total = tracked.totals or (None, None)
        totals = fitted([(0, figure("all bids", bid_total, UP)), (1, figure("all asks", ask_total, DOWN))], width)
        unit = fitted([(0, figure("sizes in", self.unit(tracked.market), BOLD))], width)
        return [line for line in (totals, unit) if line]

    def _members(self, members: list[TrackedBook], width: int) -> list[Line]:
        """Those that are out come first, since nothing else on the screen tells of them."""
        books = self._books.books.values()
        out = member_names([each for each in books if not each.is_in_sync and each.state is not BookState.LEFT])
        lacking = self.look.text(f"without {listed(out, width // 2 - 8, ', ')}; ") if out else ""
        head = f"merging {len(members)}: " if len(members) > FEW_VENUES else "merging "
        names = self.look.text(head + listed(member_names(members), width - len(lacking + head), ", "))
        names = names if len(lacking + names) <= width else f"merging {len(members)}"
        line = [Segment(lacking := shortened(lacking, width), DOWN)] if out else []
        return [[*line, Segment(shortened(names, width - len(lacking)), DIM)]]


def _running(rungs: list[Level]) -> list[Decimal]:
    return list(accumulate((Decimal(level[1]) for level in rungs), EXACT.add))
