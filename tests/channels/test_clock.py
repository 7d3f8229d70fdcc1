import pytest

from feedcli.channels.clock import VenueClock


@pytest.mark.parametrize(
    ("offsets", "at", "earliest"),
    [([], 93, 93), ([-5, -2], 98, 95), ([50, -2], 100, 98), ([0, -3, -3, -3, -3], 97, 97)],
)
def test_it_goes_by_the_promptest_recent_message_and_never_runs_ahead(offsets, at, earliest):
    clock = VenueClock(skew=-7)
    for offset in offsets:
        clock.observe(10 + offset, 10)
    assert (clock.at(100), clock.at_earliest(100)) == (at, earliest)


def test_whoever_waits_for_a_sign_of_life_is_told_once():
    (clock := VenueClock()).when_heard.append((told := []).append)
    clock.tell_heard(1)
    clock.tell_heard(2)
    assert told == [1]
