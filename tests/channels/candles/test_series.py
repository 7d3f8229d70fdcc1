import pytest

from feedcli.channels.candles.series import Series
from feedcli.market.times import MINUTE
from tests.support.parts import BTC, T0, bar


def series_of(*bars):
    series = Series(BTC, "1m", "1m", is_from_trades=False)
    for each in bars:
        series.pieces_for(each.start).put(each)
        series.whole.add(each.start, each.start + MINUTE)
    return series


def changes(series, ended_by=0):
    candles = series.changes(None, T0, ended_by, keeps_all=False)
    return [((each.bar.start - T0) // MINUTE, each.bar.closed, each.partial, each.after_gap) for each in candles]


def test_a_candle_is_written_again_only_when_its_value_or_marks_change():
    series = series_of(bar(0))
    assert changes(series) == [(0, False, False, False)]
    series.pieces_for(T0).put(bar(0, "1.0 1.0 1.0 1.0 1.00"))
    assert changes(series) == []
    series.whole.remove(T0 + 1, T0 + 2)
    assert changes(series, ended_by=T0 + MINUTE) == [(0, True, True, False)]


def test_a_later_candle_closes_the_earlier_and_marks_the_gap_between():
    assert changes(series_of(bar(0), bar(2))) == [(0, True, False, False), (2, False, False, True)]


@pytest.mark.parametrize(("past_candles", "minutes"), [(None, [1, 2, 3]), (1, [2, 3]), (0, [3])])
def test_it_begins_with_a_whole_candle_as_far_back_as_was_asked(past_candles, minutes):
    series = series_of(*map(bar, range(4)))
    series.whole.remove(T0, T0 + 1)
    assert series.begin(past_candles) == [T0 + each * MINUTE for each in minutes]


@pytest.mark.parametrize(("piece", "minutes"), [("1m", 1), (None, 5)])
def test_a_piece_is_as_long_as_a_candle_until_its_interval_is_known(piece, minutes):
    assert Series(BTC, "5m", piece, is_from_trades=False).piece_end(T0) == T0 + minutes * MINUTE
