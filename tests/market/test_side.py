import random
from decimal import Decimal

import pytest

from feedcli.market.book import Book, Side
from tests.support.frames import levels
from tests.support.parts import words

both_sides = pytest.mark.parametrize("is_bid", [True, False])
# As doubles these two are one number, and they have the fewest digits at which that happens.
TWINS = "9007199254740992", "9007199254740993"
SHORT = "-2.5", "-1", "0", "0.5", "1", "2", "3", "4.25", "7", "7.00000000000000000000", "123456789012345"
LONG = *TWINS, "1.00000000000000000001", "0.99999999999999999999"


def side_of(text, is_bid=True):
    (side := Side(is_bid=is_bid)).load(levels(text))
    return side


@both_sides
@pytest.mark.parametrize("prices", [SHORT, SHORT + LONG])
def test_a_side_answers_as_a_sorted_list_would(is_bid, prices):
    def rank(price):
        return Decimal(price) * (-1 if is_bid else 1)

    for seed in range(25):
        chance, side, model, watched = random.Random(seed), Side(is_bid=is_bid), {}, {}

        def watch(changes, watched=watched):
            for before, after in changes:
                assert watched.pop(rank((before or after)[0]), None) == before
                watched.update({rank(after[0]): after} if after else {})

        side.watchers.append(watch)
        for step in range(8):
            changes = [[chance.choice(prices), chance.choice(["0", "0.00", "1", "20"])] for _ in range(5)]
            if step % 4:
                side.apply(changes)
            else:
                side.load(changes)
                model.clear()
            model |= {rank(level[0]): level for level in changes}
            model = {key: level for key, level in sorted(model.items()) if Decimal(level[1])}
            held, edge = list(model.values()), chance.choice(prices)
            inside = [level for level in held if rank(level[0]) <= rank(edge)]
            assert (list(side), side.top(0), side.top(2), len(side), watched) == (
                held,
                held,
                held[:2],
                len(held),
                model,
            )
            assert side.worst() == (held[-1][0] if held else None)
            assert side.within(held, edge) == inside
            assert side.last_within(edge) == (inside[-1] if inside else None)
            assert side.at(edge) == model.get(rank(edge))
            if step == 6:
                assert side.cut(edge) == [[level[0], "0"] for level in reversed(held[len(inside) :])]
                model = {rank(level[0]): level for level in inside}


@both_sides
@pytest.mark.parametrize("change", [Side.load, Side.apply])
def test_prices_that_share_a_double_stay_apart(is_bid, change):
    change(side := Side(is_bid=is_bid), [[price, "1"] for price in TWINS])
    assert [level[0] for level in side] == sorted(TWINS, reverse=is_bid)


def test_a_price_beyond_the_edge_by_less_than_a_double_shows_is_left_out():
    near = levels("1.00000000000000000001:1 1.0:2 0.99999999999999999999:3")
    assert Side(is_bid=True).within(near, "1") == near[:2]
    assert Side(is_bid=False).within(near, "1") == near[1:]


@pytest.mark.parametrize(
    ("changes", "touched"),
    [
        ("", []),
        ("9:2", [0, 1, 2, 3, 4]),
        ("8:2", [0, 2, 3, 4]),
        ("7:2", [0, 3, 4]),
        ("7:0", [0, 3, 4]),
        ("6:2", [0, 4]),
    ],
)
def test_an_update_touches_only_the_tops_that_reach_down_to_it(changes, touched):
    (side := side_of("9:1 8:1 7:1")).apply(levels(changes))
    assert [depth for depth in range(5) if side.touched_top(depth)] == touched


def test_a_snapshot_touches_every_top():
    (side := side_of("9:1 8:1")).apply([])
    side.load(levels("7:1"))
    assert [side.touched_top(depth) for depth in range(3)] == [True] * 3


