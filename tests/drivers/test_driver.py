import json

import pytest

from feedcli.drivers.offer import Allowance, Api
from feedcli.drivers.route import Route
from feedcli.market.control import Call
from feedcli.market.events import Bars, Subscription
from tests.support.captures import MS
from tests.support.parts import BTC, acme, bar

PLANNED = [Subscription("book", id, id) for id in "abcd"] + [Subscription("trades", "a", "a")]


def said(events):
    return [json.loads(each.text) for each in events]


@pytest.mark.parametrize(
    ("most", "asks_singly", "shares"),
    [
        (None, False, ["a b c d a"]),
        (21, False, ["a b c d a"]),
        (20, False, ["a b a", "c d"]),
        (16, False, ["a a", "b", "c d"]),
        (1, False, ["a a", "b", "c", "d"]),
        (None, True, ["a a", "b", "c", "d"]),
    ],
)
def test_requests_are_split_between_instruments_only(most, asks_singly, shares):
    (driver := acme(allowance=Allowance(request_bytes=most))("acme", PLANNED)).asks_singly = asks_singly
    assert said(driver.start()) == [f"subscribe {each}" for each in shares]


@pytest.mark.parametrize(
    ("replaces", "requests"), [(False, ["unsubscribe a", "subscribe a"]), (True, ["subscribe a b c d a"])]
)
def test_a_new_snapshot_takes_all_the_subscriptions_where_a_request_replaces_the_last(replaces, requests):
    (driver := acme(replaces_subscriptions=replaces)("acme", PLANNED)).asks_singly = True
    assert said(driver.resubscribe("a")) == requests


def test_a_history_is_read_by_what_its_call_asked_for():
    driver = acme(api=Api(history_route=Route("/{id}/{interval}"), history_intervals={"1h": "60"}))("acme")
    known, unknown = (list(driver.parse_answer(Call(f"/BTC-USD/{n}"), b"[[%d,1,1,1,1,1]]" % MS)) for n in (60, 7))
    assert (known, unknown) == ([Bars(BTC, None, "1h", [bar(0)], history=True)], [])
    assert list(driver.passed_over()) == ["candle history with the interval 7"]
