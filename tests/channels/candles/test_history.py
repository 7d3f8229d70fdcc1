import pytest

from feedcli.channels.candles.history import history_calls, socket_interval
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
