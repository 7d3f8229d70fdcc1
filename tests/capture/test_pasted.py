import json

import pytest

from feedcli.errors import UsageError
from tests.support.captures import S

A, B = '{"a":1}', '{"b":2}'


@pytest.mark.parametrize(
    ("text", "frames"),
    [
        (f"{A}, {B}\n", f"recv {A}|recv {B}"),
        (f"// request\n{A}\n{B}\n", f"send {A}|recv {B}"),
        (f"> {A}\n< {B}\n> hello\n< 5\n", f"send {A}|recv {B}|send hello|recv 5"),
        ('> {\n "a": 1\n}\n< [\n 1\n]\n', 'send { "a": 1 }|recv [ 1 ]'),
        (f"ws.send('{A}');{B}\n", f"send {A}|recv {B}"),
        (f"ws.send({A}) {B}\n", f"send {A}|recv {B}"),
        (f"ws.send({json.dumps(A)});\n{B}\n", f"send {A}|recv {B}"),
        (f"function f() {{ log('x'); s('{A}'); s('[1]') }}\n{B}\n", f"send {A}|send [1]|recv {B}"),
        (f"{A}\nping\npong\n", f"recv {A}|send ping|recv pong"),
        (f"[{A}, {B}]\n", f"recv {A}|recv {B}"),
        (f"[{A}, 5]\n", f"recv {A}|recv 5"),
        (f"[5, {A}]\n", f"recv [5, {A}]"),
        (f"[{A}]\n{B}\n", f"recv [{A}]|recv {B}"),
        (f"> [{A}]\n", f"send [{A}]"),
        (f'{S} sent {{\n "a": 1\n}}\n{S} got {{"b":[\n 2]}}\n', 'send { "a": 1 }|recv {"b":[ 2]}'),
        (f'{S} got {{"a":[\n{S} got {B}\n', f'recv {{"a":[|recv {B}'),
        (f"{A}\n< text: b'x'\n", f"recv {A}|recv b'x'"),
        (
            f"> GET / HTTP/1.1\n> Host: a\n< HTTP/1.1 101 OK\n< Date: b\n{A}\n< EOF\n< Date: b\n",
            f"recv {A}|recv Date: b",
        ),
        (f"{A}\n< EOF\n", f"recv {A}|recv EOF"),
        (f'{A}\n  File "a.py", line 1\n    f({B})\n    {B}\n{A}\n', f"recv {A}|recv {A}"),
        (f'{A}\n  File "a.py", line 1\n {S} {B}\n', f"recv {A}|recv {B}"),
        (f"{A}\nKeyError: {B}\n", f"recv {A}"),
        (f"got {A}\nKeyError: {B}\ngot {A}\nfeedcli: {B}\n", f"recv {A}|recv {A}"),
    ],
)
def test_the_frames_of_a_paste(read, text, frames):
    assert "|".join(map(" ".join, read(text).frames)) == frames


@pytest.mark.parametrize(
    ("line", "payload"),
    [
        ("< (binary) 00ff", b"\0\xff"),
        ("< binary: b'x'", b"x"),
        ("< b'x'", None),
        ("b'x'", None),
        ("b'[1]'", b"[1]"),
        (f"b'{'x' * 125}'", None),
        (f"b'{'x' * 126}'", b"x" * 126),
        ("0a" * 16, b"\n" * 16),
        ('{"base64":"eA=="}', b"x"),
        ('{"base64":5}', '{"base64":5}'),
        ('{"base64":"eA==","b":1}', '{"base64":"eA==","b":1}'),
    ],
)
def test_bytes_are_a_frame_unless_they_may_be_a_ping(read, line, payload):
    assert read(f"{A}\n{line}\n").texts == [A, payload][: 1 + bool(payload)]


@pytest.mark.parametrize("first", ['1,"b":2}', '{"a":1}],"b":2}', "[1,2],[3,4]]", '[1], "b"', "1]]", '{"a":1}}'])
def test_a_first_line_without_its_start_is_skipped(read, first):
    result = read(f"{first}\n{A}\n")
    assert (result.texts, result[0].lacks_start) == ([A], True)
    assert result.warnings == ["in: skipped 1 line without a whole frame (line 1)"]


@pytest.mark.parametrize("first", [f"{A},", f"{A}, // a", f"{A} ,{B}", f"< {A}", "pong", f"{S} {A}"])
def test_a_whole_first_line_is_kept(read, first):
    result = read(f"{first}\n{A}\n")
    assert (result.texts[0] in (A, "pong"), result[0].lacks_start, result.warnings) == (True, False, [])


