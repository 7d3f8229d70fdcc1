"""The market behind the strict KuCoin, Gate and Bitget. Whatever a client shows of it can be worked out exactly."""

import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from tests.support.captures import MS, pick
from tests.support.strict_venue import DAY, MINUTE, SECOND_AT_LEAST, Strict, now, require

MID, LEVELS, FIRST_SEQUENCE = 5000, 1200, 7000
MONDAY = 4 * DAY


class Step(NamedTuple):
    """New sizes by price, which one message tells of unless it is lost."""

    sizes: dict
    is_lost: bool = False


def sweep(first, last):
    """Takes these asks away, counted from the middle."""
    return Step(dict.fromkeys(range(MID + first, MID + last + 1), "0"))


# An act is what happens to a book after a snapshot of it was taken. Each play has the two best levels that it shows.
CALM = [[Step({4999: "2"}), Step({5001: "0", 4998: "3"})]]
CALM_BOOKS = ["4999:1 4998:1 | 5001:1 5002:1", "4999:2 4998:1 | 5001:1 5002:1", "4999:2 4998:3 | 5002:1 5003:1"]
LOSSY = [[Step({4999: "2"}), Step({4998: "3"}, is_lost=True), Step({5001: "4"})], [Step({5002: "5"})]]
LOSSY_BOOKS = [*CALM_BOOKS[:2], "4999:2 4998:3 | 5001:4 5002:1", "4999:2 4998:3 | 5001:4 5002:5"]


def rally(known):
    """It leaves one of the asks that a snapshot held, and only another snapshot shows the next."""
    short = f"4999:1 4998:1 | {MID + known}:1"
    return [[sweep(1, known - 1)], []], [untouched(2), short, f"{short} {MID + known + 1}:1"]


def untouched(depth):
    return " | ".join(" ".join(f"{MID + way * at}:1" for at in range(1, depth + 1)) for way in (-1, 1))


class Book:
    """Each change of a level takes a number."""

    def __init__(self):
        self.sequence, self.acts_played = FIRST_SEQUENCE, 0
        self._sizes = {MID + way * at: "1" for way in (-1, 1) for at in range(1, LEVELS + 1)}

    def top(self, depth):
        prices = sorted((price for price, size in self._sizes.items() if size != "0"), key=lambda at: abs(at - MID))
        return [side[:depth] for side in _sides([str(price), self._sizes[price]] for price in prices)]

    def apply(self, sizes):
        """Returns the first and last number, and the bids and asks as `[price, size, number]`."""
        first, self.sequence = self.sequence + 1, self.sequence + len(sizes)
        self._sizes |= sizes
        return first, self.sequence, *_sides([str(p), s, str(at)] for at, (p, s) in enumerate(sizes.items(), first))


def _sides(levels):
    levels = list(levels)
    return [each for each in levels if int(each[0]) < MID], [each for each in levels if int(each[0]) > MID]


def candle(start, length):
    """The price is the number of the minute, and each minute trades 0.1, so a wrong boundary shows in every figure."""
    first, minutes = start // MINUTE, length // MINUTE
    prices = {"o": f"{first}.25", "h": f"{first + minutes - 1}.75", "l": f"{first}.125"}
    return prices | {"c": f"{first + minutes - 1}.5", "v": str(Decimal(minutes).scaleb(-1)), "q": "999.5"}


def assert_history(venue, interval, length, count):
    """Runs `kline`: that many whole candles must come, aligned to UTC, and then the forming one."""
    before, result = now(), venue.run(f"kline BTC/USDT -i {interval} --history {count} --once")
    records = result.records
    starts = [int(datetime.fromisoformat(each).timestamp()) * 1000 for each in pick(records, "start")]
    assert starts == list(range(starts[0], starts[-1] + 1, length)), starts
    assert starts[count] in [at - (at - MONDAY) % length for at in (before, now())], starts[count]
    expected = [(*(candle(start, length)[key] for key in "ohlcv"), True) for start in starts[:count]]
    for got, wanted in zip(pick(records, "open high low close volume closed"), expected, strict=False):
        assert got == wanted, (got, wanted)
    assert records[-1]["open"] == candle(starts[-1], length)["o"], records[-1]
    assert not [each for each in records if "partial" in each or "after_gap" in each], records
    assert result.err == "", result.err


def assert_live_candle(venue):
    """Runs `kline` on the socket alone."""
    [record] = venue.run("kline BTC/USDT --history 0 -n 1").records
    expected = candle(int(datetime.fromisoformat(record["start"]).timestamp()) * 1000, MINUTE)
    assert pick([record], "open high low close volume") == [tuple(expected[key] for key in "ohlcv")], record
    assert "candle" not in str(venue.fetched), venue.fetched


class Ladder(Strict):
    """`acts` are played to each book, one for each snapshot. A venue that `drops` hangs up after its first trades."""

    def __init__(self, *, acts=(), drops=False, is_quiet=False, more_coins=()):
        self.coins, self.is_quiet = ["BTC", "ETH", *more_coins], is_quiet
        self.books, self.pings = defaultdict(Book), 0
        self.followers = {}  # by pair: what tells a client of a change to the book
        self._acts, self._drops, self._traded = acts, drops, Counter()
        self._times, self._one_at_a_time = defaultdict(list), threading.RLock()
        super().__init__()
        self.url += self.path

    def answer(self, client, text):
        raise NotImplementedError

    def hear(self, client, text):
        require(client.path == (self.path or "/"), f"a socket at {client.path}")
        with self._one_at_a_time:
            self.answer(client, text)

    def limit(self, what, most, seconds, client=None):
        (times := self._times[what, client]).append(time.monotonic())
        is_within = len(times) <= most or times[-1] - times[-most - 1] >= seconds - SECOND_AT_LEAST
        require(is_within, f"more than {most} {what} in {seconds} s")

    def snapshot(self, pair, depth):
        """Its number, bids and asks."""
        return self.books[pair].sequence, *self.books[pair].top(depth)

    def go_on(self, pair):
        book = self.books[pair]
        book.acts_played += 1
        for step in self._acts[book.acts_played - 1] if book.acts_played <= len(self._acts) else ():
            change = book.apply(step.sizes)
            with suppress(OSError):
                if pair in self.followers and not step.is_lost:
                    self.followers[pair](*change)

    def trade(self, client, pair, messages):
        """Two trades, each as its id, time, price and side. Odd ones are buys."""
        last = self._traded[pair] = self._traded[pair] + 2
        client.send(*messages([(n, MS + n, f"{MID + n}.10", "buy" if n % 2 else "sell") for n in (last - 1, last)]))
        if self._drops:
            self._drops = False
            client.close(1001)

    def _get(self, request):
        with self._one_at_a_time:
            return super()._get(request)


TRADES = [(str(n), f"{MID + n}.10", "0.020", "buy" if n % 2 else "sell", False) for n in (1, 2, 3, 4)]
