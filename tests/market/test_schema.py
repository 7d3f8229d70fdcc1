import pytest

from feedcli.market.events import Bar
from feedcli.market.schema import Field, Record, described
from tests.support.parts import BTC, bar


class Note(Record):
    fields = described(text="text") + described(close="number", within="bar")

    text: str
    bar: Bar


def test_fields_are_described_in_order_with_their_conditions():
    assert described(b="flag", a="time", only_with="itself") + described(c="number", within="bar", is_late=True) == (
        Field("b", "flag", "b", "b", False),
        Field("a", "time", "a", "a", False),
        Field("c", "number", "bar.c", "", True),
    )


def test_a_row_holds_the_fields_unless_the_record_has_columns(monkeypatch):
    note = Note(BTC, None, 0, "hi", bar(0, "1 2 3 4 5"))
    assert list(note.rows()) == [{"text": "hi", "close": "4"}]
    monkeypatch.setattr(Note, "columns", described(volume="number", within="bar"))
    assert list(note.rows()) == [{"volume": "5"}]


def test_a_field_within_another_attribute_is_its_own_condition_and_never_a_servers_text():
    assert described(c="number", within="bar", only_with="itself")[0].only_with == "bar.c"
    with pytest.raises(AssertionError):
        described(c="text", within="bar")
