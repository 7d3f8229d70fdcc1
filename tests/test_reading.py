"""Logs, documents and HAR files as entries: what is read, in which direction, and at what cost."""

import json
import re
import tracemalloc
from base64 import b64encode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedcli import limits
from feedcli.capture import lines as lines_module
from feedcli.capture import scanner
from feedcli.capture.har import UNREADABLE
from feedcli.capture.lines import CHUNK, Lines
from feedcli.capture.reader import read_entries
from feedcli.errors import UsageError
from tests.support.captures import S

A, B = '{"a":1.50}', '{"b":"x"}'
GOT_A, GOT_B = ("recv", A), ("recv", B)


@pytest.fixture
def read(tmp_path):
    def call(text, on_wait=lambda: None):
        (path := tmp_path / "file").write_bytes(text.encode())
        call.warnings = []
        return list(read_entries(Lines(str(path), on_wait), call.warnings.append))

    return call


@pytest.fixture(params=[CHUNK, 1, 7])
def any_chunks(request, monkeypatch):
    """A pipe may cut the text anywhere."""
    monkeypatch.setattr(lines_module, "CHUNK", request.param)


def messages(entries):
    return [(each.kind, each.payload if each.text is None else each.text) for each in entries if each.kind != "open"]


LOGS = {
    "wsdump": (
        f"Press Ctrl+C to quit\n> {B}\n> \x1b[2K\x1b[E\x1b[34m< {A}\x1b[39m\n> \x1b[2K\x1b[E\x1b[34m< b''\x1b[39m\n> ",
        [("send", B), GOT_A],
    ),
    "wsdump -r": (f"{A}\nb'17'\n[gzip] {B}\n{A.encode()}\n", [GOT_A, GOT_B, ("recv", A.encode())]),
    "wsdump -r, a long binary frame": (f"{bytes(125)}\n{bytes(126)}\n", [("recv", bytes(126))]),
    "wsdump -v --timings": (
        f"0.25: text: {A}\n0.5: ping: b'[1]'\n9.5e-05: binary: b'\\x00'\n1.0: binary: [zlib] {B}\n2.5: close: \n",
        [GOT_A, ("recv", b"\0"), GOT_B],
    ),
    "wscat": (
        f'Connected (press CTRL+C to quit)\n< Received ping (data: "")\n> < {A}\n< error: read EOF\n'
        'error: read ECONNRESET\n> Disconnected (code: 1006, reason: "")\n',
        [GOT_A, ("recv", "error: read EOF")],
    ),
    "websocat": (
        f"[INFO  websocat::ws_client_peer] Connected to ws\n{A}\n[WARN  websocat::line_peer] Long\n[1,2]\n"
        "websocat: WebSocketError: I/O failure\n",
        [GOT_A, ("recv", "[1,2]")],
    ),
    "websocat's headers": (f'[DEBUG websocat::ws] Headers {{"upgrade": "websocket"}}\n{A}\n', [GOT_A]),
    "python -m websockets": (
        f"Connected to ws://localhost:1/.\n> \x1b7\n\x1b[A\x1b[L< {A}\\x1e\n\x1b8\x1b[B\x1b7\n\x1b[A\x1b[L"
        "< (binary) 00ff\n\x1b8\x1b[B\r\x1b[KConnection closed: 1000 (OK).\n",
        [("recv", A + "\x1e"), ("recv", b"\0\xff")],
    ),
    "feedcli 2>&1": (f"feedcli: hello\n{A}\nfeedcli: it closed\n{B}\nfeedcli: gave up\nTry later.\n", [GOT_A, GOT_B]),
    "calls of send": (
        '~~~\nws.send("[\n  {\'event\':\'addChannel\'}\n]");\n~~~\nws.send(\'{"b":"x"}\')\nws.send("{\\"c\\":1}");',
        [("send", "[ {'event':'addChannel'} ]"), ("send", B), ("send", '{"c":1}')],
    ),
    "a function": (f"function go() {{\n open(\"ws://h/\");\n var m = '{A}'; // }}\n}}\n{B}", [("send", A), GOT_B]),
    "requests by their shape": (
        f"{A}\n{{'event':'removeChannel',n:1}}\n"
        '{" event ":" ping "}\n{" event ":" pong "}\n{"arguments":[],"type":4}\n{"event":"ping"}\n',
        [
            GOT_A,
            ("send", "{'event':'removeChannel',n:1}"),
            ("send", '{" event ":" ping "}'),
            ("recv", '{" event ":" pong "}'),
            ("send", '{"arguments":[],"type":4}'),
            ("recv", '{"event":"ping"}'),
        ],
    ),
    "a printed dict": (
        "{'event': 'trade', 'p': Decimal('0.10'), 'x': [True, None, \"it's }\", 'a\\tb'], 'n': 12345678901234567890}",
        [("recv", '{"event": "trade", "p": 0.10, "x": [true, null, "it\'s }", "a\\tb"], "n": 12345678901234567890}')],
    ),
    "an array of frames": (f"```\n[{A},\n[1]]\n```", [GOT_A, ("recv", "[1]")]),
    "arrays as frames": (f"[{A}]\n[{B}]\n", [("recv", f"[{A}]"), ("recv", f"[{B}]")]),
    "one array as a frame": ('[7,"hb"]', [("recv", '[7,"hb"]')]),
    "one batch of replies": ('[{"channel":"c","code":""},{}]', [("recv", '[{"channel":"c","code":""},{}]')]),
    "a frame with a log": ('{"log":"x","in":{"log":{}}}', [("recv", '{"log":"x","in":{"log":{}}}')]),
}


