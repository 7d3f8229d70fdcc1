from base64 import b64encode

import pytest

from feedcli.capture.logged import BROKEN, Fragment, Logged, closes_more, glance
from feedcli.capture.messages import DAMAGED, PART, SHORTENED, TARDIS, binary
from feedcli.capture.prefixes import holds_next_record, meaning
from feedcli.capture.traces import traced
from tests.support.captures import S

DATE, FRAME = "2027-01-15T08:00:00Z", '{"a":"0123456789abcdefghij"}'


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{S} {FRAME}", ("recv", FRAME, S, "")),
        (f"{S}: [1]", ("recv", "[1]", S, "")),
        (f"2027-01-15T08:00:00.0000000Z {FRAME}", ("recv", FRAME, S, TARDIS)),
        (f"2027-01-15T08:00:00.000000Z {FRAME}", ("recv", FRAME, S, "")),
        (f"2027-01-15T08:00:00.00000000Z {FRAME}", ("recv", FRAME, S, "")),
        (f"2027-01-15T08:00:00.00+00:00 {FRAME}", ("recv", FRAME, S, "")),
        (f"INFO {DATE} sent {FRAME}", ("send", FRAME, S, "")),
        (f'INFO got {{"at":"{DATE}"}} [ok]', ("recv", f'{{"at":"{DATE}"}}', 0, "")),
        ("INFO got {'a': True} (cached)", ("recv", '{"a": true}', 0, "")),
        ("INFO got ['a', 1]", ("recv", '["a", 1]', 0, "")),
        ("INFO got {'a': 1} [2,", (DAMAGED, "{'a': 1} [2,", 0, "")),
        ('INFO got {"a":1}\x1e{"b":2}', ("recv", '{"a":1}\x1e{"b":2}', 0, "")),
        ('INFO got 42["a"]', ("recv", '42["a"]', 0, "")),
        (f"INFO got '{FRAME}'", ("recv", FRAME, 0, "")),
        (f"INFO got '{FRAME}", (DAMAGED, f"'{FRAME}", 0, "")),
        (f"INFO {FRAME.encode().hex()}", ("recv", binary(FRAME.encode()), 0, "")),
        (f"INFO:{b64encode(FRAME.encode()).decode()}", ("recv", binary(FRAME.encode()), 0, "")),
        (f"INFO got {'ab' * 16}", (DAMAGED, "ab" * 16, 0, "")),
        (f"INFO id {'ab' * 16}", None),
        (f"INFO b'{'x' * 125}'", None),
        (f"INFO b'{'x' * 126}'", ("recv", binary(b"x" * 126), 0, "")),
        ('INFO pairs ["a", "b"]', None),
        (f"{DATE} pairs {{}}", None),
        (f"{DATE} | {{}}", ("recv", "{}", S, "")),
        (f"{DATE} pong", ("recv", "pong", S, "")),
        (f"{DATE} 5", ("recv", "5", S, "")),
        (f"{DATE} started", None),
        ("INFO got nothing", None),
        (f"{DATE} 1]}}", (DAMAGED, f"{DATE} 1]}}", S, "")),
        (f"{DATE} a\0", (DAMAGED, f"{DATE} a\0", S, "")),
        (DATE, (DAMAGED, DATE, S, "")),
        ('INFO {" event ":" ping "}', ("send", '{" event ":" ping "}', 0, "")),
        ('INFO got {" event ":" ping "}', ("recv", '{" event ":" ping "}', 0, "")),
        (f"wss://a <-> {S}", ("open", "", S, "wss://a")),
        (f"wss://a <- {S}: {FRAME}", ("send", FRAME, S, "")),
        (f"wss://a -> {S}: b'x'", ("recv", binary(b"x"), S, "")),
        (f'https://a -> {S}: {FRAME} header: {{"b": 1}}', ("http", FRAME, S, "https://a")),
        (f"https://a <- {S}: {FRAME}", None),
    ],
)
def test_the_kind_text_time_and_note_of_a_line(line, expected):
    message = glance(line)
    assert (message and message[:4]) == expected


@pytest.mark.parametrize("line", ['1","b":{"c":2}}', 'abc"', "1]]", "':5", 'x {"a":1}}', "2027-01-1"])
def test_the_rest_of_a_frame_is_a_fragment(line):
    with pytest.raises(Fragment):
        glance(line)


def test_an_epoch_that_grows_has_the_start_of_a_cut_line_before_it():
    logged = Logged(pytest.fail)
    kinds = [logged.message(f"{epoch} {FRAME}")[0] for epoch in (S * 1000, S, f"180{S}", f"{S}0", S)]
    assert kinds == ["recv", "recv", DAMAGED, "recv", "recv"]


