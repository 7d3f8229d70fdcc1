"""One pair of the made-up market: several sources quote around one drifting price, and trades hit their books."""

from collections import deque
from functools import cache
from random import Random
from typing import NamedTuple

from feedcli.simulator.candles import Candles, invent_past
from feedcli.simulator.instruments import Spec

MERGED = "CONSOLIDATED"
STEADY_SOURCES = ("BITSTAMP", "BITFINEX", "COINBASE_PRO")
FICKLE_SOURCES = ("GEMINI", "KRAKEN")
SOURCES = STEADY_SOURCES + FICKLE_SOURCES
BID, ASK = 0, 1

LEVELS = 60  # that a source keeps on each side
TRADE_SHARE = 0.16
SOURCE_CHANGE_EVERY = 100  # steps
RECENT_TRADES = 20

Levels = dict[int, tuple[int, int]]  # ticks to lots and orders


class Fill(NamedTuple):
    id: int
    time: int
    source: str
    price: int
    size: int
    is_buy: bool


class Step(NamedTuple):
    books: set[str]  # the sources whose books changed
    fills: list[Fill]
    joined: str | None = None
    left: str | None = None


class Market:
    def __init__(self, spec: Spec, seed: int, now: int) -> None:
        self.spec = spec
        self.books: dict[str, tuple[Levels, Levels]] = {name: ({}, {}) for name in (*SOURCES, MERGED)}
        self.present = [*STEADY_SOURCES, FICKLE_SOURCES[0]]
        self.recent: deque[Fill] = deque(maxlen=RECENT_TRADES)
        self.steps = 0
        self._random = Random(f"{seed} {spec.symbol}")
        self._fills = 0
        self._mood = 0.0  # how far buyers outnumber sellers
        self._spacing: int = 10 ** max(0, len(str(spec.price)) - 5)  # of a price's digits, five move
        past = cache(
            lambda: invent_past(Random(f"{seed} {spec.symbol} past"), spec.price, spec.size, now - RECENT_TRADES)
        )
        self.candles = {name: Candles(past, len(SOURCES) if name == MERGED else 1) for name in self.books}
        for source in self.present:
            self._open_book(source)
        for ago in range(RECENT_TRADES, 0, -1):
            self._record(
                now - ago, STEADY_SOURCES[ago % 3], self.best(ago % 2) or spec.price, self._size(0.3), bool(ago % 2)
            )

    def best(self, side: int, source: str = MERGED) -> int | None:
        return (min if side == ASK else max)(self.books[source][side], default=None)

    def top(self, source: str, side: int, depth: int) -> Levels:
        levels = self.books[source][side]
        return {price: levels[price] for price in sorted(levels, reverse=side == BID)[:depth]}

    def step(self, now: int) -> Step:
        self.steps += 1
        random = self._random
        self._mood = 0.98 * self._mood + random.gauss((self.spec.price - self._mid()) / self.spec.price, 0.04)
        if self.steps % SOURCE_CHANGE_EVERY == 0:
            return self._toggle(FICKLE_SOURCES[self.steps // SOURCE_CHANGE_EVERY % 2])
        # The first steps trade on every source, so that each channel has data at once.
        if self.steps <= len(self.present):
            return self._trade(now, self.present[self.steps - 1])
        if random.random() < TRADE_SHARE:
            return self._trade(now, MERGED)
        source = random.choice(self.present)
        for _ in range(random.randint(1, 3)):
            self._requote(source, random.randrange(2))
        return Step({source, MERGED}, [])

    def _mid(self) -> float:
        bid, ask = self.best(BID), self.best(ASK)
        return (bid + ask) / 2 if bid and ask else self.spec.price

    def _size(self, scale: float = 1) -> int:
        return max(1, int(self.spec.size * scale * self._random.lognormvariate(-0.5, 1)))

    def _set(self, source: str, side: int, price: int, size: int, orders: int) -> None:
        own, merged = self.books[source][side], self.books[MERGED][side]
        old_size, old_orders = own.pop(price, (0, 0))
        all_size, all_orders = merged.pop(price, (0, 0))
        if size:
            own[price] = size, orders
        if all_size := all_size - old_size + size:
            merged[price] = all_size, all_orders - old_orders + (orders if size else 0)

    def _inner_price(self, side: int) -> int:
        """The best price that does not cross any source."""
        other = self.best(1 - side) or self.spec.price + (self._spacing if side == BID else 0)
        return other + (self._spacing if side == ASK else -self._spacing)

    def _open_book(self, source: str) -> None:
        for side, away in ((BID, -1), (ASK, 1)):
            price = self._inner_price(side)
            for _ in range(LEVELS):
                if price > 0:
                    self._set(source, side, price, self._size(), self._random.randint(1, 4))
                price += away * self._spacing * self._random.randint(1, 4)

    def _requote(self, source: str, side: int) -> None:
        random, levels, away = self._random, self.books[source][side], 1 if side == ASK else -1
        distance = int(random.expovariate(random.choice((0.4, 0.1, 0.02))))
        price = self._inner_price(side) + away * self._spacing * distance
        if price in levels and len(levels) > LEVELS - 5 and random.random() < 0.4:
            self._set(source, side, price, 0, 0)
        elif price > 0:
            self._set(source, side, price, self._size(), random.randint(1, 4))
        worst = (max if side == ASK else min)(levels, default=0)
        if len(levels) > LEVELS:
            self._set(source, side, worst, 0, 0)
        elif 0 < len(levels) < LEVELS - 5 and (beyond := worst + away * self._spacing) > 0:
            self._set(source, side, beyond, self._size(), 1)

    def _trade(self, now: int, venue: str) -> Step:
        is_buy = self._random.random() < 0.5 + max(-0.35, min(0.35, self._mood))
        side, wanted = ASK if is_buy else BID, self._size(self._random.choice((0.3, 0.6, 0.6, 3)))
        step = Step({MERGED}, [])
        while wanted and len(step.fills) < 6 and len(self.books[venue][side]) > 1:
            price = self.best(side, venue) or 0
            source = next(e for e in (self.present if venue == MERGED else [venue]) if price in self.books[e][side])
            size, orders = self.books[source][side][price]
            taken = min(wanted, size)
            wanted -= taken
            self._set(source, side, price, size - taken, orders)
            step.books.add(source)
            step.fills.append(self._record(now, source, price, taken, is_buy))
        return step

    def _record(self, now: int, source: str, price: int, size: int, is_buy: bool) -> Fill:
        self._fills += 1
        fill = Fill(self._fills, now, source, price, size, is_buy)
        self.recent.append(fill)
        for name in (source, MERGED):
            self.candles[name].add(now, price, size)
        return fill

    def _toggle(self, source: str) -> Step:
        if source not in self.present:
            self.present.append(source)
            self._open_book(source)
            return Step({source, MERGED}, [], joined=source)
        self.present.remove(source)
        for side, levels in enumerate(self.books[source]):
            for price in list(levels):
                self._set(source, side, price, 0, 0)
        return Step({source, MERGED}, [], left=source)
