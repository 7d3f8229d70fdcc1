"""One pair of `watch`: its header and its panels, which are the views of the single commands."""

from collections.abc import Collection
from typing import Any

from rich.segment import Segment

from feedcli.channels.book import Books
from feedcli.market.events import MERGED, Market
from feedcli.market.records import BookTop, Candle, Funding, Ticker, Trade
from feedcli.market.schema import Record
from feedcli.run.faults import SHOWN_FOR
from feedcli.run.sink import RunState
from feedcli.views import layout
from feedcli.views.canvas import ACCENT, BOLD, DIM, WARY, Line, Look, message, shortened
from feedcli.views.chart import ChartView
from feedcli.views.header import HeaderView
from feedcli.views.ladder import LadderView
from feedcli.views.layout import CHART, LADDER, PANELS, TAPE, Box, Layout
from feedcli.views.tape import TapeView
from feedcli.views.view import TooNarrow, View, waiting
from feedcli.views.zoom import IntervalChoice

ROOMY = 16  # rows from which the header may take two, and a lone panel has a caption

_PANEL_OF: dict[type[Record], str] = {Candle: CHART, BookTop: LADDER, Trade: TAPE}
_CHANNEL_OF = {CHART: "kline", LADDER: "book", TAPE: "trades"}


class Desk:
    """Of a pair with several sources it shows the feed's own merge, or else the first to speak, and all trades."""

    def __init__(self, state: RunState, look: Look, market: Market, books: Books, choice: IntervalChoice) -> None:
        self.market = market
        self._state, self._look, self._books, self._choice = state, look, books, choice
        self._expected: set[str] = set()
        self._layout: tuple[object, int] = None, 0  # what it was chosen for, and its place among those that may fit
        self.tape = TapeView(state, look)
        self._set_up()

    def expect(self, kinds: Collection[type[Record]]) -> None:
        """These panels keep their room while they wait."""
        self._expected = {_PANEL_OF[each] for each in kinds if each in _PANEL_OF}

    @property
    def panels(self) -> list[str]:
        return [e for e in PANELS if e in self._expected or self._views[e].has_data or self._has_withheld_book(e)]

    def take(self, record: Record) -> None:
        market = record.market
        if isinstance(record, Trade):
            self.tape.take(record)
            if self.market.source in (None, MERGED, market.source):
                self.header.take(record)
            return
        if market.source != self.market.source:
            if self.market.source and market.source != MERGED:
                return
            self.market = market
            self._set_up()
        if isinstance(record, Ticker | Funding):
            self.header.take(record)
        else:
            self._views[_PANEL_OF[type(record)]].take(record)
            self.ladder.only = market if isinstance(record, BookTop) else self.ladder.only

    def key(self, key: str) -> None:
        for view in (self.chart, self.ladder):
            view.key(key)
            view.is_dirty = True

    def render(self, width: int, height: int, alone: str | None) -> list[Line]:
        head = self.header.render(width, 2 if height >= ROOMY and width < 130 else 1)
        head += self._fault_lines(self.header, ("ticker", "funding"), width)
        panels, room = [alone] if alone in self.panels else self.panels, height - len(head)
        if not panels:
            return head if self.header.has_data else head + waiting(width)
        is_bare = height < ROOMY and not alone
        choices = list(layout.layouts(panels, width, room))
        situation, first = (width, room, panels), self._layout[1]
        for at in range(first if situation == self._layout[0] else 0, len(choices)):
            self._layout, chosen = (situation, at), choices[at]
            if is_bare and len(boxes := [box for column in chosen for box in column]) == 1:
                return head + self._body(boxes[0]._replace(height=room + 1))
            bodies = {box: self._body(box) for column in chosen for box in column}
            if not any(isinstance(each, TooNarrow) for each in bodies.values()):
                break
        return head + self._framed(chosen, bodies, is_alone=alone in panels)

    def _set_up(self) -> None:
        state, look = self._state, self._look
        self.header, self.chart = HeaderView(state, look, self.market), ChartView(state, look, self._choice)
        self.ladder = LadderView(state, look, self._books)
        self.ladder.only = self.market
        self._views: dict[str, View[Any]] = {CHART: self.chart, LADDER: self.ladder, TAPE: self.tape}
        self._drawn: dict[str, tuple[object, list[Line]]] = {}
        for view in self._views.values():
            view.is_panel = True

    def _has_withheld_book(self, panel: str) -> bool:
        """One that has never made a record."""
        return panel == LADDER and self.ladder.last_fault(self.market, Books.name) is not None and not self._expected

    def _framed(self, chosen: Layout, bodies: dict[Box, list[Line]], *, is_alone: bool) -> list[Line]:
        def caption(box: Box) -> Line:
            number = Segment(str(PANELS.index(box.panel) + 1), ACCENT + BOLD)
            again = [Segment("  again to go back", DIM)] if is_alone and box.width > 30 else []
            return [number, Segment(f" {box.panel}", BOLD), *again]

        return layout.joined(chosen, self._look, caption, bodies.__getitem__)

    def _body(self, box: Box) -> list[Line]:
        view = self._views[box.panel]
        is_explained = box.panel == LADDER and self.ladder.is_withheld
        fault = [] if is_explained else self._fault_lines(view, (_CHANNEL_OF[box.panel],), box.width)
        if fault and not view.has_data:
            return fault
        situation = box, len(fault), self._choice.chosen
        drawn_for, lines = self._drawn.get(box.panel, (None, []))
        if view.is_dirty or drawn_for != situation or box.panel == LADDER:  # a ladder draws the book itself
            view.is_dirty = False
            lines = view.render(box.width, box.height - 1 - len(fault))
            self._drawn[box.panel] = situation, lines
        if box.panel == TAPE and not view.has_data:
            return message("No trade yet.", box.width)
        return fault + lines if fault and not isinstance(lines, TooNarrow) else lines

    def _fault_lines(self, view: View[Any], channels: Collection[str], width: int) -> list[Line]:
        faults = filter(None, (view.last_fault(self.market, each) for each in channels))
        if (fault := max(faults, key=lambda each: each.time, default=None)) is None:
            return []
        if self._state.now - fault.time >= SHOWN_FOR and not (fault.lasts and view.received <= fault.time):
            return []
        text = self._look.text(fault.text)
        lines = [line[0].text for line in message(text, width - 2)] if not view.has_data else [text]
        return [[Segment(f" {shortened(each, width - 2)} ", WARY)] for each in lines[:3]]
