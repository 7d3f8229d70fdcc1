"""Whatever is written as whole equals what a model that knows every level has."""

from decimal import Decimal
from random import Random

import pytest

from tests.models.feed import Feed, millis
from tests.support import frames as f
from tests.support.captures import Connect, Http

WINDOW = 8
SIDES = ("bids", "asks")


class Truth:
    """A market that drifts. A side is a dict of price to size."""

    def __init__(self, random):
        self.random = random
        self.sides = [{1000 + sign * at: self._size() for at in range(1, 60, 2)} for sign in (-1, 1)]

    def _size(self):
        return Decimal(self.random.choice(("1", "0.5", "2.25", "10.0")))

    def change(self):
        """One level, whose side and price are returned."""
        at, dice = self.random.randrange(2), self.random.random()
        side, away = self.sides[at], (-1, 1)[at]
        if dice < 0.45 and len(side) > 3:
            del side[price := self.random.choice(best(side, at, 3))]
        else:
            price = best(self.sides[1 - at], 1 - at, 1)[0] + away * self.random.randint(1, 6 if dice < 0.7 else 40)
            side[price] = self._size()
        return at, price

    def copy(self):
        return [dict(side) for side in self.sides]

    def top(self, at, depth):
        return {price: self.sides[at][price] for price in best(self.sides[at], at, depth)}


def best(side, at, depth=None):
    return sorted(side, reverse=not at)[:depth]


def words(levels):
    return " ".join(f"{price}:{size}" for price, size in levels.items())