@pytest.mark.parametrize("name", LOGS)
def test_frames_are_told_from_what_is_around_them(read, any_chunks, name):
    text, expected = LOGS[name]
    assert messages(read(text)) == expected


@pytest.mark.parametrize(("line", "told"), [("b'17'", "taken for wsdump's pings"), ("{'p': 0.1}", "have lost digits")])
def test_a_doubt_is_told_once(read, line, told):
    read(f"{A}\n{line}\n{line}\n")
    assert [("line 2: " in each, told in each) for each in read.warnings] == [(True, True)]


def test_an_error_has_its_line_wherever_chunks_end(read, any_chunks):
    with pytest.raises(UsageError, match="line 9: '1]]}' is not a frame"):
        read(f"[{A}]\n{A}\n\n< {B}\n{{\n}}\n{A}\n{A}\n1]]}}\n")


@pytest.mark.parametrize("prefix", ["[INFO]", "[2027-01-15T08:00:00Z DEBUG] got:"])
@pytest.mark.parametrize("frame", [A, '[7,"hb"]'])
def test_a_frame_behind_a_logs_prefix_is_read(read, any_chunks, prefix, frame):
    assert messages(read(f"[INFO] started [1]\n{prefix} {frame}\n{B}\n")) == [("recv", frame), GOT_B]


TEXTS = st.text("\\\"'/{}[] \né", max_size=6)
VALUES = st.recursive(
    TEXTS | st.none() | st.integers(), lambda each: st.lists(each) | st.dictionaries(TEXTS, each), max_leaves=6
)


@given(
    st.lists(st.dictionaries(TEXTS, VALUES, max_size=3), min_size=1, max_size=4),
    st.sampled_from([json.dumps, lambda value: json.dumps(value, indent=1), repr]),
    st.sampled_from(["", "\n", ",\n", "\x1e\r\n"]),
    st.integers(1, 40),
)
def test_any_frames_come_back_whole(read, monkeypatch, frames, spell, between, chunk):
    monkeypatch.setattr(lines_module, "CHUNK", chunk)
    assert [json.loads(text) for _, text in messages(read(between.join(map(spell, frames))))] == frames


