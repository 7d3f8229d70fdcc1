from math import inf
from types import SimpleNamespace

import pytest

from feedcli.channels.candles.maker import HISTORY_WAIT, CandleMaker
from feedcli.channels.candles.series import Series
from feedcli.market.events import Bars
from feedcli.market.times import MINUTE, SECOND
from tests.support.parts import BTC, T0, bar


def making(*, waits=False):
    written, series = [], Series(BTC, "1m", "1m", is_from_trades=False)
    listener = SimpleNamespace(publish=written.extend, wake_at=lambda due: None, begins_with=lambda *_: None)
    return CandleMaker(series, listener, None, 2 * SECOND, waits_for_history=waits), written


def bars(*each, history=False):
    return Bars(BTC, None, "1m", list(each), history)


def test_time_closes_a_candle_only_once_the_connection_has_shown_life():
    maker, written = making()
    maker.add(bars(bar(0)), T0)
    assert maker.due == T0 + MINUTE + 2 * SECOND
    maker.advance()
    assert [each.bar.closed for each in written] == [False]
    maker.clock.tell_heard(T0 + MINUTE + 3 * SECOND)
    assert [each.bar.closed for each in written] == [False, True]


@pytest.mark.parametrize(("waits", "due", "early"), [(False, T0 + HISTORY_WAIT, [bar(0)]), (True, inf, [])])
def test_live_candles_go_ahead_of_a_late_history_unless_it_must_be_waited_for(waits, due, early):
    maker, written = making(waits=waits)
    maker.await_history(T0)
    maker.add(bars(bar(0)), T0)
    assert (maker.due, written) == (due, [])
    maker.release(T0)
    assert [each.bar for each in written] == early


def test_a_live_bar_that_is_behind_the_history_does_not_rewind_it():
    maker, written = making()
    maker.add_page(bars(bar(0, "1 2 1 2 5"), history=True), T0)
    for volume in "46":
        maker.add(bars(bar(0, f"1 2 1 2 {volume}")), T0)
    assert [each.bar.volume for each in written] == ["5", "6"]


def test_a_candle_that_an_interruption_cut_off_is_partial():
    maker, written = making()
    maker.add(bars(bar(0)), T0)
    maker.interrupt(T0 + 30 * SECOND, T0 + 40 * SECOND)
    maker.add(bars(bar(1)), T0 + MINUTE)
    assert [(each.bar.closed, each.partial) for each in written] == [(False, False), (True, True), (False, False)]
