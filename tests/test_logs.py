"""Other programs' logs: their times, directions and connections, and the lines that hold no frame."""

import gzip
import json
import os
import time

import pytest

from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.errors import UsageError
from tests.support import frames as f
from tests.support.captures import S, pick, text_of
from tests.test_reading import GOT_A, GOT_B, A, B, any_chunks, messages, read  # noqa: F401

# ruff: noqa: F811

T = S * 10**6  # 2027-01-15T08:00:00Z
DAY = "2027-01-15"


def timed(entries):
    return [(each.kind, each.conn, each.time - T) for each in entries]


@pytest.mark.parametrize(
    ("prefix", "micros"),
    [
        (f"{S} ", 0),
        (f"{S}.1234: ", 123400),
        (f"{S}.1234569\t", 123456),
        (f"{S}123,", 123000),
        (f"{S}123.45 ", 123450),
        (f"[{S}123457] ", 123457),
        (f"{S}999999999 ", 999999),
        (f"{DAY}T08:00:00.0324279Z ", 32427),
        (f"{DAY}T10:00:01+02:00 ", 10**6),
        (f"[{DAY} 03:00:00,5 -0500] [INFO] ", 500000),
        (f"INFO {DAY} 08:00:00.25 UTC app: ", 250000),
        (f"{DAY}\xa008:00:00Z\xa0", 0),
    ],
)
def test_a_time_before_a_frame_is_exact(read, any_chunks, prefix, micros):
    got = read(f"{prefix}{A}\n{prefix}[1,2]\n{prefix}{B}")
    assert timed(got) == [("open", 1, micros), *[("recv", 1, micros)] * 3]
    assert (messages(got), read.warnings) == ([GOT_A, ("recv", "[1,2]"), GOT_B], [])


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set")
def test_a_time_without_a_zone_is_local_and_says_so_once(read, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX-05:30")
        time.tzset()
        got = read(f"{DAY} 13:30:07,123 - app - INFO - received {A}\n" * 3)
    time.tzset()
    assert timed(got)[-1] == ("recv", 1, 7_123_000)
    assert [each.partition(", ")[2] for each in read.warnings] == [
        "line 1: times without a zone are taken as local time (UTC+05:30)"
    ]


def test_wsdumps_seconds_stay_relative(read, any_chunks):
    got = read(f"Press Ctrl+C to quit\n> {B}\n> < 0.25: {A}\n1.5000004: {A}\n2.0: {A}\n")
    assert [each.time for each in got] == [250_000, 250_000, 250_000, 1_500_000, 2_000_000]


def test_times_are_not_used_after_a_frame_without_one(read):
    assert {each.t for each in read(f"{A}\n{A}\n" * 20 + f"{S} {B}\n")} == {0}
    assert read.warnings[0].endswith("line 41: the first frame has no time, so the later times are not used")


LINES = {
    f"INFO:root:{A}": GOT_A,
    f"[INFO] [main] {A} (10 bytes)": GOT_A,
    f"Received: {A}": GOT_A,
    f"app.sender | <module>:12 - {A}": GOT_A,
    f"sent a ping, got {A}": GOT_A,
    f"the server sent {A}": GOT_A,
    f"Message(data='{A}', extra='')": GOT_A,
    f"INFO got {json.dumps(A)}": GOT_A,
    f"INFO got {A.encode()}": ("recv", A.encode()),
    "INFO:root:{'b': 'x', 'n': None}": ("recv", '{"b": "x", "n": null}'),
    'INFO got {\n  "a": 1\n}': ("recv", '{ "a": 1 }'),
    f"INFO got {A}\x1e{B}\x1e": ("recv", f"{A}\x1e{B}"),
    'INFO got 42["tick",1]': ("recv", '42["tick",1]'),
    f"INFO:root:Sending {A}": ("send", A),
    f"DEBUG:app:> {A}": ("send", A),
    f"app -> {A}": ("send", A),
    f"DEBUG:websockets.client:> TEXT '{A}' [10 bytes]": ("send", A),
    f"DEBUG:websockets.client:< TEXT '{A}' [10 bytes]": GOT_A,
    "< TEXT 'it\\'s é' [7 bytes]": ("recv", "it's é"),
    "DEBUG:websockets.client:< BINARY 00 ff [2 bytes]": ("recv", b"\0\xff"),
    "< TEXT '{\"a\":' [5 bytes, continued]\n< CONT '1.50}' [text, 5 bytes]": GOT_A,
    f"++Sent decoded: fin=1 opcode=1 data={A.encode()}": ("send", A),
    f"++Rcv decoded: fin=1 opcode=1 data={A.encode()}": GOT_A,
    "++Rcv decoded: fin=1 opcode=2 data=b'\\x00'": ("recv", b"\0"),
}


@pytest.mark.parametrize("line", LINES)
def test_a_logged_frame_and_its_direction(read, line):
    assert messages(read(f"{line}\n" * 3)) == [LINES[line]] * 3
    assert [each for each in read.warnings if "holds no received frame" not in each] == []


NOISE = """connected
INFO:root:symbols: ['BTC', 'ETH']
[INFO] said "hello", then left
Traceback (most recent call last):
  File "bot.py", line 3, in <module>
    state = {"bids": book["bids"]}
ValueError: bad {'a': 1}
/usr/lib/x.py:1: DeprecationWarning: soon
DEBUG:websockets.client:< PING '{"a":1}' [text, 7 bytes]
++Rcv raw: b'\\x81\\x07{"a":1}'
"""


def test_lines_without_a_frame_get_one_notice(read, any_chunks):
    assert messages(read(f"INFO {A}\n{NOISE}INFO {B}\n")) == [GOT_A, GOT_B]
    assert [each.partition(": ")[2] for each in read.warnings] == [
        "skipped 10 lines without a whole frame (the first is line 2)"
    ]


def test_an_array_of_frames_under_a_logs_lines(read):
    assert messages(read(f"connected\n[{A},{B}]\nbye\n")) == [GOT_A, GOT_B]
    assert read.warnings[0].endswith("skipped 2 lines without a whole frame (the first is line 1)")


BOOK = '{"t":"é","T":1800000000123,"b":[["1.5","2"],["1","3"]],"d":[{"p":1},{"p":[2,3]}]}'


@pytest.mark.parametrize("prefix", ["", f"{S}123456789 ", f"{S}.25: ", f"{DAY}T08:00:00.0000001Z "])
def test_a_first_line_is_skipped_only_if_its_frame_is_cut(tmp_path, prefix):
    line, path = f"{prefix}{BOOK}\n".encode(), tmp_path / "file"
    path.write_bytes(line * 2)
    time = next(read_entries(Lines(str(path)), print)).t
    for lost in range(1, len(line) - 1):
        path.write_bytes(line[lost:] + line * 2)
        warnings, is_cut = [], lost > len(prefix)
        opening, *got = read_entries(Lines(str(path)), warnings.append)
        assert [(each.t, each.text) for each in got] == [(time, BOOK)] * (3 - is_cut), line[lost:]
        assert warnings == [f"{path}: skipped 1 line without a whole frame (line 1)"] * is_cut
        assert opening.lacks_start == is_cut, line[lost:]


@pytest.mark.parametrize("prefix", ["", f"{S}123456789 ", f"{DAY}T08:00:00Z INFO got "])
def test_a_damaged_frame_never_vanishes(read, prefix):
    line = prefix + BOOK
    starts = [line[:size] for size in range(len(prefix) + 1, len(line))]
    for damaged in starts + [line[size:] for size in range(len(prefix) + 1, len(line))]:
        try:
            got = messages(read(f"{line}\n{damaged}\n{line}\n"))
        except UsageError:
            continue
        assert len(got) == 3, damaged
        with pytest.raises(ValueError):
            json.loads(got[1][1])


def test_a_truncated_frame_withholds_the_book(here, tmp_path):
    frames = [text_of(f.bybit_book(f"10:{n}", "11:1", n, n == 1)) for n in (1, 2, 3)]
    (path := tmp_path / "log").write_text(f"{S} {frames[0]}\n{S} {frames[1][:-9]}\n{S} {frames[2]}\n")
    result = here("book --status --replay", path)
    assert (f.books(result), result.codes[:2]) == (["10:1 | 11:1"], ["connected", "malformed"])


def test_a_log_cut_in_its_last_frame_says_so(read):
    assert messages(read(f"{S} {A}\n{S} {B[:-2]}")) == [GOT_A]
    assert read.warnings[0].endswith("was cut short; it was read up to its last whole line")


SHORT = '< TEXT \'{"a":"x...y"}\' [90 bytes]'


def test_a_shortened_frame_is_not_taken_for_whole(read):
    assert messages(read(f"DEBUG:websockets.client:{SHORT}\n")) == [("recv", SHORT)]
    assert "WEBSOCKETS_MAX_LOG_SIZE" in read.warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (f"DEBUG:websockets.client:< TEXT '{A}' [10 bytes]", f"INFO got {A}", [GOT_A] * 2),
        (f"DEBUG:websockets.client:{SHORT}", A, [("recv", SHORT), GOT_A, GOT_A]),
        (*(f"{each}++Rcv decoded: fin=1 opcode=1 data={A.encode()}" for each in ("", "DEBUG:x:")), [GOT_A] * 2),
    ],
)
def test_a_frame_that_is_logged_twice_is_read_once(read, first, second, expected):
    assert messages(read(f"{first}\n{second}\n" * 2)) == expected
    assert "frames are logged in two ways" in read.warnings[-1]


