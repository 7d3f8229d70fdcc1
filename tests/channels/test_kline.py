import weakref

import pytest

from feedcli.channels.kline import Candles
from feedcli.market.control import Call
from feedcli.market.events import Bars
from feedcli.market.times import MINUTE
from tests.support.parts import BTC, T0, Acme, FakeSession, acme, bar, trade


@pytest.mark.parametrize(
    ("interval", "needs"),
    [("5m", [("kline", "own", {"interval": "1m"})]), ("5s", [("trades", "part", {}), ("kline", "passive", {})])],
)
def test_candles_come_from_finer_ones_or_else_from_trades(interval, needs):
    assert [(each.channel, each.role, each.terms) for each in Candles(interval).needs(Acme.offer)] == needs


def test_a_repeated_trade_counts_once_and_the_first_candle_is_partial():
    written = FakeSession(Candles(), acme(intervals={})).feed(trade("a"), trade("a"), trade("b", "12", "2"))
    assert [(each.bar, each.partial) for each in written] == [
        (bar(0, "10 10 10 10 1"), True),
        (bar(0, "10 12 10 12 3"), True),
    ]


@pytest.mark.parametrize(("closed", "minutes"), [(False, [-2, -1, 0]), (True, [-2, -1])])
def test_live_candles_follow_the_history_and_a_short_one_is_told(closed, minutes):
    session, page = FakeSession(candles := Candles("1m", history=5, closed=closed)), Call("/history")
    candles.on_page_asked(page, BTC.id, session)
    assert session.feed(Bars(BTC, None, "1m", [bar(0)])) == []
    session.is_answer = True
    session.feed(Bars(BTC, None, "1m", [bar(-2), bar(-1)], history=True))
    candles.on_answer(page, 200, session)
    assert [(each.bar.start - T0) // MINUTE for each in session.out] == minutes
    assert session.out.notices == [
        "warning: acme:BTC/USD: less history than asked for; it starts at 2027-01-15T07:58:00Z"
    ]


def test_a_session_that_was_never_closed_is_not_kept_alive():
    session = weakref.ref(FakeSession(candles := Candles()))
    assert (session(), candles.interval) == (None, None)
