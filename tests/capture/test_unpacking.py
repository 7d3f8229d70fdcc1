import gzip

import pytest

from feedcli.capture.compression import GZIP, Format, Source, Unreadable, streams

PACKED = gzip.compress(b"text")


def source_of(*chunks, on_wait=lambda: None):
    return Source(iter(chunks), on_wait)


def test_streams_follow_each_other_across_padding():
    assert (
        b"".join(streams(GZIP, source_of(PACKED + b"\0", b"\0\0", b"", PACKED[:5], PACKED[5:] + PACKED))) == b"text" * 3
    )


def test_much_from_one_read_comes_in_pieces_with_a_pause_after_each():
    seen = []
    for piece in streams(GZIP, source_of(gzip.compress(b"x" * 140_000), on_wait=lambda: seen.append("wait"))):
        seen.append(len(piece))
    assert seen[:5] == [65_536, "wait", 65_536, "wait", 8_928]
    assert "wait" not in seen[5:]


@pytest.mark.parametrize(
    ("rest", "error"), [((bytes(9),), EOFError), ((bytes(9), b"x"), Unreadable), ((b"\xff" * 9,), Unreadable)]
)
def test_zeros_in_place_of_the_end_are_a_cut_and_anything_else_is_damage(rest, error):
    with pytest.raises(error):
        list(streams(GZIP, source_of(PACKED[:10], *rest)))


@pytest.mark.parametrize(("zeros", "first"), [(4, b"a\0\0\0\0"), (5, b"a")])
def test_enough_zeros_to_fail_on_come_apart(zeros, first):
    assert source_of(b"a" + bytes(zeros)).read_up_to_zeros() == first


class Greedy:
    eof, needs_input = False, True

    def decompress(self, data, max_length):
        raise MemoryError


def lacking():
    raise ImportError


@pytest.mark.parametrize(
    ("open", "cause"), [(lacking, "cannot unpack x"), (lambda: (Greedy(), OSError), "more memory")]
)
def test_what_this_machine_cannot_unpack(open, cause):
    with pytest.raises(Unreadable, match=cause):
        list(streams(Format("x", b"", open, "x -d"), source_of(b"x")))
