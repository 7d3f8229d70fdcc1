import pytest

from feedcli import limits
from feedcli.capture import scanner as scanner_module
from feedcli.capture.scanner import Broken, Cut, Scanner
from feedcli.errors import UsageError

LEAD = " " * 10  # the first read is never shorter


@pytest.fixture(params=[1, 3, 1000])
def scan(request, lines_of):
    """A scanner at the first character, with reads of several sizes."""

    def start(text):
        (scanner := Scanner(lines_of(LEAD + text, request.param))).peek()
        return scanner

    return start


def test_values_are_taken_whole_and_without_comments(scan):
    scanner = scan('{"a": [1, // ]\n 2/3]} "\\"]" \'}\'\n\n-1.5e+3 [[{}]]')
    found = [(scanner.value(), scanner.lines.number) for _ in range(5)]
    assert found == [('{"a": [1, \n 2/3]}', 2), ('"\\"]"', 2), ("'}'", 2), ("-1.5e+3", 4), ("[[{}]]", 4)]
    assert (scanner.peek(), scanner.is_exhausted) == ("", True)


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("[[1]", Cut, "too early"),
        ('["a\n"]', Broken, "not closed"),
        ('["a\\\n"]', Broken, "not closed"),
        (",", Broken, "missing"),
    ],
)
def test_a_value_that_is_not_whole(scan, text, error, cause):
    with pytest.raises(error, match=cause):
        scan(text).value()


@pytest.mark.parametrize("value", ['"abcd"', "[[12]]", "123456"])
def test_a_value_is_passed_whatever_its_size_and_given_if_it_fits(scan, value):
    scanner = scan(f"{value} " * 4 + "end")
    assert [scanner.value_within(size) for size in (7, 6, 5, 0, 3)] == [value, value, None, None, "end"]


def test_the_members_of_an_object_and_the_items_of_an_array(scan):
    scanner = scan('{"a" : [1 , 2], "bc": []}x')
    assert {key: [scanner.value() for _ in scanner.items()] for key in scanner.members()} == {"a": ["1", "2"], "bc": []}
    assert scanner.peek() == "x"


@pytest.mark.parametrize(("text", "missing"), [("[1 2]", ","), ("[1 !]", ","), ("{}", r"\["), ("1", r"\[")])
def test_an_array_that_lacks_a_mark(scan, text, missing):
    scanner = scan(text)
    with pytest.raises(Broken, match=f"'{missing}' is missing"):
        [scanner.value() for _ in scanner.items()]


def test_a_look_at_the_line_leaves_the_cursor(scan):
    scanner = scan("abcdef \n\tg\n\nh")
    assert [scanner.head(size) for size in (1, 2, 7, 8, 20)] == ["a", "ab", "abcdef ", "abcdef ", "abcdef "]
    assert (scanner.whole_line(), scanner.next_start()) == ("abcdef", "")
    found = [(scanner.line(), scanner.next_start(), scanner.lines.number) for _ in range(4)]
    assert found == [("abcdef", "\t", 2), ("\tg", "", 3), ("", "h", 4), ("h", "", 4)]


def test_lines_are_read_until_one_is_declined(scan):
    (scanner := scan("x\n1\n\n 2 \n3\nstop\n4\n5")).line()
    found = [(each, scanner.lines.number) for each in scanner.read_lines(lambda line: line if line.isdigit() else None)]
    assert found == [("1", 2), ("2", 4), ("3", 5)]
    assert [(scanner.lines.number, line) for line in scanner.remaining_lines()] == [(6, "stop"), (7, "4"), (8, "5")]


def test_what_was_foreseen_is_read_again(scan):
    scanner = scan("[1,\n2]\n[3")
    assert scanner.foresee(lambda: scanner.value() == "[1,\n2]", if_far=False) is True
    assert scanner.foresee(lambda: scanner.value() and scanner.value(), if_far=True) is False
    assert (scanner.lines.number, scanner.is_exhausted, scanner.lines_at_hand(5)) == (1, False, ["2]"])
    assert list(scanner.remaining_lines()) == ["[1,", "2]", "[3"]


def test_only_so_many_lines_at_hand_are_given(lines_of):
    (scanner := Scanner(lines_of("0\n1\n2\n3\n4\n5\n6\n7\n8"))).peek()
    assert [scanner.lines_at_hand(most) for most in (2, 3, 20)] == [list("12"), list("123"), list("1234567")]


@pytest.mark.parametrize(("size", "outcome"), [(20, True), (21, "far")])
def test_foresight_ends_at_its_limit(lines_of, monkeypatch, size, outcome):
    monkeypatch.setattr(scanner_module, "LOOKAHEAD", 20)
    (scanner := Scanner(lines_of("x" * (10 + size), 10))).peek()
    assert scanner.foresee(lambda: bool(scanner.line()), if_far="far") == outcome
    assert len(scanner.line()) == 10 + size


def test_a_value_that_is_too_long_is_blamed_on_its_first_line(scan, monkeypatch):
    monkeypatch.setattr(limits, "CAPTURE_LINE_BYTES", 5)
    scanner = scan("[1,2]\n[1,\n2]")
    assert scanner.value() == "[1,2]"
    with pytest.raises(UsageError, match="line 2: a message exceeds"):
        scanner.value()


def test_a_terminals_escapes_are_dropped_wherever_a_read_ends(scan):
    assert scan("a\x1b[1;31mb\x1b7c\x1b[0md").line() == "abcd"
