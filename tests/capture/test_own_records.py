import json

import pytest

from feedcli import limits
from feedcli.capture import records as records_module
from feedcli.capture.reader import read_entries
from feedcli.capture.records import with_records
from feedcli.drivers.registry import INPUT
from feedcli.errors import UsageError
from tests.support.captures import S, at

TRADE = {"type": "trade", "symbol": "BTC/USD", "price": "1", "size": "1"}
CANDLE = {"type": "kline", "symbol": "BTC/USD", "interval": "5m"}


@pytest.fixture
def route(lines_of):
    def entries(*values, venue=None, foresees=False, is_live=False):
        lines = lines_of("".join(f"{each if isinstance(each, str) else json.dumps(each)}\n" for each in values))
        return list(with_records(read_entries(lines, lambda _: None), lines, venue, foresees=foresees, is_live=is_live))

    return entries


@pytest.mark.parametrize(
    ("first", "venue", "is_ours"),
    [
        ({"type": " Trade"}, "x", True),
        ({"symbol": "A"}, "x", True),
        ({"price": "1"}, None, False),
        ({"symbol": "A", "price": "1", "size": "1", "other": 1}, None, False),
        ({"type": "trade", "other": 1}, None, True),
        ({"type": "trade", "other": 1}, "x", False),
        (TRADE | {"other": 1}, "x", True),
        ({"type": "book", "symbol": "A", "bids": [], "asks": [], "other": 1}, "x", True),
        ("5", None, False),
    ],
)
def test_what_counts_as_a_record(route, first, venue, is_ours):
    assert route(first, venue=venue)[0].venue == (INPUT if is_ours else None)


@pytest.mark.parametrize(("nulls", "entries"), [(99, 2), (100, 102)])
def test_only_so_many_nulls_may_come_first(route, nulls, entries):
    assert len(route(*["null"] * nulls, TRADE)) == entries


def test_a_record_of_no_known_venue_goes_to_all(route):
    entries = route(TRADE | {"venue": "a"}, TRADE | {"venue": ""}, '{"type":"tra', TRADE | {"venue": []}, venue="b")
    found = " ".join(f"{each.conn}{each.line}" for each in entries)
    assert found == "a0 a1 b0 b2 a3 b3 a4 b4"


def test_only_so_many_venues(route, monkeypatch):
    monkeypatch.setattr(limits, "VENUES_OF_RECORDS", 2)
    with pytest.raises(UsageError, match="line 3: the records name more than 2 venues"):
        route(*(TRADE | {"venue": name} for name in "abcd"))


def test_the_venues_time_is_borrowed_until_a_record_tells_when_it_came(route):
    timed = TRADE | {"time": at(1)}
    records = timed, timed | CANDLE, timed | {"type": "delta"}, TRADE | {"time": "soon"}, timed | {"received": at(2)}
    assert [(each.t, each.is_borrowed, each.id) for each in route(*records, timed, TRADE | {"received": "soon"})] == [
        *[(S + 1, True, None)] * 2,
        (0, True, None),
        (S + 1, True, "BTC/USD"),
        (0, True, None),
        (S + 2, False, None),
        *[(0, False, None)] * 2,
    ]


def test_a_pipes_records_are_stamped_until_one_has_the_field_for_it(route):
    entries = route(TRADE, TRADE | {"received": None}, TRADE, is_live=True)[1:]
    assert [(each.t > 0, each.is_live, each.is_borrowed) for each in entries] == [
        (True, True, False),
        *[(False,) * 3] * 2,
    ]


@pytest.mark.parametrize(
    ("limit", "value", "candles"),
    [("FORESEEN", 3, "5m"), ("FORESEEN", 2, None)]
    + [("FORESEEN_BYTES", 2 * len(json.dumps(TRADE)) - less, found) for less, found in ((0, "5m"), (1, None))],
)
def test_candles_are_looked_for_only_so_far_ahead(route, monkeypatch, limit, value, candles):
    monkeypatch.setattr(records_module, limit, value)
    entries = route(TRADE, TRADE, CANDLE, TRADE, foresees=True)
    assert (entries[0].candles, len(entries)) == (candles, 5)


def test_the_first_readable_interval_of_a_candle_counts(route):
    others = TRADE | {"id": "kline", "interval": "1m"}, CANDLE | {"interval": "x"}
    assert route(*others, CANDLE, CANDLE | {"interval": "1h"}, foresees=True)[0].candles == "5m"
