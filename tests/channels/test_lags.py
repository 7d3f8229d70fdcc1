from statistics import median_low

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedcli.channels.health import Health
from feedcli.channels.lags import Lags
from feedcli.market.events import BookUpdate, Quote
from feedcli.market.records import Status
from feedcli.market.times import MINUTE, SECOND
from tests.support.parts import BTC, T0, FakeSession, trade

NEAR_THE_LIMIT = [sign * (SECOND + more) for sign in (1, -1) for more in (-SECOND, -1, 0, 1, 4000, SECOND)]


def lags_of(events, limit=SECOND, *, is_answer=False):
    """They come a minute after the connection opened at T0."""
    session, lags = FakeSession(Health([])), Lags(limit)
    session.driver.now, session.is_answer = T0 + MINUTE, is_answer
    for frame, event in enumerate(events, 1):
        lags.take(event, session, lambda frame=frame: Status("acme", T0, "", "", frame=frame))
    return lags


def late(*lags):
    return [trade(at=T0 + MINUTE - each) for each in lags]


@given(st.lists(st.sampled_from(NEAR_THE_LIMIT), min_size=1, max_size=9))
def test_the_limit_is_held_against_the_exact_median(lags):
    median, excess = median_low(lags), lags_of(late(*lags)).excess("trades")
    beyond = [frame for frame, each in enumerate(lags, 1) if abs(each) > SECOND and each * median > 0]
    assert (excess and excess.frame) == (beyond[0] if abs(median) > SECOND else None)


@pytest.mark.parametrize(
    ("lag", "limit", "text"),
    [
        (54 * SECOND, SECOND // 2, "54 s, beyond the limit of 500 ms"),
        (1_004_000, 1_002_000, "just beyond the limit of 1.002 s"),
        (-1_270_000, SECOND, "-1.27 s, beyond the limit of 1 s; its times are ahead of our clock"),
    ],
)
def test_the_message_names_the_channel_the_median_and_the_limit(lag, limit, text):
    assert lags_of(late(lag), limit).excess("trades").message == f"acme: the median lag of trades is {text}"


def test_a_median_that_is_only_rounded_beyond_the_limit_passes():
    assert lags_of(late(1_006_000), 1_008_000).excess("trades") is None


def quote(time):
    return Quote(BTC, time, {})


def book(time, snapshot):
    return BookUpdate(BTC, time, snapshot, [], [])


@pytest.mark.parametrize(
    ("events", "is_answer", "left_out"),
    [
        ([quote(T0 - 1)] * 3, False, "3 of 3"),
        ([quote(T0 - 1), quote(T0 - 1), quote(T0 + MINUTE)], False, "2 of 3"),
        ([book(T0, True)] * 3, False, "2 of 2"),
        ([quote(T0 + 1), quote(T0 + 2)], True, "2 of 2"),
    ],
)
def test_a_quiet_markets_state_and_an_http_answer_are_not_judged(events, is_answer, left_out):
    lags = lags_of(events, is_answer=is_answer)
    assert lags.excess("any") is None
    assert lags.blind_spot() == f"--max-lag on {left_out} times, which do not tell when they were sent"


@pytest.mark.parametrize(
    ("events", "frame"), [([quote(T0 - 2), quote(T0 - 1)], 2), ([book(T0 - 1, False)] * 2, 1), ([trade(at=T0 - 1)], 1)]
)
def test_news_is_judged_even_if_it_is_older_than_the_connection(events, frame):
    lags = lags_of(events)
    assert (lags.excess("any").frame, lags.blind_spot()) == (frame, None)


def test_the_median_is_the_middle_lag():
    assert lags_of(late(1000, 9000, 2000)).median == 2