def bucketed(sides, at, step):
    buckets = {}
    for side in sides:
        for price, size in side[at].items():
            edge = -(-price // step) * step if at else price // step * step
            buckets[edge] = buckets.get(edge, 0) + size
    return [[price, buckets[price]] for price in best(buckets, at)]


def check(record, truths, step, depth):
    """Returns how many levels were given as whole."""
    count = 0
    for at, name in enumerate(SIDES):
        shown = [[Decimal(price), Decimal(size)] for price, size in record[name]]
        true = bucketed(truths, at, step)[:depth]
        if edge := record.get(f"{name}_known_to"):
            shown, true = (
                [level for level in levels if (level[0] <= edge if at else level[0] >= edge)]
                for levels in (shown, true)
            )
        assert shown == true, (name, record)
        count += len(shown)
    return count


def told(server, truth, at, price, before):
    """What each kind of server says of a change. `before` is the side's window."""
    window, change = truth.top(at, WINDOW), {price: truth.sides[at].get(price, 0)}
    entered = {each: size for each, size in window.items() if each not in before}
    if server == "every change":
        return change
    change = change if price in before or price in window else {}
    if server == "no refills":
        return change
    left = {each: 0 for each in before if each not in window}
    return change | entered | (left if server == "true window" else {})


def consolidated(seed, servers):
    random, feed, history = Random(seed), Feed(), {}
    truths = {f"S{at}": Truth(random) for at in range(len(servers))}

    def send(source, sides, snapshot=False):
        feed.add(f.consolidated_book(*map(words, sides), snapshot, dataSource=source, depth=WINDOW))
        history[feed.now] = {name: truth.copy() for name, truth in truths.items()}

    for step in range(300):
        if step == 200:
            feed.add(Connect())
        for source, truth in truths.items():
            if step in (0, 200) or random.random() < 0.02:
                send(source, [truth.top(at, WINDOW) for at in (0, 1)], snapshot=True)
        source, server = random.choice(list(zip(truths, servers, strict=True)))
        before = [truths[source].top(at, WINDOW) for at in (0, 1)]
        at, price = truths[source].change()
        changes = told(server, truths[source], at, price, before[at])
        send(source, [changes if each == at else {} for each in (0, 1)])
    return feed.frames, history


def records(replay, options, venue, frames):
    return replay(f"book --time epoch {options}", venue, *frames).records


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("server", ["true window", "every change", "no refills", "no deletes"])
def test_levels_and_buckets_of_a_window(replay, server, seed):
    frames, history = consolidated(seed, [server])
    for options, step, depth in (("-d 5", 1, 5), ("-d 0", 1, None), ("-d 3 --group 5", 5, 3)):
        written = records(replay, options, "consolidated", frames)
        assert sum(check(each, history[millis(each["received"])].values(), step, depth) for each in written) > 200


@pytest.mark.parametrize("seed", range(3))
def test_a_true_window_is_followed_wherever_it_drifts(replay, seed):
    frames, history = consolidated(seed, ["true window"])
    for options, step, depth in (("-d 8", 1, 8), ("-d 2 --group 2", 2, 2)):
        written = {millis(each["received"]): each for each in records(replay, options, "consolidated", frames)}
        latest = None
        for time, truths in history.items():
            latest = written.get(time, latest)
            assert check(latest, truths.values(), step, depth) == 2 * depth


@pytest.mark.parametrize("order", [1, -1])
def test_a_window_that_is_mended_by_the_next_message_is_followed(replay, order):
    frames = [f.consolidated_book("1:1", words(dict.fromkeys(range(100, 120), 1)), True, depth=20)]
    for price in range(100, 160):
        frames += [f.consolidated_book("", f"{price}:0"), f.consolidated_book("", f"{price + 20}:1")][::order]
    last = records(replay, "-d 3", "consolidated", frames)[-1]
    # A level from outside a full window shows a server that tells of any change.
    assert last["asks"] == ([[160, 1], [161, 1], [162, 1]] if order == 1 else [[119, 1]])


@pytest.mark.parametrize("seed", range(4))
def test_merged_levels_and_buckets(replay, seed):
    frames, history = consolidated(seed, ["true window", "every change", "no deletes"])
    for options, step, depth in (("-d 0", 1, None), ("-d 6", 1, 6), ("-d 3 --group 5", 5, 3)):
        whole = 0
        for each in records(replay, f"--merge {options}", "consolidated", frames):
            truths = history[millis(each["received"])]
            whole += check(each, [truths[name] for name in each["sources"]], step, depth)
        assert whole > 200


@pytest.mark.parametrize("seed", range(3))
def test_merged_deltas_rebuild_the_merge(replay, seed):
    frames, history = consolidated(seed, ["true window", "every change"])
    for delta in records(replay, "--merge --deltas", "consolidated", frames):
        if delta["snapshot"]:
            sides = [{}, {}]
        for side, name in zip(sides, SIDES, strict=True):
            side.update(delta[name])
        book = {
            name: [[price, side[price]] for price in best(side, at) if Decimal(side[price])]
            for at, (name, side) in enumerate(zip(SIDES, sides, strict=True))
        }
        truths = history[millis(delta["received"])]
        check(delta | book, [truths[name] for name in delta["sources"]], 1, None)


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_snapshot_with_lost_updates_and_late_new_snapshots(replay, seed):
    random, feed, history = Random(seed), Feed(), {}
    truth, on_its_way = Truth(random), None
    for sequence in range(1, 400):
        at, price = truth.change()
        change = words({price: truth.sides[at].get(price, 0)})
        if random.random() > 0.01:
            feed.add(f.binance_diff(*(change * (at == each) for each in (0, 1)), sequence, sequence))
        if on_its_way and random.random() < 0.5:
            feed.add(Http("/api/v3/depth?symbol=BTCUSD&limit=12", on_its_way))
            on_its_way = None
        elif sequence % 15 == 1:
            on_its_way = f.binance_snapshot(*(words(truth.top(each, 12)) for each in (0, 1)), sequence)
        history[sequence] = truth.copy()
    checked, last = 0, 0
    for delta in records(replay, "--deltas", "binance", feed.frames):
        if delta["snapshot"]:
            sides = [{}, {}]
        for at, name in enumerate(SIDES):
            sides[at] = {
                price: Decimal(size) for price, size in (sides[at] | dict(delta[name])).items() if Decimal(size)
            }
            true = history[delta["sequence"]][at]
            assert sides[at] == {price: true[price] for price in best(true, at, len(sides[at]))}
            checked += len(sides[at])
        assert delta["sequence"] >= last
        last = delta["sequence"]
    assert checked > 3000
