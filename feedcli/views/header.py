"""A pair's figures in a line or two, over its panels."""

from decimal import Decimal

from msgspec.structs import replace
from rich.segment import Segment
from rich.style import Style

from feedcli.market.events import Market
from feedcli.market.numbers import difference, places, plain, total
from feedcli.market.records import Candle, Funding, Ticker, Trade
from feedcli.market.times import EARLIEST, SECOND
from feedcli.run.sink import RunState
from feedcli.views.canvas import ACCENT, BOLD, DIM, PLAIN, WARY, Line, Look, abridged, by_sign, figure, fitted
from feedcli.views.funding import countdown, price_places, rate_text
from feedcli.views.tickers import TickerRow, change_percent, gauge, signed
from feedcli.views.view import View

TICKER_LAG = 20 * SECOND  # a ticker that is this much newer than the last trade knows of one that we missed

Parts = list[tuple[int, Line]]  # each with its rank; the highest goes first


class HeaderView(View[Ticker | Trade | Candle | Funding]):
    """Some tickers come only every few seconds, so a later trade gives the last price. Failing both, a candle does."""

    def __init__(self, state: RunState, look: Look, market: Market) -> None:
        super().__init__(state, look)
        self.market = market
        self.fault_text = ""
        self._ticker = Ticker(market, None, 0)
        self._row = TickerRow(self._ticker)  # with the last price
        self._funding: Funding | None = None
        self._traded_at = self._candle_start = self._frame = 0

    def take(self, record: Ticker | Trade | Candle | Funding) -> None:
        self.arrived(None, record.received)
        last, time = self._row.ticker.last, record.time or record.received
        if isinstance(record, Funding):
            self._funding = record
            return
        if isinstance(record, Ticker):
            is_news = record.last != self._ticker.last and time >= self._traded_at
            is_due = not last or time > self._traded_at + TICKER_LAG or self._was_interrupted()
            self._ticker, last = record, record.last if record.last and (is_news or is_due) else last
        elif isinstance(record, Candle):
            if self._traded_at or self._ticker.last or record.bar.start < self._candle_start:
                return
            self._candle_start, last = record.bar.start, record.bar.close
        elif time >= self._traded_at and record.size.strip("0.") and not (record.history and self._ticker.last):
            self._traded_at, last = min(time, record.received if record.received >= EARLIEST else time), record.price
        else:
            return
        self._row.follow(Ticker(self.market, None, record.received, last))
        self._frame = self.state.frames

    def price(self) -> Line:
        """Dimmed while its connection is lost or stale."""
        row = self._row
        tone = self._tone(by_sign(row.direction) + BOLD)
        return [Segment(f"{row.ticker.last} {row.arrow(self.look)}", tone)] if row.ticker.last else []

    def percent(self) -> Line:
        percent = change_percent(self._caught_up())
        return [] if percent is None else [Segment(f"{percent:+z.2f}%", self._tone(by_sign(percent)))]

    def rows(self, most: int) -> int:
        return 2 if self._funding and most > 1 else 1

    def render(self, width: int, height: int) -> list[Line]:
        day, perpetual = self._day(width), self._perpetual()
        day += [(2, [Segment(f" {abridged(self.fault_text, width // 2 - 2)} ", WARY)])] if self.fault_text else []
        if self.rows(height) > 1:
            return [fitted(day, width), fitted(perpetual, width)]
        return [fitted(day + perpetual, width)]

    def _was_interrupted(self) -> bool:
        """Since the last price."""
        fault = self.last_fault(self.market, "ticker" if self._ticker.received else "trades")
        return fault is not None and fault.frame >= self._frame

    def _tone(self, style: Style) -> Style:
        return DIM if self.market.venue in self.state.stale_venues() or self._was_interrupted() else style

    def _caught_up(self) -> Ticker:
        """The ticker, with its change and range moved to the last price."""
        ticker, last = self._ticker, self._row.ticker.last
        if not (last and ticker.last) or Decimal(last) == Decimal(ticker.last):
            return ticker
        change = ticker.change and plain(total((ticker.change, plain(difference(last, ticker.last)))))
        high = ticker.high and max(ticker.high, last, key=Decimal)
        low = ticker.low and min(ticker.low, last, key=Decimal)
        percent = None
        if ticker.change_pct and not change and float(ticker.last):
            percent = f"{(100 + float(ticker.change_pct)) * float(last) / float(ticker.last) - 100:f}"
        return replace(ticker, last=last, change=change, change_pct=percent, high=high, low=low)

    def _day(self, width: int) -> Parts:
        ticker = self._caught_up()
        name, *origin = self.title(self.market, max(width // 3, 8) + 20 * (width > 60))
        low, high = (Segment(each or "", PLAIN) for each in (ticker.low, ticker.high))
        track = gauge(ticker, self.look) if width >= 100 else None
        between = Segment(f" {track} ", ACCENT) if track else Segment(" to ", DIM)
        change = self._tone(by_sign(float(ticker.change or 0)))
        return [
            (0, [name]),
            (6, [Segment(each.text.strip(), each.style) for each in origin[:1]]),
            (1, self.price()),
            (9, [Segment(text, change)] if (text := signed(ticker.change)) else []),
            (3, self.percent()),
            (5, [Segment("24h ", DIM), low, between, high] if ticker.low and ticker.high else []),
            (7, figure("vol", self.with_unit(ticker.volume, ticker.market))),
        ]

    def _perpetual(self) -> Parts:
        if (funding := self._funding) is None:
            return []
        mark = funding.mark and f"{Decimal(funding.mark):z.{min(price_places(funding.mark), places(funding.mark))}f}"
        rate = figure("funding", rate_text(funding), by_sign(float(funding.rate or 0)))
        per = [Segment(f"/{funding.interval_hours}h", DIM)] if rate and funding.interval_hours else []
        left = countdown(funding, self.state.now)
        due = figure("in", left) if left and left[0].isdigit() else [Segment(left)] if left else []
        return [(4, figure("mark", mark)), (3, rate + per), (6, due)]
