"""Whole tickers from parts: the venue's own quotes, then its book and trades, then what is polled over HTTP."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from feedcli.channels.book import Books
from feedcli.channels.channel import Channel, Need, Output, Role, SessionLike
from feedcli.channels.depth.tracked import TrackedBook
from feedcli.channels.holds import Holds
from feedcli.channels.repeats import SeenTrades
from feedcli.channels.units import Volumes
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.market.events import BookUpdate, Market, Quote
from feedcli.market.numbers import EXACT, Number, difference, plain
from feedcli.market.records import Ticker, Trade
from feedcli.market.schema import Record
from feedcli.market.times import DAY, EARLIEST, MINUTE

POLL_LAG = MINUTE  # how far polled figures may trail their own time


class _Extreme:
    """The highest or lowest price traded since a time: it keeps the trades that no later one has passed."""

    def __init__(self, pick: Callable[..., Number]) -> None:
        self._pick = pick
        self._trades: deque[tuple[int, Number]] = deque()

    def add(self, time: int, price: Number) -> None:
        trades = self._trades
        while trades and self._pick(price, trades[-1][1], key=Decimal) is price:
            time = max(time, trades.pop()[0])
        trades.append((time, price))
        self.forget_before(time - DAY)

    def forget_before(self, time: int) -> None:
        while self._trades and self._trades[0][0] < time:
            self._trades.popleft()

    def beyond(self, polled: Number | None) -> Number | None:
        return self._pick(polled, self._trades[0][1], key=Decimal) if polled and self._trades else polled


@dataclass
class _Day:
    """The trades that the last poll may lack. They outlast a connection."""

    high: _Extreme = field(default_factory=lambda: _Extreme(max))
    low: _Extreme = field(default_factory=lambda: _Extreme(min))
    polled_at: int = 0


@dataclass
class _Parts:
    driver: Driver  # of the connection that spoke last
    day: _Day
    traded_at: int = 0
    own: dict[str, Number | None] = field(default_factory=dict)
    filled: dict[str, Number | None] = field(default_factory=dict)
    polled: dict[str, Number | None] = field(default_factory=dict)
    said: dict[Driver, set[str]] = field(default_factory=dict)  # which of its own each connection brought

    def day_range(self) -> tuple[Number | None, Number | None]:
        return self.day.high.beyond(self.polled.get("high")), self.day.low.beyond(self.polled.get("low"))


@dataclass(eq=False)
class Tickers(Channel):
    name = "ticker"
    record = Ticker
    is_essential = True
    polled = "24-hour figures"

    in_base: bool = False

    def __post_init__(self) -> None:
        self._books = Books(depth=1)
        self._seen = SeenTrades()
        self._parts: dict[Market, _Parts] = {}
        self._days: dict[Market, _Day] = {}
        self._holds, self._volumes = Holds(self._write), Volumes(self)

    def start(self, out: Output, others: Sequence[Channel]) -> None:
        self.out = out
        self._books = next((each for each in others if isinstance(each, Books)), self._books)
        self._books.listeners.append(self)

    def needs(self, offer: Offer) -> list[Need]:
        has_own = self.name in offer.channels
        if not (has_own or offer.ticker_from):
            return super().needs(offer)

        def parts(names: Sequence[str], role: Role) -> list[Need]:
            books = self._books.needs_as(offer, role, optional=has_own)
            return [n for name in names for n in (books if name == Books.name else [Need(name, self, role, has_own)])]

        own = Need(self.name, self, "own" if has_own else "passive")  # after its parts, so that it can be whole at once
        return [*parts(offer.ticker_from, "part"), own, *parts(offer.ticker_from_if_needed, "added")]

    def derivation(self, offer: Offer) -> str | None:
        parts = [*offer.ticker_from, *offer.ticker_from_if_needed, *(["HTTP"] if self.name in offer.api.polls else [])]
        what = "all" if self.name not in offer.channels else "last price" if parts == ["trades"] else "bid and ask"
        when = ", where missing" if offer.ticker_from_if_needed else ""
        return f"{what} from {', '.join(parts)}{when}" if parts else None

    def take(self, event: Quote | Trade, session: SessionLike) -> None:
        if isinstance(event, Quote):
            if event.fields:
                self._take_quote(event, session.driver)
            return
        is_news = self._seen.is_new(event) or event.history  # a new connection knows no last price yet
        if is_news and event.size.strip("0.") and not self._seen.is_superseded(event, session.events):
            self._take_trade(event, session.driver)

    def advance(self, now: int) -> None:
        self._holds.advance(now)

    def finish(self, now: int) -> None:
        self._forget(None)

    def on_close(self, session: SessionLike) -> None:
        self._forget(session.driver)

    def _take_quote(self, quote: Quote, driver: Driver) -> None:
        parts = self._parts_of(quote.market, driver)
        if quote.polled:
            if (time := quote.time or driver.now) < parts.day.polled_at and parts.polled:
                return  # from a cache
            parts.day.polled_at = time
            for extreme in (parts.day.high, parts.day.low):
                extreme.forget_before(time - POLL_LAG)
        said = quote.fields
        if "volume" in said and self._volumes.are_converted(quote.market, driver.offer):
            said = said | {"volume": self._volumes.converted(quote.market, said["volume"], quote.base_volume)}
        (parts.polled if quote.polled else parts.own).update(said)
        parts.said[driver].update(said)
        self._publish(quote.market, parts, quote.time, history=quote.history)

    def _take_trade(self, trade: Trade, driver: Driver) -> None:
        parts, time = self._parts_of(trade.market, driver), trade.time or trade.received
        day = parts.day_range()
        if self.name in driver.offer.api.polls:
            parts.day.high.add(time, trade.price)
            parts.day.low.add(time, trade.price)
        if time >= parts.traded_at:
            # One wrong time must not freeze the price.
            parts.traded_at = min(time, trade.received) if trade.received >= EARLIEST else time
            self._fill(trade.market, driver, trade.time, {"last": trade.price})
        elif parts.day_range() != day:
            self._publish(trade.market, parts, trade.time)

    def changed(self, tracked: TrackedBook, update: BookUpdate) -> None:
        driver = tracked.driver
        if driver and (Books.name in driver.offer.ticker_from or Books.name in driver.offer.ticker_from_if_needed):
            bid, ask = (top[0][0] if (top := side.top(1)) else None for side in tracked.book.sides)
            self._fill(tracked.market, driver, update.time, {"bid": bid, "ask": ask})

    def lost(self, tracked: TrackedBook) -> None:
        if parts := self._parts.get(tracked.market):
            parts.filled.update(bid=None, ask=None)

    def _forget(self, driver: Driver | None) -> None:
        """Write what is held, and forget a connection's parts, or everyone's."""
        for market, parts in list(self._parts.items()):
            for name in parts.said.pop(driver, ()) if driver else ():
                parts.own.pop(name, None)
            if not (driver and parts.said):
                del self._parts[market]
                self._holds.end(market)

    def _parts_of(self, market: Market, driver: Driver) -> _Parts:
        if market not in self._parts:
            self._parts[market] = _Parts(driver, self._days.setdefault(market, _Day()))
        (parts := self._parts[market]).driver = driver
        if driver not in parts.said:
            parts.said[driver] = set()
        return parts

    def _fill(self, market: Market, driver: Driver, time: int | None, values: dict[str, Number | None]) -> None:
        parts = self._parts_of(market, driver)
        news = any(key not in parts.own and parts.filled.get(key) != value for key, value in values.items())
        parts.filled.update(values)
        if news and (parts.own or self.name not in driver.offer.channels):
            self._publish(market, parts, time)

    def _publish(self, market: Market, parts: _Parts, time: int | None, *, history: bool = False) -> None:
        offer, figures = parts.driver.offer, parts.polled | parts.filled | parts.own
        ticker = Ticker(self._volumes.market(market, offer), time, parts.driver.now, history=history, **figures)
        if ticker.change is None and ticker.last and ticker.open:
            ticker.change = plain(difference(ticker.last, ticker.open))
        if parts.polled:
            ticker.high, ticker.low = parts.day_range()
        if parts.polled and ticker.last != parts.polled.get("last"):
            _catch_up(ticker)
        has_parts = offer.ticker_from or offer.ticker_from_if_needed or offer.ticker_in_parts
        is_whole = ticker.last and ticker.bid and ticker.ask and (parts.polled or self.name not in offer.api.polls)
        is_whole = is_whole and all(name in figures for name in offer.ticker_awaits)
        self._holds.offer(market, ticker, offer.hold if has_parts and not is_whole else 0)

    def _write(self, tickers: list[Record]) -> None:
        for ticker in tickers:
            self.out.write(ticker)


def _catch_up(ticker: Ticker) -> None:
    """Bring the polled change in line with a trade that came after the poll."""
    if ticker.change and ticker.change_pct and (start := Decimal(ticker.open or 0)):
        percent = EXACT.divide(Decimal(ticker.change).scaleb(2, EXACT), start)
        ticker.change_pct = plain(percent.quantize(Decimal(ticker.change_pct), context=EXACT))
