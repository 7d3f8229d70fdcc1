from feedcli.channels.depth.states import IN_SYNC, TRANSITIONS, BookState


def test_a_snapshot_is_the_only_way_out_of_any_state_but_in_sync():
    others = set(BookState) - {IN_SYNC}
    assert [TRANSITIONS[state] for state in others] == [{"snapshot": IN_SYNC}] * 4


def test_each_cause_of_a_loss_has_a_state_of_its_own():
    assert TRANSITIONS[IN_SYNC] == {
        "fault": "resynchronising",
        "disconnect": "disconnected",
        "source left": "left the feed",
    }
