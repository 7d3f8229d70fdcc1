"""A ticker made of polls, trades and a book has the model's figures."""

from random import Random

import pytest

from tests.models.feed import Feed, millis
from tests.support import frames as f
from tests.support.captures import MS, Http


@pytest.mark.parametrize("seed", range(6))
def test_with_late_and_repeated_trades_and_polls_from_a_cache(replay, seed):
    random, feed, heard, states = Random(seed), Feed(), [(MS - 1000, 100)], {}

    def figures(until):
        prices = [price for time, price in sorted(heard) if time <= until]
        return {"last": prices[-1], "high": max(prices), "low": min(prices)}

    def poll(time):
        body = {key: str(value) for key, value in figures(time).items()} | {"timestamp": str(time // 1000)}
        feed.add(Http("/api/v2/ticker/btcusd/", body))

    poll(MS)
    states[feed.now] = figures(feed.now)
    for id in range(200):
        feed.pause(random.randrange(3000))
        time, price = feed.now - random.choice((0, 0, 2501)), 100 + random.randint(-id // 3, id // 3)
        trade = f.bitstamp_trade(id, str(price), "1", micros=(time - MS) * 1000)
        feed.add(trade)
        heard.append((time, price))
        states[feed.now] = figures(feed.now)
        if random.random() < 0.2:
            poll(feed.now - random.randrange(20_000) if feed.now > MS + 20_000 else feed.now)
            states[feed.now] = figures(feed.now)
            feed.add(trade, f.bitstamp_trade(1000 + id, "0", "0", micros=(feed.now - MS) * 1000))
    written = {
        millis(each["received"]): each for each in replay("ticker --time epoch", "bitstamp", *feed.frames).records
    }
    assert written.keys() <= states.keys()
    latest = None
    for time, state in states.items():
        latest = written.get(time, latest)
        assert {name: latest[name] for name in state} == state
