from types import SimpleNamespace

import pytest

from feedcli.errors import Finished
from feedcli.market.times import SECOND
from feedcli.run.pace import Pace
from tests.support.parts import T0, run_of


@pytest.mark.parametrize(
    ("options", "end"),
    [({"duration": 2}, 2), ({"window": lambda first: (first + SECOND, None), "duration": 2}, 3)],
)
def test_a_duration_counts_in_the_captures_time_from_where_records_start(options, end):
    pace, run = Pace(**options), run_of()
    pace.reach(T0, run, None, "f")
    with pytest.raises(Finished):
        pace.reach(T0 + 9 * SECOND, run, None, "f")
    assert run.state.now == T0 + end * SECOND
    assert run.sink.notices == ["no record came of f in that time; it goes on at 2027-01-15T08:00:09.000000Z"]


def test_with_a_speed_time_passes_in_ticks_between_entries(monkeypatch):
    ticks, times = [], []
    monkeypatch.setattr("feedcli.run.pace.time", SimpleNamespace(monotonic=lambda: sum(ticks), sleep=ticks.append))
    pace, run = Pace(speed=10), run_of()
    for now in (T0, T0 + SECOND):
        pace.reach(now, run, lambda: times.append(run.state.now), "f")
    assert (ticks, times, run.state.now) == ([0.05, 0.05], [T0, T0 + SECOND // 2], T0 + SECOND)