@pytest.mark.parametrize(
    ("first", "rest", "time"),
    [
        (A, f"{S} {B}\n", S),
        (f"got {A}", f"{S} got {B}\n", S),
        (A, f"{S} {B}\n{B}\n", 0),
        (A, f"{S} {B}\n" * 19 + f"{B}\n", 0),
        (A, f"{S} {B}\n" * 20 + f"{B}\n", S),
        (A, f"2.5: {B}\n", 2.5),
        (f"1.5: {A}", f"2.5: {B}\n", 1.5),
        (f"{S - 1} {A}", f"{S} {B}\n", S - 1),
        (f"{S + 1} {A}", f"{S}000 {B}\n", S + 1),
        (f"1801000000 {A}", f"{S}000 {B}\n", S),
        (f"1800100000 {A}", f"{S}000 {B}\n", 1800100000),
        (f"1900000000000 {A}", f"{S} {B}\n", 1900000000),
    ],
    ids=range(12),
)
def test_a_first_line_that_lost_its_time_has_the_next_ones(read, first, rest, time):
    assert read(f"{first}\n{rest}")[1].t == time


@pytest.mark.parametrize("last", ['{"b":', '< {"b":', '{"b', f'{S} got {{"b":1', f'{S} sent {{"b":1', "\0\0\0"])
def test_a_last_line_without_its_end_is_a_cut(read, last):
    result = read(f"{A}\n{last}")
    assert (result.texts, result.warnings) == (
        [A],
        ["warning: in was cut short; it was read up to its last whole line"],
    )


@pytest.mark.parametrize("last", [f"[{A}, {B}", f'[{A}, {B}, {{"c'])
def test_an_array_that_was_cut_gives_its_whole_items(read, last):
    result = read(last)
    assert (result.texts, result.lines.was_cut) == ([A, B], True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "in is empty"),
        (f'{A}\nws.send("a', "line 2: 'ws.send..a' is not a frame"),
        ("hello\n", "no frame was found in in; it ends with 'hello'"),
        ('{"a', "cut short before its first whole message"),
        ('{"kind":"capture","version":1}\n', "holds no connection and no frame"),
        (f'{A}\n{{"b":\n2\n', "line 2: the message that starts here never ends"),
        (f'{A}\n{{"b\n{A}\n', "line 2: the message that starts here never ends"),
        (f'{A}\n{{"b":\nx}}\n', "line 2: the message that starts here is not JSON"),
        (f"{A}\n{{'b': f()}}\n", "line 2: the message that starts here is a printed Python dict"),
        (f'{A}\n1,"b":2}}\n{A}\n', "line 2: '1,\"b\":2}' is not a frame"),
        (f'{{"received":"soon","message":{A}}}\n', "line 1: 'soon' is not a time"),
    ],
)
def test_what_cannot_be_read(read, text, cause):
    with pytest.raises(UsageError, match=cause):
        read(text)


def test_skipped_lines_are_counted_but_not_our_own_notice_and_its_advice(read):
    result = read(f"{A}\nfeedcli: failed\nTry again.\nTry again.\nfeedcli: failed\nother words\n# {B}\n")
    note = "2 lines without a whole frame (the first is line 4)"
    assert (result.warnings, result.lines.unread) == ([f"in: skipped {note}"], {note, "comments that hold a frame"})


@pytest.mark.parametrize(
    ("between", "code", "lacks_start"),
    [
        ("Disconnected (code: 1001, reason: )", 1001, True),
        ("Disconnected (code: 1001, reason: )\nConnected (press CTRL+C to quit)", 1001, False),
        ("Connected (press CTRL+C to quit)", None, False),
    ],
)
def test_a_tools_notices_part_connections(read, between, code, lacks_start):
    result = read(f"{between}\n< {A}\n{between}\n< {B}\n{between}\n")
    assert (result.kinds, result[2].code, result[3].lacks_start) == ("open recv close open recv", code, lacks_start)


def test_wsdumps_seconds_are_the_frames_times(read):
    result = read(f"< 1.5: {A}\n< 2.5: {B}\n< 3.5: text: [1]\n< 4.5: pong\n")
    assert [(each.t, each.text) for each in result[1:]] == [(1.5, A), (2.5, B), (3.5, "[1]"), (4.5, "pong")]


def test_envelopes_give_a_time_and_a_direction(read):
    text = f'{{"received":{S},"direction":"send","message":{{"a": 1}}}}\n{{"message":1}}\n'
    text += f'{{\n "received": {S + 1},\n "message": {{\n  "b": 2\n }}\n}}\n{{"received":1,"message":1,"x":1}}\n'
    assert [(each.kind, each.t, each.text) for each in read(text)[1:]] == [
        ("send", S, '{"a": 1}'),
        ("recv", S, '{"message":1}'),
        ("recv", S + 1, B),
        ("recv", S + 1, '{"received":1,"message":1,"x":1}'),
    ]


def test_a_frame_too_deep_to_check_is_left_to_the_driver(read):
    deep = "[" * 100_000
    assert read(f"< {A}\n< {deep}\n< {B}\n").texts == [A, deep, B]


def test_an_envelope_too_deep_to_open_is_left_to_the_driver(read):
    deep = '{"message":' + "[" * 100_000
    assert read(f"< {deep}\n< {B}\n").texts == [deep, B]
