import json
from typing import get_args

import pytest
from msgspec import defstruct

from feedcli.market.events import Market
from feedcli.market.records import BookTop, Status, Wire
from feedcli.market.schema import Form, Record, described
from feedcli.output.jsonlines import JsonWriter, wire_json
from feedcli.output.writer import Notation
from tests.support.captures import at
from tests.support.parts import BTC, T0, Lines, trade

ODD = '"""\'{r}%s\\n\\\n\u00e9{'
# A value of each form: as it is held, as it is read back, and as it is read back with numbers as strings.
FORMS = {
    "number": ("1.50", 1.5, "1.50"),
    "numbers": (["1.5", None], [1.5, None], ["1.5", None]),
    "count": (0, 0, 0),
    "rank": (1, 1, 1),
    "time": (T0 + 1, at(0.000001), at(0.000001)),
    "flag": (False, False, False),
    "word": ("buy", "buy", "buy"),
    "text": (ODD, ODD, ODD),
    "texts": ([ODD], [ODD], [ODD]),
    "levels": ([["1.5", "2", 3]], [[1.5, 2, 3]], [["1.5", "2", 3]]),
    "json": ([{"a": None}], [{"a": None}], [{"a": None}]),
}


def lines(*records, **notation):
    writer = JsonWriter(written := Lines(), None, Notation(**notation))
    for record in records:
        writer.record(record)
    return written


def holding(form, *values, **conditions):
    described_as = {"type": "probe", "fields": described(value=form, **conditions)}
    kind = defstruct("Probe", ["value"], bases=(Record,), namespace=described_as)
    return [kind(BTC, None, 0, value) for value in values]


@pytest.mark.parametrize("as_strings", [False, True])
@pytest.mark.parametrize("form", get_args(Form))
def test_every_form_is_read_back_as_its_value_or_as_null(form, as_strings):
    head = {"type": "probe", "venue": "acme", "source": None, "symbol": "BTC/USD", "time": None, "received": None}
    written = lines(*holding(form, FORMS[form][0], None), numbers_as_strings=as_strings)
    expected = [head | {"value": FORMS[form][1 + as_strings]}, head | {"value": None}]
    assert repr([json.loads(line) for line in written]) == repr(expected)  # since 0 == False


@pytest.mark.parametrize("form", get_args(Form))
def test_a_conditional_field_is_there_only_with_a_value(form):
    held, read, _ = FORMS[form]
    written = lines(*holding(form, held, None, only_with="itself"))
    assert [json.loads(line).get("value", "absent") for line in written] == [read if held else "absent", "absent"]


def test_a_field_can_depend_on_another_attribute():
    books = (BookTop(BTC, None, 0, [], [], totals=totals) for totals in (None, ("5", None)))
    plain, valued = map(json.loads, lines(*books))
    more = {"bid_totals": [], "bid_total_amount": 5, "ask_totals": [], "ask_total_amount": None}
    assert (list(plain)[6:], valued) == (["bids", "asks"], plain | more)


def test_digits_stay_as_they_came_and_epoch_times_are_numbers():
    assert lines(trade(price="0.10"), *holding("time", T0 + 1), epoch_times=True) == [
        '{"type":"trade","venue":"acme","source":null,"symbol":"BTC/USD","time":1800000000.000000,'
        '"received":1800000000.000000,"id":"1","price":0.10,"size":1,"side":"buy","history":false}\n',
        '{"type":"probe","venue":"acme","source":null,"symbol":"BTC/USD","time":null,"received":null,'
        '"value":1800000000.000001}\n',
    ]


@pytest.mark.parametrize("name", ['"', "'''", "{r}", "}", "%s %", "\\", ODD])
def test_a_markets_names_are_data_whatever_they_hold(name):
    market = Market(name, name, name, name)
    status = JsonWriter(Lines(), None, Notation()).status_line(Status(name, T0, "gap", name, market))
    read = [json.loads(line) for line in (*lines(trade(market=market)), status)]
    assert [(each["venue"], each["source"], each["symbol"]) for each in read] == [(name, name, name)] * 2


@pytest.mark.parametrize(
    ("payload", "binary", "text"),
    [(b"[1.50,\n2]", False, "[1.50,2]"), (b"pong", False, '"pong"'), (b"1", True, '{"base64":"MQ=="}')],
)
def test_any_wire_message_becomes_one_line_of_json(payload, binary, text):
    assert wire_json(Wire("recv", T0, 1, payload, binary)) == text
