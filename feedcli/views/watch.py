"""`watch`: a desk for each pair, one of which is shown under a strip of them all."""

from bisect import insort
from collections.abc import Iterator

from rich.segment import Segment

from feedcli.channels.book import Books
from feedcli.channels.kline import Candles
from feedcli.market.events import Market
from feedcli.market.schema import Record
from feedcli.run.sink import RunState
from feedcli.system.keystrokes import SHIFT_TAB
from feedcli.views.canvas import BOLD, DIM, MARKED, WARY, Line, Look, shortened, width_of
from feedcli.views.chart import CHART_KEYS
from feedcli.views.desk import Desk
from feedcli.views.ladder import LADDER_KEYS
from feedcli.views.layout import PANELS
from feedcli.views.view import View, waiting
from feedcli.views.zoom import IntervalChoice

Key = tuple[str, str, str | None]  # a venue, an id, and a source where several were named


class WatchView(View[Record]):
    keys = (
        ("Tab", "the next pair"),
        ("1 2 3", "chart, book or tape alone"),
        *CHART_KEYS,
        *LADDER_KEYS,
    )

    def __init__(self, state: RunState, look: Look, books: Books, candles: Candles) -> None:
        super().__init__(state, look)
        self._books = books
        self._choice = IntervalChoice(state, candles)
        self._desks: dict[Key, Desk] = {}
        self._order: list[Desk] = []  # as typed, and then as they came
        self._current: Desk | None = None  # until Tab is pressed, the first
        self._alone: str | None = None
        self._pairs_seen = self._books_seen = self._faults_found = 0
        self._was_live = False

    def take(self, record: Record) -> None:
        self.is_dirty = self.has_data = True
        self._desk_of(record.market).take(record)

    def key(self, key: str) -> None:
        if (desk := self._shown()) is None:
            return
        if step := {"\t": 1, SHIFT_TAB: -1}.get(key):
            self._current = self._order[(self._order.index(desk) + step) % len(self._order)]
        elif panel := dict(zip("123", PANELS, strict=True)).get(key):
            self._alone = panel if panel in desk.panels and panel != self._alone else None
        else:
            desk.key(key)

    def fault(self) -> str | None:
        return desk.ladder.fault() if (desk := self._shown()) else None

    def guard(self) -> str | None:
        """And the age and the lag are those of the pair that is shown."""
        if (desk := self._shown()) is None:
            return None
        guard, views = desk.ladder.guard(), (desk.ladder, desk.tape, desk.header, desk.chart)
        self.received = max(each.received for each in views)
        self.lag = next((each.lag for each in views if each.lag is not None), None)
        return guard

    def pages(self, width: int, height: int) -> Iterator[list[Line]]:
        """What was on the screen, or every pair if none ever was."""
        self.is_static = True
        for desk in [self._shown()] if self._was_live else self._order:
            self._current = desk
            yield self.render(width, height)

    def render(self, width: int, height: int) -> list[Line]:
        self._was_live |= not self.is_static
        self._add_awaited()
        self._add_books()
        self._turn_to_fault()
        if (desk := self._shown()) is None:
            return waiting(width)
        strip = [self._strip(desk, width)] if len(self._order) > 1 else []
        return strip + desk.render(width, height - len(strip), self._alone)

    def _shown(self) -> Desk | None:
        return self._current or next(iter(self._order), None)

    def _add_awaited(self) -> None:
        """A pair that was typed has its place before it has data."""
        if self._pairs_seen == len(self.state.pairs) or self.state.by_source or self.state.is_replay:
            return
        self._pairs_seen = len(self.state.pairs)
        for (venue, id), awaited in self.state.pairs.items():
            if awaited.place is not None:
                self._desk_of(Market(venue, id, awaited.symbol))

    def _add_books(self) -> None:
        """One that is withheld, or has not changed after --since, has made no record."""
        if len(books := self._books.shown()) != self._books_seen:
            self._books_seen = len(books)
            for each in books:
                self._desk_of(each.market).take_book(each.market)

    def _turn_to_fault(self) -> None:
        if (controls := self.state.controls) and controls.faults_found != self._faults_found:
            self._faults_found = controls.faults_found
            hit = [each for each in self._order if (fault := each.fault) and fault.frame == self.state.frames]
            self._current = hit[0] if hit and self._shown() not in hit else self._current

    def _desk_of(self, market: Market) -> Desk:
        key = market.venue, market.id, market.source if self.state.by_source else None
        return self._desks.get(key) or self._new_desk(key, market)

    def _new_desk(self, key: Key, market: Market) -> Desk:
        def place(desk: Desk) -> int:
            awaited = self.state.pairs.get((desk.market.venue, desk.market.id))
            return len(self.state.pairs) if awaited is None or awaited.place is None else awaited.place

        desk = self._desks[key] = Desk(self.state, self.look, market, self._books, self._choice)
        if awaited := self.state.pairs.get(key[:2]):
            desk.expect(awaited.kinds)
        insort(self._order, desk, key=place)
        return desk

    def _strip(self, current: Desk, width: int) -> Line:
        """The pairs in pages, so that they stand still while Tab moves along one."""
        markets = [each.market for each in self._order]
        symbols = [self.look.text(each.symbol) for each in markets]
        labels = symbols if len(set(symbols)) == len(symbols) else self.labels(markets, markets)
        names = dict(zip(self._order, labels, strict=True))

        def entry(desk: Desk, *, is_long: bool) -> Line:
            name = shortened(names[desk], max(8, width // 3))
            figures = [desk.header.price(), desk.header.percent() if is_long else []]
            line = [Segment(f" {name} ", MARKED if desk is current else BOLD)]
            figures.insert(0, [Segment("!", WARY)] if desk.fault else [])
            line += [segment for part in figures if part for segment in (Segment(" "), *part)]
            return line if width_of(line) <= width - 10 else line[:1]

        if len(self._order) <= width // 20:
            whole = [segment for each in self._order for segment in (Segment("  "), *entry(each, is_long=True))][1:]
            if width_of(whole) <= width:
                return whole
        line, count, has_current = Line(), 0, False
        position = f"  {self._order.index(current) + 1:{len(str(len(self._order)))}}/{len(self._order)}"
        for desk in self._order:
            cell = [*[Segment(" ")] * bool(line), *entry(desk, is_long=False)]
            is_all = count + 1 == len(self._order)
            if line and width_of(line + cell) > width - (0 if is_all else len(position)):
                if has_current:
                    break
                line, count, cell = Line(), 0, cell[1:]
            line, count, has_current = line + cell, count + 1, has_current or desk is current
        return line + [Segment(position, DIM)] * (count < len(self._order))
