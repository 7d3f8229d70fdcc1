"""One pair of `watch`: its header and its panels, which are the views of the single commands."""

from collections.abc import Collection
from typing import Any

from rich.segment import Segment

from feedcli.channels.book import Books
from feedcli.market.events import MERGED, Market
from feedcli.market.records import BookTop, Candle, Funding, Ticker, Trade
from feedcli.market.schema import Record
from feedcli.market.times import SECOND
from feedcli.run.faults import SHOWN_FOR, Fault
from feedcli.run.sink import RunState
from feedcli.views import layout
from feedcli.views.canvas import ACCENT, BOLD, DIM, WARY, Line, Look, abridged, message
from feedcli.views.chart import ChartView
from feedcli.views.header import HeaderView
from feedcli.views.ladder import LadderView
from feedcli.views.layout import CHART, LADDER, PANELS, TAPE, Box, Layout
from feedcli.views.tape import TapeView
from feedcli.views.view import TooNarrow, View, waiting
from feedcli.views.zoom import IntervalChoice

LAYOUT_LASTS = 5 * SECOND  # before a better one, which long numbers had ruled out, is tried again
ROOMY = 16  # rows from which the header may take two, and a lone panel has a caption

_PANEL_OF: dict[type[Record], str] = {Candle: CHART, BookTop: LADDER, Trade: TAPE}
_CHANNEL_OF = {CHART: "kline", LADDER: "book", TAPE: "trades"}
_HEADER_CHANNELS = "ticker", "funding"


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
        return [each for each in PANELS if each in self._expected or self._views[each].has_data]

    @property
    def fault(self) -> Fault | None:
        """The latest that is to be shown."""
        return self._fault(*_CHANNEL_OF.values(), *_HEADER_CHANNELS)

    def take(self, record: Record) -> None:
        if isinstance(record, Trade):
            self.tape.take(record)
            if self.market.source in (None, MERGED, record.market.source):
                self.header.take(record)
        elif isinstance(record, BookTop):
            if self.take_book(record.market):
                self.ladder.take(record)
        elif self._follows(record.market):
            if isinstance(record, Candle):
                self.chart.take(record)
            if isinstance(record, Ticker | Candle | Funding):
                self.header.take(record)

    def take_book(self, market: Market) -> bool:
        """Returns whether it is the one that is shown."""
        if is_shown := self._follows(market):
            self.ladder.only, self.ladder.has_data = market, True
        return is_shown

    def key(self, key: str) -> None:
        for view in (self.chart, self.ladder):
            view.key(key)
            view.is_dirty = True

    def render(self, width: int, height: int, alone: str | None) -> list[Line]:
        head_rows = self.header.rows(2 if height >= ROOMY and width < 130 else 1)
        panels, room = [alone] if alone in self.panels else self.panels, height - head_rows
        if not panels:
            return self._head(width, head_rows, ()) + ([] if self.header.has_data else waiting(width))
        choices = list(layout.layouts(panels, width, room))
        situation, first = (width, room, panels, self._state.now // LAYOUT_LASTS), self._layout[1]
        for at in range(first if situation == self._layout[0] else 0, len(choices)):
            self._layout, chosen = (situation, at), choices[at]
            boxes = [box for column in chosen for box in column]
            if height < ROOMY and not alone and len(boxes) == 1:
                return self._head(width, head_rows, [boxes[0].panel]) + self._body(boxes[0]._replace(height=room + 1))
            bodies = {box: self._body(box) for box in boxes}
            if not any(isinstance(each, TooNarrow) for each in bodies.values()):
                break
        head = self._head(width, head_rows, [box.panel for box in boxes])
        return head + self._framed(chosen, bodies, is_alone=alone in panels)

    def _head(self, width: int, rows: int, shown: Collection[str]) -> list[Line]:
        """It also tells of a fault in a panel that has no room."""
        fault = self._fault(*_HEADER_CHANNELS, *(_CHANNEL_OF[each] for each in PANELS if each not in shown))
        is_told = any(self._fault(_CHANNEL_OF[each]) == fault for each in shown)
        self.header.fault_text = self._look.text(fault.text) if fault and not is_told else ""
        return self.header.render(width, rows)

    def _follows(self, market: Market) -> bool:
        if market.source != self.market.source and (not self.market.source or market.source == MERGED):
            self.market = market
            self._set_up()
        return market.source == self.market.source

    def _set_up(self) -> None:
        state, look = self._state, self._look
        self.header, self.chart = HeaderView(state, look, self.market), ChartView(state, look, self._choice)
        self.ladder = LadderView(state, look, self._books)
        self.ladder.only = self.market
        self._views: dict[str, View[Any]] = {CHART: self.chart, LADDER: self.ladder, TAPE: self.tape}
        self._drawn: dict[str, tuple[object, list[Line]]] = {}
        for view in self._views.values():
            view.is_panel = True

    def _framed(self, chosen: Layout, bodies: dict[Box, list[Line]], *, is_alone: bool) -> list[Line]:
        def caption(box: Box) -> Line:
            number = Segment(str(PANELS.index(box.panel) + 1), ACCENT + BOLD)
            again = [Segment("  again to go back", DIM)] if is_alone and box.width > 30 else []
            return [number, Segment(f" {box.panel}", BOLD), *again]

        return layout.joined(chosen, self._look, caption, bodies.__getitem__)

    def _body(self, box: Box) -> list[Line]:
        view = self._views[box.panel]
        is_explained = box.panel == LADDER and self.ladder.is_withheld
        fault = [] if is_explained else self._fault_lines(box)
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

    def _fault(self, *channels: str) -> Fault | None:
        faults = filter(None, (self.header.last_fault(self.market, each) for each in channels))
        current = (each for each in faults if each.lasts or self._state.now - each.time < SHOWN_FOR)
        return max(current, key=lambda each: each.frame, default=None)

    def _fault_lines(self, box: Box) -> list[Line]:
        """One, or a few in a panel that has nothing else."""
        if (fault := self._fault(_CHANNEL_OF[box.panel])) is None:
            return []
        text, width = self._look.text(fault.text), box.width - 2
        lines = [text] if self._views[box.panel].has_data else [line[0].text for line in message(text, width)]
        return [[Segment(f" {abridged(each, width)} ", WARY)] for each in lines[:3]]