@pytest.mark.parametrize("end", ["\n", "\r\r\n"])
@pytest.mark.parametrize("form", ["%s %s", '{"localTimestamp":"%s","message":%s}'])
def test_tardis_marks_a_disconnect_with_an_empty_line(read, any_chunks, form, end):
    lines = [form % (f"{DAY}T08:00:00.00000{n}9Z", A) for n in (1, 2, 3, 4, 5)]
    got = read(end.join([*lines[:3], "", *lines[3:], "", ""]))
    assert timed(got)[3:] == [("recv", 1, 3), ("close", 1, 3), ("open", 2, 4), ("recv", 2, 4), ("recv", 2, 5)]
    assert got[4].code == 1006


def test_only_an_empty_line_is_tardiss_mark(read):
    lines = [f"{DAY}T08:00:00.0000000Z {each}\n" for each in (A, A, "[1,2]", A, "b'['", A, "hello", A)]
    assert [each.kind for each in read("".join(lines) + f"# note\n{lines[0]}")] == ["open", *["recv"] * 8]


def test_empty_lines_mean_nothing_in_other_logs(read):
    assert [each.kind for each in read(f"{S} {A}\n{S} {A}\n\n{S} {A}\n")] == ["open", "recv", "recv", "recv"]


def test_cryptofeeds_dump(read, any_chunks):
    url, packed = "wss://feed.example/ws?a=1", gzip.compress(b"1")
    got = read(
        f'configuration: {{"trades":["BTC-USD"]}}\n{url} <-> {S}.5\n{url} <- {S}.6: {B}\n{S}.7: {packed}\n'
        f'https://api.example/d?s=1 -> {S}.8: {A} header: {{"Date":"x"}}\n{url} <-> {S}.9\n{S}.95: b\'+\'\n'
    )
    assert [(each.kind, each.conn, each.time - T, each.url, each.payload) for each in got] == [
        ("open", 1, 500_000, url, b""),
        ("send", 1, 600_000, None, B.encode()),
        ("recv", 1, 700_000, None, packed),
        ("http", None, 800_000, "https://api.example/d?s=1", A.encode()),
        ("close", 1, 900_000, None, b""),
        ("open", 2, 900_000, url, b""),
        ("recv", 2, 950_000, None, b"+"),
    ]
    assert read.warnings == []


