from feedcli.channels.ticker import Tickers
from feedcli.drivers.offer import USUAL_HOLD, Api
from feedcli.drivers.route import Route
from feedcli.market.events import Quote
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
