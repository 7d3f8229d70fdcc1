import time

import pytest

from feedcli.capture.stamps import Stamps, elapsed, leading_stamp
from tests.support.captures import S


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2027-01-15T08:00:00.1234567Z", S + 0.123456),
        ("2027/01/15 09:30:00,5 +01:30", S + 0.5),
        ("[2027-01-15 08:00:00 UTC]", S),
        *(
            (f"{whole}123456789"[:size] + "." + "123456789"[size - len(whole) :], int(whole) + 0.123456)
            for whole in (str(S), "999999999")
            for size in range(len(whole), len(whole) + 10, 3)
        ),
        (f"{S}.5", S + 0.5),
        (f"{S}000", S),
        (f"{S}0", 0),
        ("2027-13-15T08:00:00Z", 0),
        ("1980-01-15T08:00:00Z", 0),
        ("9999-01-15T08:00:00Z", 0),
    ],
)
def test_a_time_is_cut_to_the_microsecond_and_must_be_of_this_century(text, seconds):
    assert Stamps(pytest.fail).read(leading_stamp(text)) == seconds


def test_a_time_without_a_zone_is_local_and_that_is_told_once(monkeypatch):
    stamps = Stamps((told := []).append)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XYZ-5:45")
        time.tzset()
        times = [stamps.read(leading_stamp(f"{year}-01-15 13:45:00")) for year in (1980, 2027, 2027)]
    time.tzset()
    assert (times, told) == ([0, S, S], ["times without a zone are taken as local time (UTC+05:45)"])


def test_elapsed_seconds_are_never_zero_which_means_no_time():
    assert [elapsed(each) for each in ("0.0", "2e-06", "1.2345678")] == [0.000001, 0.000002, 1.234568]
