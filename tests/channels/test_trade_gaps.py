from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedcli.channels.trade_gaps import OPEN_HOLES, TradeGaps
from feedcli.drivers.serials import Serials
from feedcli.market.records import Status
from tests.support.parts import BTC, T0


def gaps_of(trades):
    """Each is a first number, a last one and a time, in a frame of its own."""
    first, *rest = (Serials(BTC, T0 + time, low, high) for low, high, time in trades)
    gaps = TradeGaps(first, 1)
    for frame, each in enumerate(rest, 2):
        gaps.take(each, 1, lambda frame=frame: Status("acme", T0, "", "acme", frame=frame))
    return gaps


def found(trades):
    return [(status.message, status.frame, count) for status, count in gaps_of(trades).found()]


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(0, 3)), min_size=1, max_size=30))
def test_the_holes_are_the_runs_of_numbers_that_never_came(spans):
    trades = [(low, low + more, low + more) for low, more in spans]
    came = {number for low, high, _ in trades for number in range(low, high + 1)}
    holes = [list(run) for is_in, run in groupby(range(trades[0][1], max(came)), came.__contains__) if not is_in]
    expected = []
    for hole in holes[:1]:
        frame = next(at for at, (low, _, _) in enumerate(trades, 1) if low > hole[-1])
        text = f"{len(hole)} trades went missing: numbers {hole[0]} to {hole[-1]}"
        expected = [(f"acme: {text if hole[1:] else f'1 trade went missing: number {hole[0]}'}", frame, len(holes))]
    assert found(trades) == expected


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((900, 901, 1, 2, 3), []),
        ((900, 901, 1, 2, 7), [("acme: 4 trades went missing: numbers 3 to 6", 5, 1)]),
        ((900, 901, 1, 3), [("acme: 1 trade went missing: number 2", 4, 1)]),
        ((1, 2, 4, 5, 1, 2, 3, 4), [("acme: 1 trade went missing: number 3", 3, 1)]),  # not filled by the new 3
        ((5, 6, 7, 2, 8, 3, 9), []),  # strays, and no new start
    ],
)
def test_numbers_that_start_over_are_followed(numbers, expected):
    assert found((number, number, time) for time, number in enumerate(numbers)) == expected


def test_only_the_latest_holes_are_kept_and_all_are_counted():
    trades = [(number, number, number) for number in range(1, 2 * (OPEN_HOLES + 5) + 2, 2)]
    assert len(gaps_of(trades)._open) == OPEN_HOLES
    assert found([*trades, (2, 2, 2), (20, 20, 20)]) == [("acme: 1 trade went missing: number 2", 2, OPEN_HOLES + 4)]


def test_merged_fills_that_reach_back_fill_a_hole():
    assert found([(1, 1, 1), (3, 3, 2), (2, 4, 3)]) == []
