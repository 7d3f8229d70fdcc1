import pytest

from feedcli.drivers.offer import Ping
from feedcli.run.heartbeat import Heartbeat


@pytest.mark.parametrize(
    ("ping", "pings", "probes"),
    [(None, [], [10, 20]), (Ping("p", 15), [10, 20], []), (Ping("p", 15, is_answered=False), [15], [10, 20])],
)
def test_a_quiet_socket_is_asked_for_a_sign_of_life_well_before_it_is_stale(ping, pings, probes):
    heartbeat = Heartbeat(ping, 30, 0)
    assert [now for now in range(30) if heartbeat.due_ping(now)] == pings
    assert [now for now in range(30) if heartbeat.due_probe(now, is_awaited=False)] == probes


def test_silence_is_overdue_at_half_the_limit_and_deadly_at_the_limit():
    heartbeat = Heartbeat(None, 30, 0)
    assert (heartbeat.is_overdue(15), heartbeat.is_overdue(16)) == (False, True)
    assert (heartbeat.death(29), heartbeat.death(30)) == (None, "no frame for 30 s")


def test_a_missing_pong_is_deadly_where_the_protocol_says_so():
    (heartbeat := Heartbeat(Ping("p", 5, needs_pong=True), 30, 0)).due_ping(5)
    assert (heartbeat.death(14), heartbeat.death(15)) == (None, "no pong for 10 s")
    heartbeat.pong()
    assert heartbeat.death(15) is None


def test_some_venues_need_ping_frames_however_much_data_flows():
    heartbeat = Heartbeat(None, 300, 0, frames_every=30)
    due = []
    for heartbeat.heard_at in range(100):
        due += [heartbeat.heard_at] * heartbeat.due_probe(heartbeat.heard_at, is_awaited=False)
    assert due == [30, 60, 90]