def test_every_sample_of_the_documents(read, shared):
    samples = [
        found[0]
        for path in sorted((shared / "specs").glob("*.txt"))
        for found in re.finditer(r"(?ms)^(```|~~~).*?^\1|^\{\n.*?\n\}(?=Message|\s*\Z)", path.read_text("utf-8"))
        if "{" in found[0]
    ]
    for sample in samples:
        is_request = re.search("addChannel|ws.send|arguments", sample)
        expected = ["send", "recv", "recv"] if "//request" in sample else ["send" if is_request else "recv"]
        got = messages(read(sample))
        assert [kind for kind, _ in got] == expected, sample
        assert all("".join(text.split()) in "".join(sample.split()) and text[-1] in "]}" for _, text in got)
    assert len(samples) == 39


# HAR


def socket(*frames, url="wss://feed.example"):
    return {"request": {"url": url}, "_webSocketMessages": list(frames)}


def frame(data=A, time=S, **more):
    return {"type": "receive", "time": time, "opcode": 1, "data": data} | more


def page(text, url="https://example/x", date="2027-01-15T08:00:01Z", **content):
    response = {"status": 200, "content": {"text": text, **content}}
    return {"startedDateTime": date, "time": 500, "request": {"url": url}, "response": response}


def har(*entries, indent=None):
    return json.dumps({"_by": {"log": 1}, "log": {"pages": [{}], "entries": list(entries)}}, indent=indent)


@pytest.mark.parametrize("time", [S + 0.25, S * 1000 + 250, S * 10**6 + 250_000, "2027-01-15T08:00:00.25Z"])
def test_har_times_in_any_unit(read, time):
    assert [each.time for each in read(har(socket(frame(time=time))))] == [S * 10**6 + 250_000] * 2


def test_har_sockets_and_answers_are_put_in_order(read, any_chunks):
    text = har(socket(frame("1"), frame("4", S + 3), frame("5", S + 2)), page("3"), socket(frame("2", S + 1)), indent=1)
    got = [(each.conn, each.text, each.t - S) for each in read(text) if each.kind != "open"]
    assert got == [(1, "1", 0), (2, "2", 1), (None, "3", 1.5), (1, "4", 3), (1, "5", 2)]


def test_har_oddities_cost_nothing_else(read):
    odd = [None, {}, {"request": None, "response": None, "time": None, "_webSocketMessages": None}, page(None)]
    odd += [page("x", url) for url in ("http://[", "data:,x", None, "http://\ud800")]
    dated = [page("x", date=date) | {"time": None} for date in ("2027-01-15T08:00:01Z", "soon", "0001-01-01", 5)]
    frames = (
        frame("\ud83d", opcode=None),
        frame("", opcode=9),
        frame("lost", type="error"),
        frame("AA==", None, opcode=2),
    )
    got = read(har(*odd, *dated, socket(*frames)))
    assert messages(got) == [("recv", "\ud83d"), ("recv", b"\0"), *[("http", "x")] * 4]
    assert [each.t - S for each in got] == [0, 0, 0, 1, 1, 1, 1]


def test_har_keeps_only_bodies_that_may_be_data(read):
    book, image = json.dumps([1] * 5000), b64encode(bytes(9000)).decode()
    packed = b64encode(book.encode()).decode()
    pages = page(book), page("f();" * 5000), page(image, encoding="base64"), page(packed, encoding="base64")
    assert [each.payload for each in read(har(socket(frame()), *pages))[2:]] == [book.encode(), b"", b"", book.encode()]


@pytest.mark.parametrize("indent", [None, 1])
def test_the_limit_is_for_a_message_and_not_for_a_har(read, monkeypatch, indent):
    monkeypatch.setattr(limits, "CAPTURE_LINE_BYTES", CHUNK)
    text = har(page("x" * 3 * CHUNK), socket(*[frame()] * 3000), indent=indent)
    assert messages(read(text)) == [GOT_A] * 3000
    assert messages(read(har(socket(frame("x" * 3 * CHUNK), frame()), indent=indent))) == [("recv", UNREADABLE), GOT_A]


