import pytest

from feedcli.run.link_states import TRANSITIONS, LinkStatus


def test_the_user_is_told_of_fewer_phases_than_there_are_states():
    link, phases = LinkStatus("acme"), []
    for step in ("turn", "doubt", "lost", "turn", "opened", "heard", "silent", "done"):
        link.move(step)
        phases.append(link.phase)
    assert " ".join(phases) == "connecting connecting reconnecting connecting connecting live stale closed"


@pytest.mark.parametrize("state", TRANSITIONS)
def test_a_link_can_fail_in_any_state_and_that_is_final(state):
    (link := LinkStatus("acme", state)).move("failed")
    assert link.state == "failed"
    with pytest.raises(KeyError):
        link.move("turn")
