import pytest

from feedcli import limits
from feedcli.channels.candles.copies import CandleCopier
from feedcli.market.records import Candle
from feedcli.market.times import MINUTE
from tests.support.parts import BTC, T0, bar


def candle(minute, **marks):
    return Candle(BTC, T0, T0, "1m", bar(minute), **marks)


def batches(minutes, past=None, *, once=False, now=T0 + 1):
    written = []
    copier = CandleCopier(None, past, written.append, once=once)
    for minute in minutes:
        copier.add(candle(minute))
    copier.advance(now)
    return [[(each.bar.start - T0) // MINUTE for each in batch] for batch in written]


@pytest.mark.parametrize(
    ("minutes", "options", "expected"),
    [
        ([0, 1], {}, [[0], [1]]),
        ([0, 1, 2, 2, 3, 1], {"once": True}, [[0, 1, 2], [2, 3], [1]]),
        ([0, 1], {"once": True, "now": T0}, []),
        ([0, 1], {"once": True, "now": T0 - 1}, [[0, 1]]),
        ([0, 1, 2, 3, 3, 4], {"past": 2}, [[1, 2, 3], [3], [4]]),
        ([0, 1, 2], {"past": 0}, [[2]]),
    ],
)
def test_the_first_batch_is_the_history(minutes, options, expected):
    assert batches(minutes, **options) == expected


def test_a_batch_is_no_longer_than_a_history_and_its_forming_candle(monkeypatch):
    monkeypatch.setattr(limits, "HISTORY_CANDLES", 2)
    assert batches(range(5), once=True) == [[0, 1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("pieces", "is_partial"),
    [
        ([candle(0), candle(2)], False),
        ([candle(1), candle(2)], True),
        ([candle(0), candle(2, after_gap=True)], True),
        ([candle(0), candle(2), candle(2, after_gap=True)], True),
        ([candle(0), candle(2), candle(1, after_gap=True)], False),
        ([candle(0), candle(1, partial=True)], True),
        ([candle(0), candle(1, partial=True), candle(1)], False),
    ],
)
def test_a_sum_is_partial_where_its_pieces_may_lack_something(pieces, is_partial):
    copier = CandleCopier("5m", None, (written := []).extend, once=False)
    for each in pieces:
        copier.add(each)
    assert (written[-1].partial, written[-1].bar.volume) == (is_partial, str(len({each.bar.start for each in pieces})))


@pytest.mark.parametrize(("late", "is_written"), [(4, False), (6, True)])
def test_a_late_piece_changes_only_the_last_three_sums(late, is_written):
    copier = CandleCopier("5m", None, (written := []).extend, once=False)
    for minute in (0, 5, 10, 15, late):
        copier.add(candle(minute))
    assert (written[-1].bar.volume == "2") is is_written
