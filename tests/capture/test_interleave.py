import pytest

from feedcli.capture import interleave
from feedcli.capture.entries import Entry


def merged(*inputs):
    """Each input is the times of its frames. An end is told as `place:end`."""
    entries = [iter([each if isinstance(each, Entry) else Entry("recv", each) for each in times]) for times in inputs]
    placed = interleave.interleaved(entries)
    return " ".join(f"{place}:{'end' if each.kind == interleave.ENDED else each.t}" for place, each in placed)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (([5, 7], [6, 8]), "0:5 1:6 0:7 1:8"),
        (([5], [5.5, 6.25]), "0:5 0:end 1:5.5 1:6.25"),
        (([5], [Entry("open", 5.5)]), "0:5 0:end 1:5.5"),
        (([5], [5.75], [6.5]), "0:5 0:end 1:5.75 1:end 2:6.5"),
        (([5], [7], [7.5, 9]), "0:5 0:end 1:7 1:end 2:7.5 2:9"),
        (([0.5], [0, 0]), "1:0 1:0 0:0.5"),
        (([5, 0], [4, 7]), "1:4 0:5 0:0 0:end 1:7"),
    ],
)
def test_an_inputs_end_is_told_only_if_others_go_on_for_over_a_second(inputs, expected):
    assert merged(*inputs) == expected


@pytest.mark.parametrize(("frames", "is_told"), [(19_998, False), (19_999, True)])
def test_only_twenty_thousand_entries_wait_to_see_whether_they_do(frames, is_told):
    assert ("0:end" in merged([5], [5] * frames)) is is_told
