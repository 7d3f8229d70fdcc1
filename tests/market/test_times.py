from feedcli.market import times
from tests.support.parts import T0


def test_a_time_keeps_its_microseconds_in_every_form():
    assert (times.iso(T0 + 42), times.epoch(T0 + 42)) == ("2027-01-15T08:00:00.000042Z", "1800000000.000042")
    assert times.from_datetime(times.to_datetime(T0 + 999_999)) == T0 + 999_999


def test_a_span_is_told_in_the_unit_that_suits_it():
    spans = [times.span_text(seconds * times.SECOND) for seconds in (0.25, -1.5, 119, 120, 7200, 172_800)]
    assert spans == ["250 ms", "-1.5 s", "119.0 s", "2 min", "2 h", "2 d"]


def test_a_stream_of_times_is_spelled_as_each_is_alone():
    stream = [T0 + each for each in (0, 999_999, 1_000_000, 1_001_002, 999_999, -1, 7 * times.DAY + 42)] + [5, -5]
    assert list(map(times.iso_speller('"'), stream)) == [f'"{times.iso(each)}"' for each in stream]