def test_a_dumps_http_answer_starts_a_binance_book(here, tmp_path):
    update = {"e": "depthUpdate", "E": S * 1000, "s": "BTCUSDT", "U": 5, "u": 6, "b": [["10", "2"]], "a": []}
    snapshot = {"lastUpdateId": 5, "bids": [["10", "1"]], "asks": [["11", "1"]]}
    (path := tmp_path / "dump").write_text(
        f"wss://stream.binance.com:9443/stream <-> {S}.0\n{S}.1: {text_of(update)}\n"
        f"https://api.binance.com/api/v3/depth?symbol=BTCUSDT&limit=1000 -> {S}.2: {text_of(snapshot)}\n"
    )
    assert f.books(here("book --replay", path))[-1] == "10:2 | 11:1"


ENVELOPES = [
    {"received": f"{DAY}T08:00:00.000001Z", "direction": "send", "message": "ping"},
    {"received": f"{DAY}T08:00:00.000002Z", "direction": "recv", "message": {"a": "DIGITS"}},
    {"received": f"{DAY}T08:00:00.000003Z", "direction": "recv", "message": {"base64": "AP8="}},
]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(text_of, ENVELOPES)),
        "\n".join(json.dumps(each, indent=2, sort_keys=True) for each in ENVELOPES),
        json.dumps(ENVELOPES, indent=2),
    ],
    ids=["as written", "jq -S", "jq -s"],
)
def test_raws_timestamps_are_read_back(read, text):
    got = read(text.replace('"DIGITS"', "1.50"))
    assert messages(got) == [("send", "ping"), GOT_A, ("recv", b"\0\xff")]
    assert [each.time - T for each in got] == [1, 1, 2, 3]


def test_an_envelope_has_no_time_or_a_true_one(read):
    line = '{"received":%s,"direction":"recv","message":{"a": 1.0}}\n'
    assert [(each.t, each.text) for each in read(line % "null")] == [(0, None), (0, '{"a": 1.0}')]
    with pytest.raises(UsageError, match="line 1: 'soon' is not a time"):
        read(line % '"soon"')


@pytest.mark.parametrize("form", [f"{S} %s", "[INFO] %s", "0.5: %s", "noise\ngot %s", '{"received":null,"message":%s}'])
def test_a_pipe_is_not_waited_for(monkeypatch, form):
    waiting = [f"{form % each}\n".encode() for each in (A, B, A)]
    monkeypatch.setattr(Lines, "_chunks", lambda _: (waiting.pop(0) for _ in range(3)))
    assert [len(waiting) for each in read_entries(Lines(os.devnull), print) if each.kind == "recv"] == [2, 1, 0]


def test_a_log_in_windows_1252(here, tmp_path):
    text = f"Gerät verbunden\n{S} {json.dumps(f.bybit_trade('€1'), ensure_ascii=False)}\nadiós\n"
    (path := tmp_path / "log").write_bytes(text.encode("cp1252"))
    result = here("trades --replay", path)
    assert (pick(result.records, "id"), result.err.count("read as Windows-1252")) == (["€1"], 1)
    with pytest.raises(UsageError, match="line 1: byte 0xe4 is not UTF-8"):
        list(Lines(str(path)))