@pytest.mark.parametrize("sound", [f"{DATE} {FRAME}", f"{DATE} got {FRAME}"])
def test_two_prefixes_are_damage_only_once_a_line_has_had_one(sound):
    logged, glued = Logged(pytest.fail), f"{DATE} go{DATE} got {FRAME}"
    assert [logged.message(line)[0] for line in (glued, glued, sound)] == ["recv"] * 3
    assert logged.message(glued) == (DAMAGED, glued, 0, "", BROKEN)


@pytest.mark.parametrize(("value", "warnings"), [("1.5", 1), ("15", 0), ("'1.5'", 0), ("Decimal('1.5')", 0)])
def test_only_a_printed_float_may_have_lost_digits(value, warnings):
    assert Logged((told := []).append).printed_json(f"{{'a': {value}, 'b': 1}}").endswith(', "b": 1}')
    assert len(told) == warnings


@pytest.mark.parametrize(
    ("line", "closes"),
    [
        ("{}", False),
        ("{", False),
        ("}", True),
        ("[", False),
        ("]", True),
        ("(0, 1]", False),
        ("() ]", True),
        (") []", False),
        ("(0] (1] [2]", False),
        ("(0] [1] 2]", True),
        ("((( ) ]]", False),
        ("((( ) ]]]", True),
    ],
)
def test_a_range_closes_no_list(line, closes):
    assert closes_more(line) is closes


@pytest.mark.parametrize(
    ("words", "direction", "template"),
    [
        ("12:30:01.5 PM feed-a 7 - sent ", "send", "feed-a sent "),
        ("a sent, got -> ", "recv", "a sent got - > "),
        ("got x, got y, sent ", "send", "got x got y sent "),
        ("<- -> ", "send", "< > "),
        ("feed.sent ", None, "feed sent "),
    ],
)
def test_the_last_word_of_direction_tells_it(words, direction, template):
    found = meaning(words)
    assert (found.direction, found.prefix.says_received) == (direction, direction == "recv")
    assert found.prefix.words == template.replace("- ", "")


@pytest.mark.parametrize(
    ("words", "is_glued"),
    [
        (f"{DATE} got ", False),
        (f"18{S}0 ", False),
        (f"1{S} ", True),
        (f"2{DATE} ", True),
        (f"20{DATE} ", True),
        (f"[2{DATE} ", True),
        (f"2027-{DATE} ", True),
        (f"12:{DATE} ", False),
        (f"1.2.{DATE} ", False),
        (f"1:2{DATE} ", True),
        (f"{DATE} {DATE} ", False),
        (f"{DATE} INFO {DATE} INFO got ", True),
        (f"{DATE} INFO {DATE} INFx got ", True),
        (f"{DATE} INFO {DATE} INxx got ", False),
        (f"{DATE} a b{DATE} got ", True),
        (f"{DATE} a b2027/01/15 08:00:00 got ", False),
    ],
)
def test_when_two_records_share_a_line(words, is_glued):
    assert meaning(words).is_glued is is_glued


@pytest.mark.parametrize(
    ("line", "start", "holds"),
    [
        ("x {got ", 2, True),
        ("got {a", 4, False),
        ("{a", 0, False),
        ("a1 {a2 ", 3, True),
        ("abcdefghijk {abcdefghij", 12, True),
        ("abcdefghijk {abcdefghi", 12, False),
    ],
)
def test_when_the_next_record_begins_within_a_frame(line, start, holds):
    assert holds_next_record(line, start) is holds


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("< TEXT '{}' [2 bytes]", ("recv", "{}")),
        ("> TEXT 'a' [1 byte]", ("send", '"a"')),
        ("< TEXT '{' [1 byte, continued]", (PART, "{")),
        ("< BINARY 7b 7d [2 bytes]", ("recv", binary(b"{}"))),
        ("< CONT ff [binary, 1 byte]", ("recv", binary(b"\xff"))),
        ("< TEXT '{}' [1 byte]", (SHORTENED, "< TEXT '{}' [1 byte]")),
        ("< BINARY 7b ... 7d [9 bytes]", (SHORTENED, "< BINARY 7b ... 7d [9 bytes]")),
        ("> TEXT '{}' [9 bytes]", None),
        ("< PING 00 [binary, 1 byte]", None),
        ("++Rcv decoded: fin=1 opcode=1 data=b'{}'", ("recv", "{}")),
        ("++Rcv decoded: fin=0 opcode=2 data=b'{}'", (PART, binary(b"{}"))),
        pytest.param(f"< TEXT '{'[' * 300}' [300 bytes]", ("recv", "[" * 300), id="long"),
    ],
)
def test_the_frames_that_a_library_traces(words, expected):
    note = "websocket-client through logging" if words.startswith("+") else "websockets"
    assert traced(words, 5, has_prefix=True) == (expected and (*expected, 5, note))
