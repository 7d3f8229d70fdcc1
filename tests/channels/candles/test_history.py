from urllib.parse import unquote

import pytest
from msgspec.structs import replace

from feedcli.channels.candles.history import candles_a_page, history_calls, socket_interval
from feedcli.drivers.offer import Api
from feedcli.drivers.route import Route
from feedcli.errors import UsageError
from feedcli.market.times import SECOND
from tests.support.parts import acme

ROUTE = Route("/{interval}?n={count}&end={before_s}")
OFFER = acme(api=Api(history_route=ROUTE, history_intervals={"1m": "m", "1h": "h"}, history_page=100)).offer


@pytest.mark.parametrize(
    ("interval", "asked", "urls"),
    [
        ("1m", {"count": 5}, ["/m?n=6"]),
        ("1m", {"count": 0}, []),
        ("1m", {"count": 0, "at_once": True}, ["/m?n=1"]),
        ("1m", {"count": 50, "since": (60_000 - 150) * SECOND}, ["/m?n=4"]),
        ("5m", {"count": 29}, ["/m?n=100", f"/m?n=52&end={60_000 - 98 * 60}"]),
        ("2h", {"count": 1}, ["/h?n=4", "/m?n=61"]),
        ("1s", {"count": 5}, []),
    ],
)
def test_the_pages_cover_what_was_asked_for_and_the_forming_candle(interval, asked, urls):
    calls = history_calls(OFFER, "X", interval, 60_000 * SECOND, **{"since": None, "at_once": False} | asked)
    assert [call.url for call in calls] == urls


def test_an_interval_that_does_not_divide_a_day_cannot_be_built():
    with pytest.raises(UsageError, match="acme has no 7m candles"):
        socket_interval(OFFER, "7m")


@pytest.mark.parametrize(
    ("interval", "page", "count"),
    [("1m", 100, 99), ("15m", 100, 5), ("30m", 20, 0), ("1m", 1000, 300), ("1s", 100, 99)],
)
def test_the_past_candles_that_one_page_holds(interval, page, count):
    assert candles_a_page(replace(OFFER, api=replace(OFFER.api, history_page=page)), interval) == count


def urls_of(route, count, now=60_000, since=None, **offer):
    offer = replace(OFFER, api=replace(OFFER.api, history_route=Route(route)), **offer)
    return [call.url for call in history_calls(offer, "X", "1m", now * SECOND, count=count, since=since, at_once=False)]


@pytest.mark.parametrize(
    ("route", "asked", "urls"),
    [
        ("/?a={from_s}&b={to_ms}", {"count": 100}, ["/?a=54000&b=60300000", "/?a=53940&b=54120000"]),
        ("/?a={before_iso}", {"count": 100}, ["/", "/?a=1970-01-01T15:02:00Z"]),
        ("/?a={from_s}&b={until_s}", {"count": 500, "now": 600}, ["/?a=1&b=600"]),
        ("/?n={count}", {"count": 500}, ["/?n=100"]),
        ("/?n={count}", {"count": None, "since": 70_000 * SECOND}, []),
        ("/?n={count}", {"count": None, "socket_has_history": True}, []),
    ],
)
def test_the_bounds_of_pages(route, asked, urls):
    assert [unquote(url) for url in urls_of(route, **asked)] == urls


@pytest.mark.parametrize(("count", "pages", "last"), [(None, 4, 7), (10**6, 52, 3)])
def test_three_hundred_candles_by_default_and_five_thousand_at_most(count, pages, last):
    urls = urls_of("/?end={before_s}&n={count}", count, now=10**9)
    assert (len(urls), urls[-1].rpartition("=")[2]) == (pages, str(last))