@pytest.mark.parametrize(
    ("keep", "dropped", "touched"),
    [(4, "", []), (3, "", []), (2, "7:0", [0, 3]), (1, "7:0 8:0", [0, 2, 3]), (0, "7:0 8:0 9:0", [0, 1, 2, 3])],
)
def test_trimming_drops_the_worst_and_touches_only_the_tops_that_held_them(keep, dropped, touched):
    (side := side_of("9:1 8:1 7:1")).apply([])
    assert words(side.trim(keep)) == dropped
    assert [depth for depth in range(4) if side.touched_top(depth)] == touched


def test_watchers_are_not_called_when_nothing_changed():
    (side := side_of("9:1")).watchers.append((told := []).append)
    side.apply(levels("8:0"))
    side.trim(1)
    assert told == []


def test_a_huge_update_keeps_the_levels_that_it_does_not_name():
    (side := side_of("9000:1 2:1 1:1")).apply([["1", "0"], *([str(price), "2"] for price in range(2, 6000))])
    assert (len(side), words(side.top(2)), side.at("2"), side.worst()) == (5999, "9000:1 5999:2", ["2", "2"], "2")


@both_sides
@pytest.mark.parametrize("held", ["3:1", f"{TWINS[0]}:1"])
@pytest.mark.parametrize("absent", ["5", TWINS[1]])
def test_what_several_sides_hold_at_each_price(is_bid, held, absent):
    sides = [side_of("1:1 2:2", is_bid), side_of(f"2.0:3 {held}", is_bid)]
    assert list(map(words, Side.each_at(sides, ["2", "1", absent]))) == ["2:2 2.0:3", "1:1", ""]
    assert list(map(words, Side.each_at(sides[:1], ["2", absent]))) == ["2:2", ""]
    assert Side.each_at([], ["2"]) == [[]]


def test_a_long_price_does_not_find_a_short_one_that_shares_its_double():
    assert Side.each_at([side_of("1:1")], ["1.00000000000000000001"]) == [[]]
    assert Side.each_at([side_of("9007199254741000:1")], ["9007199254741001"]) == [[]]


@pytest.mark.parametrize(("far_bid", "far_ask"), [("1", "99"), (LONG[2], "99"), ("1", TWINS[1]), (LONG[2], TWINS[1])])
@pytest.mark.parametrize(("bid", "is_crossed"), [("10", False), ("11.0", True), ("12", True)])
def test_only_the_best_prices_cross_a_book(bid, is_crossed, far_bid, far_ask):
    book = Book()
    book.bids.load(levels(f"{bid}:500 {far_bid}:1"))
    book.asks.load(levels(f"11:0.5 {far_ask}:1"))
    assert book.crossed() is is_crossed


@pytest.mark.parametrize("filled", [0, 1])
def test_a_book_with_one_side_is_not_crossed(filled):
    (book := Book()).sides[filled].load(levels("1:1"))
    assert book.crossed() is False


@pytest.mark.parametrize("price", ["0.1", "0.3"])  # the double of one is above it, and of the other below
@pytest.mark.parametrize("is_long", [(True, False), (False, True)])
def test_equal_prices_cross_though_only_one_side_has_long_ones(price, is_long):
    book = Book()
    for side, far, has_far in zip(book.sides, ("0.0" + "1" * 20, TWINS[1]), is_long, strict=True):
        side.load([[price, "1"], *[[far, "1"]] * has_far])
    assert book.crossed() is True


def test_watchers_hear_of_a_snapshot_that_changes_only_an_order_count():
    (side := Side(is_bid=True)).load([["9", "1", 2], ["8", "1", 2]])
    side.watchers.append((told := []).extend)
    side.load([["9", "1", 3], ["8", "1", 2]])
    assert told == [(["9", "1", 2], ["9", "1", 3])]


def test_a_price_of_fifteen_digits_touches_no_more_than_a_short_one():
    (side := side_of("900000000000000:1")).apply(levels("123456789012345:1"))
    assert [side.touched_top(depth) for depth in (1, 2)] == [False, True]
