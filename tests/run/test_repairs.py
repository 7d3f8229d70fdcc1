import pytest

from feedcli.net import policy
from feedcli.run.repairs import Repairs


@pytest.fixture
def repairs(monkeypatch):
    monkeypatch.setattr(policy, "backoff", lambda failures: 2 * failures)
    (repairs := Repairs(timeout=5)).need("x", 100)
    return repairs


def asked(repairs, start, end):
    return [(now, unanswered) for now in range(start, end) for _, unanswered in repairs.due(now, lambda: True)]


def test_a_snapshot_is_asked_for_once_there_is_room_and_again_until_it_comes(repairs):
    assert list(repairs.due(100, lambda: False)) == []
    assert asked(repairs, 101, 118) == [(101, 0), (106, 1), (111, 2), (117, 3)]
    repairs.settle("x")
    assert asked(repairs, 118, 200) == []


def test_a_book_that_keeps_breaking_waits_ever_longer_until_a_healthy_spell(repairs):
    times = []
    for now in (100, 101, 103, 120, 121):
        repairs.need("x", now)
        times.append(next(at for at in range(now, 200) if list(repairs.due(at, lambda: True))))
        repairs.settle("x")
    assert times == [100, 102, 106, 120, 122]


def test_renewals_of_a_short_snapshot_keep_a_steady_pace():
    repairs, times = Repairs(timeout=5, renewal_pause=2), []
    for now in (100, 101, 103, 105, 109):
        repairs.need("x", now, is_renewal=True)
        times.append(next(at for at in range(now, 200) if list(repairs.due(at, lambda: True))))
        repairs.settle("x")
    assert times == [100, 102, 104, 106, 109]