@pytest.mark.parametrize("odd", [None, 5, "x", [], frame(5), frame({"a": 1})])
def test_an_odd_har_message_is_not_dropped(read, odd):
    assert messages(read(har(socket(frame(), odd)))) == [GOT_A, ("recv", UNREADABLE)]


@pytest.mark.parametrize("odd", ["{}", '""', "false", r'"\x"', "9" * 5000, "[" * 2000 + "]" * 2000], ids=range(6))
def test_no_member_of_another_entry_refuses_a_har(read, odd):
    others = [page("ODD"), page("x", "ODD"), page("x") | {"time": "ODD"}, {"_webSocketMessages": "ODD"}]
    got = read(har(socket(frame()), *others).replace('"ODD"', odd))
    assert [(each.kind, each.text) for each in got if each.conn == 1] == [("open", None), GOT_A]


@pytest.mark.parametrize(
    ("posted", "body"), [({"text": B}, B), ({"text": ""}, None), ({"text": 5}, None), (None, None)]
)
def test_a_har_gives_the_body_of_a_post(read, posted, body):
    post = page(A) | {"request": {"url": "https://example/info", "postData": posted}}
    assert read(har(socket(frame()), post))[-1].body == body


def test_a_har_cut_anywhere_says_so(read):
    text = har(page("x"), socket(frame(), frame(time=None)), indent=1)
    for length in range(text.index('"pages"'), len(text)):
        with pytest.raises(UsageError, match="the HAR file was cut short"):
            read(text[:length])


def test_the_caller_gets_turns_after_a_har_was_read(tmp_path):
    (path := tmp_path / "file").write_text(har(socket(*[frame("x" * (CHUNK // 2 + 1))] * 6)))
    events = []
    for _ in read_entries(Lines(str(path), lambda: events.append("|")), print):
        events.append("e")
    assert "".join(events).lstrip("|") == "eee|ee|ee|"


# Cost

LONG = {
    "frames on one line": lambda count: A * count,
    "calls on one line": lambda count: f"ws.send('{A}');" * count,
    "prompts": lambda count: "> " * count + A,
    "an array": lambda count: f"[{','.join([A] * count)}]",
    "a cut string": lambda count: har(socket(frame('"' * count)))[:-20],
    "many URLs": lambda count: har(*[page("x")] * (count // 10), socket(frame())),
}


@pytest.mark.parametrize("name", LONG)
def test_work_grows_with_the_length_alone(read, monkeypatch, name):
    """Counts the characters that the scanner hands out or passes, a method at a time."""
    work = []

    def counting(method):
        def call(*arguments):
            work[-1] += 1 + len(text := method(*arguments))
            return text

        return call

    for method in ("head", "_match", "_character", "_next"):
        monkeypatch.setattr(scanner.Scanner, method, counting(getattr(scanner.Scanner, method)))
    for count in (1000, 4000):
        work.append(0)
        try:
            read(LONG[name](count))
        except UsageError as error:
            assert (name, "cut short" in error.cause) == ("a cut string", True)
    assert work[1] < 6 * work[0]


WIDE = json.dumps({"a": "x" * 20_000})
LARGE = {
    "lines": lambda: f"{WIDE}\n" * 400,
    "one line": lambda: WIDE * 400,
    "an array": lambda: f"[{','.join([WIDE] * 400)}]",
    "a HAR's scripts": lambda: har(*[page("x" * 20_000)] * 400, socket(frame())),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_file_is_not_held_in_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr(scanner, "LOOKAHEAD", 2 * CHUNK)
    (path := tmp_path / "file").write_text(LARGE[name]())
    tracemalloc.start()
    try:
        count = sum(entry.kind in ("recv", "http") for entry in read_entries(Lines(str(path)), print))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (count, peak < path.stat().st_size / 4) == (401 if "HAR" in name else 400, True)
