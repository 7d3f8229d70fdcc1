import weakref

import pytest

from feedcli.channels.kline import Candles
from feedcli.drivers.offer import Api
from feedcli.drivers.route import Route
from feedcli.market.control import Call
from feedcli.market.events import Bars
from feedcli.market.times import MINUTE, SECOND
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


@pytest.mark.parametrize(
    ("is_first", "has_history", "urls"),
    [(True, False, ["/3"]), (False, False, ["/8"]), (True, True, ["/3"]), (False, True, [])],
)
def test_a_later_connection_fetches_all_since_the_start_unless_the_socket_brings_it(is_first, has_history, urls):
    api = Api(history_route=Route("/{count}"), history_intervals={"1m": "m"})
    session = FakeSession(candles := Candles("1m", history=2), acme(api=api, socket_has_history=has_history))
    candles.since = T0 - 7 * MINUTE
    assert [each.call.url for each in candles.fetches(session, BTC.id, is_first=is_first)] == urls


@pytest.mark.parametrize(("since", "minutes"), [(T0 - MINUTE - 1, [-2, -1, 0]), (T0 - MINUTE, [-1, 0])])
def test_a_candle_that_had_ended_by_the_start_is_left_out(since, minutes):
    (candles := Candles("1m")).since = since
    written = FakeSession(candles).feed(Bars(BTC, None, "1m", [bar(-2), bar(-1), bar(0)], history=True))
    assert ([(each.bar.start - T0) // MINUTE for each in written], written.notices) == (minutes, [])


@pytest.mark.parametrize(
    ("history", "since", "is_short"),
    [(1, None, False), (2, None, True), (None, T0 - MINUTE, False), (None, T0 - MINUTE - 1, True), (1, 1, False)],
)
def test_a_history_is_short_if_it_reaches_neither_the_number_nor_the_time(history, since, is_short):
    (candles := Candles("1m", history)).since = since
    written = FakeSession(candles).feed(Bars(BTC, None, "1m", [bar(-1), bar(0)], history=True))
    assert len(written.notices) == is_short


@pytest.mark.parametrize(("offered", "probed"), [(["1s", "1m", "5m"], "1m"), (["1h", "5m", "15m"], "5m"), ([], "1m")])
def test_a_probe_asks_for_minutes_or_else_the_finest(offered, probed):
    (need,) = Candles().probes(acme(intervals=dict.fromkeys(offered, "")).offer)
    assert (need.terms, need.silence_is_fault) == ({"interval": probed}, False)


@pytest.mark.parametrize(("after", "is_taken"), [(2 * SECOND - 1, False), (2 * SECOND, True)])
def test_for_two_seconds_after_a_new_plan_a_lone_bar_is_taken_for_a_straggler(after, is_taken):
    session = FakeSession(candles := Candles("1m"), acme(socket_has_history=True))
    candles.on_replan(session)
    session.driver.now += after
    assert len(session.feed(Bars(BTC, None, "1m", [bar(0)]))) == is_taken


@pytest.mark.parametrize(
    ("intervals", "once", "after"), [({}, False, "trades"), ({}, True, None), ({"1m": "1"}, False, None)]
)
def test_a_history_that_trades_continue_is_fetched_after_they_flow(intervals, once, after):
    driver = acme(api=Api(history_route=Route("/{count}"), history_intervals={"1m": "m"}), intervals=intervals)
    session = FakeSession(candles := Candles("1m", history=2), driver, once=once)
    assert [each.after for each in candles.fetches(session, BTC.id, is_first=True)] == [after]


@pytest.mark.parametrize(("other", "count"), [("AAA-USD", 1), (BTC.id, 0), ("ZZZ-USD", 1)])
def test_a_history_waits_only_for_its_own_pages(other, count):
    session = FakeSession(candles := Candles("1m"))
    for url, id in (("/a", BTC.id), ("/b", other)):
        candles.on_page_asked(Call(url), id, session)
    session.is_answer = True
    session.feed(Bars(BTC, None, "1m", [bar(0)], history=True))
    candles.on_answer(Call("/a"), 200, session)
    assert len(session.out) == count
