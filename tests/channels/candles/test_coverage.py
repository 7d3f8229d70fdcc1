"""To the microsecond, which stretches of time a maker takes for whole."""

from math import inf
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from feedcli import limits
from feedcli.channels.candles.maker import CandleMaker
from feedcli.channels.candles.series import Series
from feedcli.market.events import Bars
from feedcli.market.times import EARLIEST, MINUTE, SECOND
from tests.support.parts import BTC, T0, bar, trade

ASKED, ANSWERED = T0 + 10 * SECOND, T0 + 20 * SECOND


class Making:
    def __init__(self, interval="1m", *, from_trades=False):
        self.series, self.written = Series(BTC, interval, "1m", is_from_trades=from_trades), []
        listener = SimpleNamespace(publish=self.written.extend, wake_at=lambda due: None, begins_with=lambda *_: None)
        self.maker = CandleMaker(self.series, listener, None, 2 * SECOND, waits_for_history=False)

    def history(self, *pages, answered=ANSWERED):
        self.maker.await_history(ASKED)
        for each in pages:
            self.maker.add_page(each, answered)
        self.maker.join(answered)

    @property
    def marks(self):
        """The last word on each candle, by its minute: p if it is partial, and g after a gap."""
        latest = {(each.bar.start - T0) // MINUTE: each for each in self.written}
        return " ".join(f"{at}{'p' * each.partial}{'g' * each.after_gap}" for at, each in sorted(latest.items()))


def page(*minutes, interval="1m", history=True, **more):
    return Bars(BTC, None, interval, list(map(bar, minutes)), history, **more)


@pytest.mark.parametrize("history", [False, True])
@pytest.mark.parametrize(("time", "marks"), [(-1, "-1p 0"), (0, "0p")])
def test_trades_are_whole_from_just_after_the_first(history, time, marks):
    making = Making(from_trades=True)
    making.maker.add(trade("a", at=T0 + time, history=history), T0)
    making.maker.add(trade("b", at=T0 + 5), T0 + 5)
    assert making.marks == marks


@pytest.mark.parametrize(("heard", "is_whole"), [(2 * SECOND - 1, False), (2 * SECOND, True)])
def test_an_interruption_casts_doubt_on_the_two_seconds_before_it(heard, is_whole):
    making = Making(from_trades=True)
    making.maker.add(trade(at=T0 - 10), T0 - 10)
    making.maker.interrupt(T0 + heard, T0 + MINUTE)
    assert making.series.whole.covers(T0 - 1, T0) is is_whole


@pytest.mark.parametrize(("closed", "until"), [(False, T0), (True, T0 + MINUTE)])
def test_an_interruption_leaves_what_a_bar_vouches_for(closed, until):
    making = Making()
    making.maker.add(Bars(BTC, None, "1m", [bar(-1), replace(bar(0), closed=closed)]), T0)
    making.maker.interrupt(T0, T0)
    assert [making.series.whole.covers(T0 - MINUTE, until + more) for more in (0, 1)] == [True, False]


@pytest.mark.parametrize(
    ("time", "history", "waits", "volume", "marks"),
    [
        (ASKED - 2 * SECOND - 1, True, False, "1", "0"),
        (ASKED - 2 * SECOND, True, False, "1", "0p"),
        (ASKED - 1, False, True, "1", "0p"),
        (ASKED, False, True, "2", "0p"),
        (ANSWERED, False, True, "2", "0p"),
        (ASKED - 1, False, False, "2", "0p"),
        (ANSWERED - 1, False, False, "2", "0p"),
        (ANSWERED, False, False, "2", "0"),
    ],
)
def test_a_trade_from_the_time_of_the_call_may_be_in_the_history_already(time, history, waits, volume, marks):
    making, event = Making(from_trades=True), trade(at=time, history=history)
    making.maker.await_history(ASKED)
    if waits:
        making.maker.add(event, time)
    making.history(page(0))
    if not waits:
        making.maker.add(event, ANSWERED)
    assert (making.written[-1].bar.volume, making.marks) == (volume, marks)


@pytest.mark.parametrize(
    ("pages", "took", "marks"),
    [
        ([page(-6, -4), page(-2, 0)], MINUTE - 1, "-6 -4 -2 0"),
        ([page(-6, -4), page(-2, 0)], MINUTE, "-6 -4 -2g 0"),
        ([page(-7, -6, -4), page(-2, 0)], 2 * MINUTE, "-7 -6 -4 -2g 0"),
        ([page(-4, -2, -1, 0, has_holes=True)], 0, "-4 -2g -1 0"),
    ],
)
def test_pages_vouch_for_the_time_between_them_only_if_they_came_promptly(pages, took, marks):
    (making := Making()).history(*pages, answered=ASKED + took)
    assert making.marks == marks


@pytest.mark.parametrize(
    ("batch", "marks"),
    [
        (page(-4, -2, 0), "-4 -2 0"),
        (page(-4, -2, 0, history=False), "-4 -2g 0g"),
        (page(-2, 0, has_holes=True), "-2 0g"),
    ],
)
def test_a_sockets_history_vouches_for_its_quiet_minutes(batch, marks):
    (making := Making()).maker.add(batch, T0)
    assert making.marks == marks


@pytest.mark.parametrize(("updates", "marks"), [(2, ""), (3, "0")])
def test_only_so_many_updates_wait_for_the_history(monkeypatch, updates, marks):
    monkeypatch.setattr(limits, "QUEUED_UPDATES", 3)
    (making := Making()).maker.await_history(T0)
    for _ in range(updates):
        making.maker.add(page(0, history=False), T0)
    assert (making.marks, bool(marks) or making.maker.due == T0 + 10 * SECOND) == (marks, True)


def test_a_trade_is_too_late_after_three_later_candles():
    making = Making(from_trades=True)
    for minute in range(4):
        making.maker.add(trade(at=T0 + minute * MINUTE), T0 + minute * MINUTE)
    trades = trade(at=T0 + MINUTE - 1), trade(at=T0 + MINUTE), trade(history=True)
    assert list(map(making.maker.is_too_late, trades)) == [True, False, False]


@pytest.mark.parametrize(
    ("minutes", "time", "skew"), [([-1, 0], None, -4 * MINUTE), ([-1, 0], T0, 0), ([0, 1], None, -3 * MINUTE)]
)
def test_an_update_without_a_time_long_after_its_candle_shows_that_our_clock_is_fast(minutes, time, skew):
    (making := Making()).maker.add(replace(page(*minutes, history=False), time=time), T0 + 5 * MINUTE)
    assert making.maker.clock.skew == skew


@pytest.mark.parametrize(("now", "due"), [(EARLIEST - 1, inf), (EARLIEST, EARLIEST + MINUTE + 2 * SECOND)])
def test_only_a_clock_with_a_date_closes_candles(now, due):
    (making := Making()).maker.add(Bars(BTC, None, "1m", [replace(bar(0), start=EARLIEST)]), now)
    assert making.maker.due == due


def test_fine_bars_replace_only_the_last_of_a_coarse_history():
    fine = Bars(BTC, None, "1m", [bar(-1, "9 9 9 9 9"), bar(0, "2 2 2 2 2")], True)
    (making := Making("5m")).history(page(-10, -5, 0, interval="5m"), fine)
    assert ([each.bar.high for each in making.written], making.marks) == (["1", "1", "2"], "-10 -5 0")


@pytest.mark.parametrize(("minutes", "marks"), [([0, 1, 2], "-5 0"), ([0, 2], "-5 0p"), ([1, 2], "-5 0p")])
def test_fine_bars_with_holes_make_the_forming_candle_whole_only_if_none_is_missing(minutes, marks):
    (making := Making("5m")).maker.await_history(now := T0 + 150 * SECOND)
    making.history(page(-5, 0, interval="5m"), page(*minutes, has_holes=True), answered=now)
    assert making.marks == marks
