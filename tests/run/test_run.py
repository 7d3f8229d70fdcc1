from types import SimpleNamespace

import pytest

from feedcli.channels.book import Books
from feedcli.channels.kline import Candles
from feedcli.channels.trades import Trades
from feedcli.market.times import SECOND
from feedcli.run.run import CHECK_EVERY
from tests.support.parts import T0, run_of, session_of, trade, update, words


def test_timeouts_are_checked_on_a_grid_and_all_before_any_remedy():
    run, log = run_of(), []
    run.timeout_checks += [lambda now: log.append(now - T0) or [lambda: log.append("remedy")]] * 2
    for time in (5, CHECK_EVERY - 1, CHECK_EVERY + 5):
        run.advance(T0 + time)
    assert log == [0, 0, "remedy", "remedy", CHECK_EVERY, CHECK_EVERY, "remedy", "remedy"]


@pytest.mark.parametrize(("step", "followed"), [(5, 5), (-5, 0), (-SECOND, -SECOND)])
def test_time_goes_back_only_if_the_clock_was_set_back_by_much(monkeypatch, step, followed):
    monkeypatch.setattr("feedcli.run.run.time", SimpleNamespace(time_ns=lambda: (T0 + step) * 1000))
    (run := run_of()).read_clock()
    assert run.state.now == T0 + followed


@pytest.mark.parametrize(("kind", "starts_at"), [(Trades, T0), (Candles, 0)])
def test_a_channel_with_a_history_applies_since_itself(kind, starts_at):
    (run := run_of(channel := kind())).start_at(T0)
    assert (channel.since, run.selection.starts_at) == (T0, starts_at)


def test_since_still_applies_to_the_other_channels_of_that_run():
    (run := run_of(Trades(), Candles())).start_at(T0 + 1)
    session_of(run).route([trade()])
    assert run.sink.records == []


def test_what_was_held_back_is_written_at_the_end():
    session_of(run := run_of(Books(every=SECOND), count=2)).route([update("1:1", "", True), update("1:2")])
    assert len(run.sink.records) == 1
    run.finish()
    assert [words(each.bids) for each in run.sink.records] == ["1:1", "1:2"]
