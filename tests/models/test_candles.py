"""A candle that is not marked equals the model's, which knows every trade."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from random import Random
from typing import NamedTuple

import pytest

from tests.models.feed import Feed, millis
from tests.support import frames as f
from tests.support.captures import MS, Asked, Connect, Http

MINUTE, HOUR = 60_000, 3_600_000
FIGURES = ("open", "high", "low", "close", "volume")
PRODUCT = "/api/v3/brokerage/market/products/BTC-USD/candles?granularity="


class Fill(NamedTuple):
    time: int
    price: int  # of two or three digits, which sort otherwise as text
    size: int


def fills(random, since, until, pause):
    """Busy and quiet spells."""
    time, made = since, []
    while (time := time + random.randint(20, pause * random.choice((1, 1, 1, 1, 1, 12)))) < until:
        made.append(Fill(time, random.randint(90, 110), random.randint(1, 9)))
    return made


def candles(trades, length, until=float("inf")):
    groups = {}
    for each in trades:
        if each.time <= until:
            groups.setdefault(each.time // length * length, []).append(each)
    return {
        start: (
            *(pick([each.price for each in group]) for pick in (lambda p: p[0], max, min, lambda p: p[-1])),
            sum(each.size for each in group),
        )
        for start, group in groups.items()
    }


def check(result, truth, length, least):
    """Of each candle's last record. No true candle is missing between two, unless the later says so."""
    last = {millis(each["start"]): each for each in result.records}
    whole = {start: each for start, each in last.items() if not each.get("partial")}
    for start, each in whole.items():
        assert (tuple(Decimal(each[name]) for name in FIGURES), each["closed"]) == (truth[start], True), each
    for earlier, later in pairwise(sorted(last)):
        assert last[later].get("after_gap") or not truth.keys() & range(earlier + length, later, length)
    assert len(whole) >= least


def iso(time):
    return datetime.fromtimestamp(time / 1000, UTC).isoformat()


