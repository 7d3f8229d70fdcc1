import gzip

import pytest

from feedcli import limits
from feedcli.errors import UsageError


@pytest.mark.parametrize("chunk", [1, 4, 5, 100])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_lines_are_the_same_in_any_encoding_and_wherever_a_read_ends(lines_of, encoding, chunk):
    lines = lines_of("abcdefghijé\r\nb\rc\n\r\n\nd".encode(encoding), chunk)
    assert lines.number == 0
    found = [(lines.number, line, lines.ended_mid_line) for line in lines]
    assert found == [(at, line, at == 6) for at, line in enumerate(["abcdefghijé", "b", "c", "", "", "d"], 1)]


def test_progress_moves_line_by_line_through_each_read(lines_of):
    lines = lines_of("123456789\n" * 8, chunk=40)
    assert lines.progress == 0
    assert [lines.progress for _ in lines] == [at / 8 for at in range(1, 9)]


def test_progress_within_a_read_that_ends_no_line_stays_at_its_start(lines_of):
    lines = lines_of("x" * 80, chunk=20)
    assert [lines.progress for _ in lines.texts()] == [0, 0.25, 0.5, 0.75]


def test_an_empty_file_has_no_lines_and_no_progress(lines_of):
    lines = lines_of("")
    assert (list(lines), lines.progress) == ([], None)


def test_progress_in_a_packed_file_is_guessed_from_the_usual_ratio_and_then_from_its_own(lines_of):
    member = gzip.compress(b"x" * 199 + b"\n").ljust(50, b"\0")
    lines = lines_of(member * 4, chunk=100)
    assert [lines.progress for _ in lines] == [30 / 200, 60 / 200, 150 / 200, 1]


@pytest.mark.parametrize("chunk", [1, 5])
def test_a_line_may_reach_the_limit_but_not_pass_it(lines_of, monkeypatch, chunk):
    monkeypatch.setattr(limits, "CAPTURE_LINE_BYTES", 20)
    assert list(map(len, lines_of(f"1234\n{'x' * 20}", chunk))) == [4, 20]
    with pytest.raises(UsageError, match="in, line 4: a message exceeds"):
        list(lines_of(f"1\n2\n3\n{'x' * 21}", chunk))


def test_western_bytes_are_guessed_at_with_one_warning_that_can_become_an_error(lines_of):
    (lines := lines_of(b"0123456789\n\x80\x81\xff\n0123456789\xe9\n", 12)).allow_windows_1252((told := []).append)
    assert list(lines) == ["0123456789", "€\x81ÿ", "0123456789é"]
    assert told == ["in, line 2: byte 0x80 is not UTF-8 text, so such bytes are read as Windows-1252"]
    with pytest.raises(UsageError, match="line 2: byte 0x80"):
        lines.require_unicode()


@pytest.mark.parametrize(
    ("start", "line"),
    [(b"\x80", "ab"), (b"\xbf\x80\x80", "ab"), (b"\x80" * 4, "€ab"), (b"\x7f", "\x7fab"), (b"\xc0", "Àab")],
)
def test_the_rest_of_a_character_that_was_cut_off_is_dropped(lines_of, start, line):
    (lines := lines_of(start + b"ab\n")).allow_windows_1252(lambda _: None)
    assert list(lines) == [line]


def test_a_file_with_a_byte_order_mark_is_not_guessed_at(lines_of):
    (lines := lines_of(b"\xef\xbb\xbfa\n\xe9b\n")).allow_windows_1252(lambda _: None)
    with pytest.raises(UsageError, match="in, line 2: byte 0xe9 is not UTF-8 text"):
        list(lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x04\x22\x4d\x18", "compressed with lz4"),
        (b"7z\xbc\xaf", "a 7z archive"),
        (b"x" * 256 + b"\0ustar", "a tar archive"),
        (b"\xd4\xc3\xb2\xa1", "a packet capture"),
        (b"\n\r\r\n1234\x4d\x3c\x2b\x1a", "a packet capture"),
        (b"abcd\x06", "binary data, not text"),
        (gzip.compress(gzip.compress(gzip.compress(b"{}"))), "compressed more than 2 times"),
    ],
    ids=range(7),
)
def test_what_is_not_text_is_named(read, content, cause):
    with pytest.raises(UsageError, match=f"in is {cause}"):
        read(content)
