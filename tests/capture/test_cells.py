import pytest

from feedcli.capture.cells import Row, with_values
from feedcli.errors import UsageError


@pytest.fixture
def rows_of(lines_of):
    def read(*rows, delimiter=";"):
        numbered = (Row(line, values) for line, values in enumerate(rows, 1))
        return list(with_values(numbered, lines_of(""), delimiter, lambda _: None))

    return read


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("2026/3/4 5:06:07", "2026-03-04T05:06:07"),
        ("4.3.26 15:06", "2026-03-04T15:06"),
        ("13/3/2026 0:06", "2026-03-13T00:06"),
        ("13-12-2026 0:06", "2026-12-13T00:06"),
        ("12/13/2026 12:06 AM", "2026-12-13T00:06"),
        ("12/12/26 12:06 pm", "2026-12-12T12:06"),
        ("3/03/26 1:06 PM", "2026-03-03T13:06"),
        ("3/31/26 11:06 AM", "2026-03-31T11:06"),
        ("3/31/26 11:06 PM", "2026-03-31T23:06"),
        ("1800000000,5", "1800000000.5"),
        ("2026-03-04T05:06:07Z", "2026-03-04T05:06:07Z"),
    ],
)
def test_a_spreadsheets_times(rows_of, cell, time):
    assert rows_of({"time": cell}) == [Row(1, {"time": time})]


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        ("12/3/26 1:06", "or the month"),
        ("3/12/26 1:06", "or the month"),
        ("13-3-26 1:06", "or the year"),
        ("1,8E+12", "rounded"),
    ],
)
def test_a_time_that_cannot_be_told_is_the_rows_fault(rows_of, cell, fault):
    (row,) = rows_of({"time": cell, "received": "1.9E+12"})
    assert (row.values["time"], row.fault.startswith(f"the field 'time': '{cell}'"), fault in row.fault) == (
        None,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "0,5"], ["1.234", "0.5"]),
        (["1,234", "7", "0.5"], ["1234", "7", "0.5"]),
        (["1.234.567", "1,234"], ["1234567", "1.234"]),
        (["-1.234,50", "1 234", "1.5"], ["-1234.50", "1234", "1.5"]),
        (["1,234,567.5", "1.234"], ["1234567.5", "1.234"]),
        (["1,234.567,8", "1,234"], ["1,234.567,8", "1234"]),
    ],
)
def test_the_first_number_that_shows_the_decimal_mark_decides(rows_of, cells, numbers):
    assert [row.values["price"] for row in rows_of(*({"price": cell} for cell in cells))] == numbers


def test_between_commas_a_point_is_decimal(rows_of):
    assert rows_of({"price": "1.234"}, delimiter=",") == [Row(1, {"price": "1.234"})]


@pytest.mark.parametrize("delimiter", ";\t")
def test_a_thousand_rows_wait_for_the_decimal_mark(rows_of, delimiter):
    def waiting(count):
        return rows_of(*({"price": "1.234"} for _ in range(count)), {"price": "0,5"}, delimiter=delimiter)

    assert waiting(1000)[0].values == {"price": "1234"}
    with pytest.raises(UsageError, match=r"line 1: '1\.234' may have decimals or thousands"):
        waiting(1001)


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        ("orders", "3.00", 3),
        ("sequence", "1.2E+15", None),
        ("price", "1.2E+15", "1.2E+15"),
        ("price", "3.00", "3.00"),
        ("id", "1.2E+15", None),
        ("closed", "WAHR", True),
        ("closed", "no", False),
        ("closed", "Maybe", "Maybe"),
        ("side", "BUY", "buy"),
        ("type", "Trade", "trade"),
        ("interval", "1M", "1M"),
        ("id", "'=A1", "=A1"),
        ("id", "'A 1", "'A 1"),
        ("sources", "A b", ["A", "b"]),
    ],
)
def test_each_column_is_read_by_its_form(rows_of, name, cell, value):
    assert rows_of({name: cell})[0].values == {name: value}