class Coinbase(Feed):
    sequence = 0

    def send(self, channel, snapshot=False, *, is_lost=False, **event):
        self.sequence += 1
        if not is_lost:
            self.add(f.coinbase(channel, self.sequence, snapshot, **event) | {"timestamp": iso(self.now)})

    def trades(self, made, snapshot=False, **options):
        rows = [
            {"trade_id": str(time), "product_id": "BTC-USD", "time": iso(time), "side": "BUY"}
            | {"price": str(price), "size": str(size)}
            for time, price, size in made
        ]
        self.send("market_trades", snapshot, trades=rows, **options)

    def until(self, time):
        """With heartbeats, so that only a lost connection is silent."""
        while self.now < time:
            self.pause(min(time - self.now, 20_000))
            self.send("heartbeats")

    def history(self, granularity, trades, length, count, status=200):
        rows = [self.candle(*each) for each in candles(trades, length, self.now).items()]
        rows = [row for row in rows if 1000 * int(row["start"]) > self.now - count * length]
        self.add(Http(PRODUCT + granularity, {"candles": rows}, status))

    def candle(self, start, figures):
        return {"start": str(start // 1000), "product_id": "BTC-USD"} | dict(
            zip(FIGURES, map(str, figures), strict=True)
        )


@pytest.mark.parametrize("seed", range(12))
def test_built_from_trades_that_are_late_repeated_lost_and_in_the_history(replay, seed):
    random, feed = Random(seed), Coinbase()
    trades = fills(random, MS - 10 * MINUTE, MS + 40 * MINUTE, 9000)
    delays = {each: random.choice((0, 0, 0, 1500)) for each in trades}

    def connect():
        nonlocal answer_at, connected_at
        connected_at, answer_at = feed.now, feed.now + random.choice((0, 3000, 15_000, 200_000))
        feed.add(Asked(PRODUCT + "ONE_MINUTE", "BTC-USD"))
        feed.trades([each for each in trades if each.time <= connected_at][-random.choice((1, 5, 50)) :], True)

    answer_at = connected_at = None
    feed.pause(random.randrange(MINUTE))
    connect()
    for trade in sorted(trades, key=lambda each: each.time + delays[each]):
        if trade.time <= connected_at:
            continue
        if answer_at and answer_at <= trade.time:
            feed.until(answer_at)
            feed.history("ONE_MINUTE", trades, MINUTE, 30, random.choice((200, 200, 503)))
            answer_at = None
        feed.until(trade.time + delays[trade])
        dice = random.random()
        feed.trades([trade], is_lost=dice < 0.01)
        if dice > 0.9:
            feed.trades([trade, Fill(trade.time, 0, 0)])
        elif 0.5 < dice < 0.52:
            feed.pause(random.choice((500, 25_000, 150_000)))
            feed.add(Connect())
            connect()
    feed.until(feed.now + 3 * MINUTE)
    check(replay("kline --time epoch", "coinbase", *feed.frames), candles(trades, MINUTE), MINUTE, 12)


@pytest.mark.parametrize("seed", range(12))
def test_built_from_finer_candles_with_coarser_history_whose_pages_fail(replay, seed):
    random, feed = Random(seed), Coinbase()
    trades = fills(random, MS - 5 * HOUR, MS + 9 * HOUR, 10 * MINUTE)

    def connect():
        feed.add(*(Asked(PRODUCT + each, "BTC-USD") for each in ("ONE_HOUR", "FIVE_MINUTE")))
        recent = list(candles(trades, 5 * MINUTE, feed.now).items())[-6:]
        feed.send("candles", True, candles=[feed.candle(*each) for each in recent[::2] + recent[-1:]])
        feed.history("ONE_HOUR", trades, HOUR, 12, random.choice((200, 200, 200, 500)))
        feed.history("FIVE_MINUTE", trades, 5 * MINUTE, 13, random.choice((200, 500)))

    feed.pause(random.randrange(HOUR))
    connect()
    for trade in trades:
        if trade.time > feed.now:
            feed.pause(trade.time - feed.now)
            feed.send("candles", candles=[feed.candle(*max(candles(trades, 5 * MINUTE, trade.time).items()))])
            if random.random() < 0.08:
                feed.pause(random.choice((1000, 20 * MINUTE, 2 * HOUR)))
                feed.add(Connect())
                connect()
    feed.pause(2 * HOUR)
    feed.send("heartbeats")
    check(replay("kline -i 1h --time epoch", "coinbase", *feed.frames), candles(trades, HOUR), HOUR, 3)


@pytest.mark.parametrize("seed", range(8))
def test_the_venues_own_candles_with_pages_that_fail_or_come_late(replay, seed):
    random, feed = Random(seed), Feed()
    trades = fills(random, MS - 60 * MINUTE, MS + 20 * MINUTE, 15_000)
    pages = [f"/v5/market/kline?symbol=BTCUSD&interval=1&end={at}" for at in range(3)]

    def answer(at, status):
        rows = sorted(candles(trades, MINUTE, feed.now).items(), reverse=True)[13 * at :][:15]
        body = {"retCode": 0, "result": {"list": [[str(start), *map(str, figures)] for start, figures in rows]}}
        feed.add(Http(pages[at], body, status))

    def push(time):
        start, figures = max(candles(trades, MINUTE, time).items())
        candle = dict(zip(FIGURES, map(str, figures), strict=True)) | {"start": start, "confirm": False}
        feed.add(f.bybit("kline.1", [candle]) | {"ts": feed.now})

    def connect():
        feed.add(*(Asked(page, "BTCUSD") for page in pages))
        if max(candles(trades, MINUTE, feed.now - 20_000)) == max(candles(trades, MINUTE, feed.now)):
            push(feed.now - 20_000)  # older than the history
        fates = [random.choice((200, 200, 429, 500)) for _ in pages]
        for at, status in enumerate(fates):
            feed.add(*[Asked(pages[at], "BTCUSD")] * (status == 429))
            answer(at, status)
        push(feed.now)
        return [at for at, status in enumerate(fates) if status == 429]

    again = connect()
    for trade in trades:
        if trade.time > feed.now:
            feed.pause(trade.time - feed.now)
            push(feed.now)
            if again and random.random() < 0.3:
                answer(again.pop(), 200)
            elif random.random() < 0.03:
                feed.pause(random.choice((30_000, 5 * MINUTE)))
                feed.add(Connect())
                again = connect()
    feed.pause(2 * MINUTE)
    feed.add(f.BYBIT_ACK)
    check(replay("kline --time epoch", "bybit", *feed.frames), candles(trades, MINUTE), MINUTE, 5)
