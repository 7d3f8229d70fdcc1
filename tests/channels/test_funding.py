import pytest

from feedcli.channels.funding import FundingRates, annual_percent
from feedcli.market.events import FundingUpdate
from feedcli.market.times import SECOND
from tests.support.parts import BTC, T0, FakeSession, acme


@pytest.mark.parametrize(
    ("rate", "hours", "percent"),
    [("0.0001", "8", "10.95"), ("0.0001", "7", "12.51428571428571428571"), ("1", None, None), (None, "8", None)],
)
def test_the_annual_rate(rate, hours, percent):
    assert annual_percent(rate, hours) == percent


@pytest.mark.parametrize(
    ("waited", "codes"), [(10 * SECOND - 1, []), (10 * SECOND, ["missing_field"]), (99 * SECOND, ["missing_field"])]
)
def test_a_rate_is_missed_once_ten_seconds_after_the_first_streamed_figure(waited, codes):
    session, other = FakeSession(rates := FundingRates()), FakeSession(rates)
    for session.driver.now in (T0, T0 + 1):
        session.feed(FundingUpdate(BTC, None, {"mark": "1"}))
    for each in (other, session, session):
        rates.check_timeouts(each, T0 + waited)
    assert (session.codes, other.codes, session.driver.now) == (codes, [], T0 + (10 * SECOND if codes else 1))


def test_a_poll_makes_a_record_only_after_the_socket_and_if_it_brings_news():
    polls = [FundingUpdate(BTC, 5, {"open_interest": each}, polled=True) for each in "2213"]
    streamed = FundingUpdate(BTC, 4, {"mark": "1"})
    written = FakeSession(FundingRates(), acme(hold=0)).feed(polls[0], streamed, streamed, *polls[1:])
    assert [(each.open_interest, each.time) for each in written] == [("2", 5), ("2", 5), ("1", 5), ("3", 5)]


@pytest.mark.parametrize(("once", "marks"), [(False, "123"), (True, "3")])
@pytest.mark.parametrize("end", [FundingRates.on_close, lambda rates, _: rates.finish(T0)])
def test_what_was_held_is_written_at_the_end(once, marks, end):
    session = FakeSession(rates := FundingRates(), once=once)
    assert session.feed(*(FundingUpdate(BTC, None, {"mark": each}) for each in "123")) == []
    end(rates, session)
    assert [each.mark for each in session.out] == list(marks)


def test_no_rate_is_missed_before_the_socket_has_spoken():
    (session := FakeSession(rates := FundingRates())).feed(FundingUpdate(BTC, None, {"mark": "1"}, polled=True))
    rates.check_timeouts(session, T0 + 99 * SECOND)
    assert session.codes == []
