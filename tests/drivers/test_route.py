import pytest

from feedcli.drivers.route import Route
from feedcli.market.control import Call

GET = Route("/candles/{id}?bar={interval}&end={to_ms}&v=2")
POST = Route("/info", {"type": "candles", "req": {"coin": "{id}", "n": "{count}", "end": "{to_ms}"}})


def test_values_are_quoted_in_a_url_and_typed_in_a_body_and_none_is_left_out():
    assert GET.fill(id="A/B", interval="1m", to_ms=None) == Call("/candles/A%2FB?bar=1m&v=2")
    assert POST.fill(id='A"B', count=5, to_ms=None) == Call("/info", r'{"type":"candles","req":{"coin":"A\"B","n":5}}')


@pytest.mark.parametrize("route", [GET, POST])
def test_a_placeholder_that_is_given_no_value_is_a_mistake(route):
    with pytest.raises(KeyError, match="to_ms"):
        route.fill(id="A", interval="1m", count=5)


def test_a_route_knows_which_values_it_takes():
    assert [route.takes(name) for route in (GET, POST) for name in ("to_ms", "to")] == [True, False, True, False]


@pytest.mark.parametrize(
    ("route", "call", "subjects"),
    [
        (GET, Call("https://a.example/v9/candles/A%2FB/?x=1&bar=1m&end=5"), {"id": "A/B", "interval": "1m"}),
        (GET, Call("/candles/A/more"), None),
        (POST, Call("/info", '{"req":{"n":5,"coin":"A","end":1},"type":"candles","x":1}'), {"id": "A", "count": "5"}),
        (POST, Call("/info", '{"type":"book","req":{"coin":"A"}}'), None),
        (POST, Call("/info", "[]"), None),
        (POST, Call("/info"), None),
    ],
)
def test_anyones_call_is_matched_to_what_it_asks_about(route, call, subjects):
    assert route.match(call) == subjects
