import pytest

from feedcli.errors import UsageError
from feedcli.market import intervals
from feedcli.market.times import iso
from tests.support.parts import T0


def test_an_interval_has_one_name_however_it_is_spelled():
    typed = ["1min", "1hour", "60m", "1H", "1D", "1week", "1M", "1mo", "90s"]
    assert [intervals.parse(each) for each in typed] == ["1m", "1h", "1h", "1h", "1d", "1w", "1M", "1M", "90s"]


@pytest.mark.parametrize("text", ["", "0m", "5", "5ms", "1y"])
def test_anything_else_is_a_usage_error(text):
    with pytest.raises(UsageError, match=f"unknown interval '{text}'"):
        intervals.parse(text)


@pytest.mark.parametrize(("whole", "part"), [("15m", "5m"), ("3m", "1m"), ("1M", "1d"), ("1w", "1w"), ("7m", None)])
def test_a_candle_is_built_from_the_coarsest_interval_that_divides_it(whole, part):
    assert intervals.coarsest_within(whole, ["1m", "5m", "1d", "1w"]) == part


@pytest.mark.parametrize(
    ("interval", "start", "end"),
    [("6h", "01-15T06", "01-15T12"), ("1w", "01-11T00", "01-18T00"), ("1M", "01-01T00", "02-01T00")],
)
def test_boundaries_are_in_utc_and_weeks_start_on_monday(interval, start, end):
    floor = intervals.floor(T0, interval)
    assert (iso(floor)[5:13], iso(intervals.end(floor, interval))[5:13]) == (start, end)


def test_february_ends_where_march_begins():
    assert iso(intervals.end(1_801_440_000_000_000, "1M")) == "2027-03-01T00:00:00.000000Z"
