"""What every view has."""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, Generic, TypeVar

from rich.segment import Segment

from feedcli.market.events import Market
from feedcli.market.numbers import Number
from feedcli.market.schema import Record
from feedcli.market.times import EARLIEST
from feedcli.run.faults import Fault
from feedcli.run.sink import RunState
from feedcli.views.canvas import ACCENT, BOLD, DIM, Line, Look, message, shortened

Item = TypeVar("Item")
Shown = TypeVar("Shown", bound=Record)

FEW_VENUES = 3  # with more, a view sums up where it would name each
LAG_WEIGHT = 0.2  # of the newest measurement


class View(Generic[Shown]):
    noun: ClassVar[str] = "row"  # what Tab pages through
    keys: ClassVar[Sequence[tuple[str, str]]] = (("Tab", "show what is hidden"),)  # one with no key explains a mark

    def __init__(self, state: RunState, look: Look) -> None:
        self.state = state
        self.look = look
        self.is_dirty = True
        self.has_data = False
        self.is_static = False  # drawn once, for the scrollback
        self.is_panel = False  # a part of a screen that already names the pair
        self.received = 0  # of the newest record
        self.lag: float | None = None
        self.first = self.shown = self.hidden = 0
        self.setup()

    def setup(self) -> None: ...

    def take(self, record: Shown) -> None:
        raise NotImplementedError

    def render(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def pages(self, width: int, height: int) -> Iterator[list[Line]]:
        """All that it has, for the scrollback."""
        self.is_static, self.first = True, 0
        yield self.render(width, height)
        while self.first < self.hidden:
            self.key("\t")
            yield self.render(width, height)

    def key(self, key: str) -> None:
        if key == "\t":
            self.first = self.first + self.shown if self.first < self.hidden else 0

    def fault(self) -> str | None:
        """Why what is shown cannot be trusted, beyond the state of the connection."""
        return None

    def guard(self) -> str | None:
        """Which check guards what is shown."""
        return None

    def arrived(self, time: int | None, received: int) -> None:
        self.is_dirty, self.has_data, self.received = True, True, received
        if time and received >= EARLIEST:
            lag = received - time
            self.lag = lag if self.lag is None else self.lag + LAG_WEIGHT * (lag - self.lag)

    def page(self, items: Sequence[Item], room: int) -> Sequence[Item]:
        self.first = self.first if self.first < len(items) else 0
        visible = items[self.first : self.first + max(room, 1)]
        self.shown, self.hidden = len(visible), len(items) - len(visible)
        return visible

    def title(self, market: Market, width: int) -> Line:
        if self.is_panel:
            return []
        symbol = shortened(self.look.text(market.symbol), width)
        line = [Segment(symbol, BOLD)]
        source = self.look.text(market.source or "")
        venue = "" if market.venue == source.lower() else self.look.text(market.venue)
        for text, style in ((source, ACCENT), (venue, DIM if source else ACCENT)):
            if text and (width := width - len(line[-1].text)) > len(text):
                line.append(Segment(f" {text}", style))
            elif text:
                break
        return line

    def last_fault(self, market: Market, channel: str) -> Fault | None:
        faults = self.state.faults_of(market.venue, market.id, channel, market.source)
        return max(faults, key=lambda each: (each.lasts, each.frame), default=None)

    def unit(self, market: Market) -> str | None:
        """Where that is not the base coin."""
        return market.unit_name and self.look.text(market.unit_name)

    def with_unit(self, amount: Number | None, market: Market) -> str | None:
        return f"{amount} {unit}" if amount and (unit := self.unit(market)) else amount

    def labels(self, markets: Iterable[Market], among: Iterable[Market]) -> list[str]:
        """What tells each market from the others."""
        among = list(among)
        parts = [key for key in ("symbol", "venue", "source") if len({getattr(each, key) for each in among}) > 1]
        return [self.look.text(" ".join(getattr(each, key) or "" for key in parts).strip()) for each in markets]


def waiting(width: int) -> list[Line]:
    return message("Waiting for data.", width)


class TooNarrow(list[Line]):
    """What a view draws in place of numbers that do not fit."""


def too_narrow(width: int) -> list[Line]:
    return TooNarrow(message("Widen the terminal: these numbers do not fit, and are never cut.", width))
