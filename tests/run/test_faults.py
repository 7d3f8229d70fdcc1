from msgspec.structs import replace

from feedcli.channels.book import Books
from feedcli.channels.kline import Candles
from feedcli.channels.trades import Trades
from feedcli.market.events import Bars, Finding
from tests.support.parts import BTC, ETH, T0, acme, bar, run_of, session_of, subscription, trade


def hit(act):
    run = run_of(Books(), Trades(), Candles())
    act(session_of(run, [subscription("trades"), subscription("book", ETH)], acme(intervals={})))
    return sorted(f"{id[:3]} {channel}" for _, id, channel in run.state.faults)


def test_a_fault_hits_what_is_made_from_its_channel():
    assert hit(lambda session: session.report(Finding("malformed", "", BTC, "trades"))) == ["BTC kline", "BTC trades"]


def test_a_lost_connection_hits_what_it_carried():
    assert hit(lambda session: session.close(1006, "", is_fault=True)) == ["BTC kline", "BTC trades", "ETH book"]


def test_a_warning_or_a_quiet_market_is_none():
    assert hit(lambda session: session.report(Finding("time_unit", "", BTC, "trades"))) == []
    assert hit(lambda session: session.found("no_data", "", BTC.id, channel="trades", routine=True)) == []


def test_a_loss_lasts_until_a_new_connection_asks_again():
    run, asked = run_of(Trades()), [subscription("trades")]
    session_of(run, asked).close(1006, "", is_fault=True)
    before = run.state.faults["acme", BTC.id, "trades"][None].lasts
    session_of(run, asked)
    assert (before, run.state.faults["acme", BTC.id, "trades"][None].lasts) == (True, False)


def test_a_refusal_outlasts_a_history_but_not_the_sockets_data():
    def lasts_after(is_answer):
        session.is_answer = is_answer
        session.route([Bars(BTC, T0, "1m", [bar(0)])])
        return run.state.faults["acme", BTC.id, "kline"][None].lasts

    session = session_of(run := run_of(Candles()), [subscription("kline", interval="1m")])
    session.found("refused", "no", BTC.id, channel="kline")
    assert (lasts_after(True), lasts_after(False)) == (True, False)


def test_one_sources_data_does_not_settle_anothers_fault():
    session = session_of(run := run_of(Trades()))
    session.found("refused", "no", BTC.id, "B", channel="trades")
    session.route([trade(market=replace(BTC, source="A"))])
    assert [[each.lasts for each in run.state.faults_of("acme", BTC.id, "trades", name)] for name in "AB"] == [
        [],
        [True],
    ]
    assert session.streamed == {("trades", BTC.id, None), ("trades", BTC.id, "A")}


def test_a_late_candle_of_the_interval_before_is_no_sign_that_the_new_one_works():
    session = session_of(run_of(Candles()))
    session.replan([subscription("kline", interval="5m")], {})
    session.route([Bars(BTC, T0, "1m", [bar(0)])])
    assert (session.heard, session.streamed) == ({}, set())
