import pytest

from feedcli.channels.ticker import Tickers
from feedcli.drivers.offer import USUAL_HOLD, Api
from feedcli.drivers.route import Route
from feedcli.market.events import Quote
from feedcli.market.times import DAY, MINUTE
from tests.support.parts import BTC, T0, FakeSession, acme, tracked, trade, update

DERIVED = acme(channels=("book", "trades"), ticker_from=("book", "trades"))


def test_quotes_add_up_and_the_change_is_worked_out():
    written = FakeSession(Tickers()).feed(Quote(BTC, None, {"open": "10.0"}), Quote(BTC, None, {"last": "9.5"}))
    assert [(each.open, each.last, each.change) for each in written] == [("10.0", None, None), ("10.0", "9.5", "-0.5")]


def test_without_a_ticker_of_the_venues_it_needs_the_parts():
    needs = [(each.channel, each.role) for each in Tickers().needs(DERIVED.offer)]
    assert needs == [("book", "part"), ("sources", "passive"), ("trades", "part"), ("ticker", "passive")]


def test_the_first_ticker_waits_for_its_parts():
    session = FakeSession(tickers := Tickers(), DERIVED)
    assert session.feed(trade(price="10.5")) == []
    tickers.changed(tracked("10:1", "11:1", driver=DERIVED), update())
    assert [(each.last, each.bid, each.ask) for each in session.out] == [("10.5", "10", "11")]


def test_it_does_not_wait_for_long():
    written = FakeSession(tickers := Tickers(), DERIVED).feed(trade())
    tickers.advance(T0 + USUAL_HOLD - 1)
    assert written == []
    tickers.advance(T0 + USUAL_HOLD)
    assert [(each.last, each.bid) for each in written] == [("10", None)]


def test_polled_figures_follow_the_trades_that_came_after_them():
    session = FakeSession(tickers := Tickers(), acme(DERIVED, api=Api(polls={"ticker": Route("/{id}")})))
    day = {"last": "11", "open": "10", "high": "11", "low": "9", "change_pct": "10.00"}
    session.feed(Quote(BTC, T0, day, polled=True), trade(price="12"))
    tickers.finish(T0)
    figures = [(each.last, each.high, each.low, each.change_pct) for each in session.out]
    assert figures == [("11", "11", "9", "10.00"), ("12", "12", "9", "20.00")]


POLLED = acme(DERIVED, hold=0, api=Api(polls={"ticker": Route("/{id}")}))


def poll(time, high="11"):
    return Quote(BTC, time, {"high": high, "low": "9"}, polled=True)


@pytest.mark.parametrize(
    ("later", "extremes"), [(MINUTE, ("13", "8")), (MINUTE + 1, ("12", "9")), (MINUTE + 2, ("11", "9"))]
)
def test_a_poll_may_lack_the_trades_of_its_last_minute(later, extremes):
    trades = trade("a", "12.5"), trade("b", "13"), trade("c", "8"), trade("d", "12", at=T0 + 1)
    last = FakeSession(Tickers(), POLLED).feed(*trades, poll(T0 + later))[-1]
    assert (last.high, last.low) == extremes


@pytest.mark.parametrize(("later", "high"), [(DAY, "13"), (DAY + 1, "11")])
def test_no_trade_counts_for_more_than_a_day(later, high):
    assert FakeSession(Tickers(), POLLED).feed(poll(T0), trade("a", "13"), trade("b", at=T0 + later))[-1].high == high


def test_an_older_poll_is_from_a_cache():
    written = FakeSession(Tickers(), POLLED).feed(poll(T0), poll(T0 - 1, "12"), poll(T0, "13"), poll(T0 + 1, "14"))
    assert [each.high for each in written] == ["11", "13", "14"]


def test_a_late_trade_can_set_the_high_but_not_the_last_price():
    trades = (
        trade("a"),
        trade("b", "10.5", at=T0 - 1),
        trade("c", "12", at=T0 - 1),
        trade("d", "9.5"),
        trade("e", "7", "0"),
    )
    written = FakeSession(Tickers(), POLLED).feed(poll(T0), *trades)
    assert [(each.last, each.high) for each in written] == [(None, "11"), ("10", "11"), ("10", "12"), ("9.5", "12")]


@pytest.mark.parametrize(
    ("offer", "text"),
    [
        (acme().offer, None),
        (POLLED.offer, "all from book, trades, HTTP"),
        (acme(ticker_from=("trades",)).offer, "last price from trades"),
        (acme(ticker_from_if_needed=("book",)).offer, "bid and ask from book, where missing"),
        (acme(ticker_from=("trades", "book")).offer, "bid and ask from trades, book"),
    ],
)
def test_it_says_what_it_is_made_from(offer, text):
    assert Tickers().derivation(offer) == text


@pytest.mark.parametrize("more", [{}, {"open": "0"}])
def test_without_an_opening_price_the_polled_percentage_stands(more):
    day = Quote(BTC, T0, {"last": "11", "change": "1", "change_pct": "10.00"} | more, polled=True)
    assert FakeSession(Tickers(), POLLED).feed(day, trade(price="12"))[-1].change_pct == "10.00"
