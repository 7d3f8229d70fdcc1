import pytest

from feedcli.system.keystrokes import Keystrokes

DROPPED = [
    *("\x1b[A", "\x1b[15~", "\x1b[1;5C", "\x1b[1;2Z", "\x1b[<0;10;20M"),
    *("\x1bOP", "\x1bO2Q", "\x1b[[A", "\x1b[2$", "\x1bq", "\x1bé", "\x1b\r"),
]


def keys(*reads):
    """Reads are 50 ms apart."""
    strokes = Keystrokes()
    return [key for at, typed in enumerate(reads) for key in strokes.feed(typed, at * 0.05)]


def test_characters_and_shift_tab():
    assert keys("q+é\t\x1b[Z \n") == ["q", "+", "é", "\t", "\x1b[Z", " ", "\n"]
    assert keys("\x1b", "[", "Z") == ["\x1b[Z"]


@pytest.mark.parametrize("sequence", DROPPED)
def test_a_sequence_is_dropped_alone_wherever_it_is_cut(sequence):
    text = f"1{sequence}{sequence}5"
    for cut in range(len(text)):
        assert keys(text[:cut], "", text[cut:]) == ["1", "5"]


def test_esc_is_a_key_once_nothing_follows_it():
    assert keys("\x1b", "") == []
    assert keys("a\x1b", "", "", "", "q") == ["a", "\x1b", "q"]
    assert keys("\x1b\x1b[A\x1b\x1b", "", "", "") == ["\x1b"] * 3


def test_a_sequence_that_never_ends_takes_no_later_key():
    assert keys("\x1b[1", *[""] * 5, "5~q") == ["q"]
    assert keys("\x1b[", *[""] * 11, "q") == ["q"]
    assert keys("\x1b[1\t\x1bO\x1b[Z") == ["\t", "\x1b[Z"]
