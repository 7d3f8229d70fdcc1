import json
from base64 import b64encode

import pytest

from feedcli.capture.entries import Entry
from feedcli.capture.har import UNREADABLE
from feedcli.capture.reader import read_entries
from feedcli.errors import UsageError
from tests.support.captures import S, at


def har(*exchanges):
    return json.dumps({"first": [1], "log": {"pages": [{}], "entries": list(exchanges)}})


def socket(*messages, url="wss://a.example"):
    return {"request": {"url": url}, "_webSocketMessages": list(messages or [{"time": S, "data": "x"}])}


def answer(text="{}", encoding=None, **more):
    response = {"status": 200, "content": {"text": text, "encoding": encoding}}
    return {"startedDateTime": at(1), "request": {"url": "https://a.example"}, "response": response} | more


def test_sockets_and_answers_come_in_order_of_time(read):
    first = socket({"time": S, "type": "send", "data": "a"}, {"time": S + 3, "opcode": 2, "data": "Yg=="})
    second = socket({"time": S + 2, "opcode": 1, "data": "Yg=="}, {"opcode": 2, "data": "no base64"}, url="data:x")
    assert read(har(first, answer(time=500), second)) == [
        Entry("open", S, 1, url="wss://a.example", incidental=True),
        Entry("send", S, 1, text="a"),
        Entry("http", S + 1.5, url="https://a.example", status=200, text="{}"),
        Entry("open", S + 2, 2, incidental=True),
        Entry("recv", S + 2, 2, text="Yg=="),
        Entry("recv", S + 2, 2, text="no base64"),
        Entry("recv", S + 3, 1, base64="Yg=="),
    ]


def test_control_frames_are_passed_over_and_unreadable_ones_stand_in(read):
    messages = [{"opcode": code, "data": str(code)} for code in range(7, 12)]
    result = read(har(socket(*messages, {"type": "error", "data": "x"}, {"type": "text", "data": 5}, 5)))
    assert result.frames == [("recv", text) for text in ("7", "11", UNREADABLE, UNREADABLE)]
    assert result[0] == Entry("open", 0, 1, url="wss://a.example")


@pytest.mark.parametrize(
    ("time", "seconds"),
    [*((S * unit, S) for unit in (1, 10**3, 10**6, 10**9)), (str(S), S), (at(0), S), (0.5, 0.5)]
    + [(each, 7) for each in (0, -0.5, 10**30, 10**400, "soon", [], "1970-01-01T00:00Z", "9999-01-01T00:00Z")],
    ids=lambda each: str(each)[:20],
)
def test_a_message_without_a_usable_time_has_that_of_the_one_before(read, time, seconds):
    assert read(har(socket({"time": 7, "data": "a"}, {"time": time, "data": "b"})))[-1].t == seconds


@pytest.mark.parametrize(("took", "seconds"), [(0.5, 0.0005), (-0.5, 0), (1e9 - 1, 999_999.999), (1e9, 0), ("5", 0)])
def test_an_answer_is_dated_at_its_end(read, took, seconds):
    assert read(har(socket(), answer(time=took)))[-1].t == S + 1 + seconds


def test_an_answer_without_a_date_or_a_status(read):
    undated = answer(startedDateTime=None, time=500, response={"status": "OK", "content": {"text": "x"}})
    result = read(har(undated, answer(), undated, answer(""), answer(5), answer(request=[]), socket()))
    assert [(each.t, each.status) for each in result if each.kind == "http"] == [(0, 0), (S + 1, 200), (S + 1.5, 0)]


@pytest.mark.parametrize(
    ("start", "size", "is_kept"),
    [("x", 4096, True), ("x", 4097, False), (" " * 63 + "[", 5000, True), (" " * 64 + "[", 5000, False)],
)
def test_a_long_answer_is_kept_only_if_it_starts_as_json(read, start, size, is_kept):
    text = start.ljust(size, "x")
    assert read(har(socket(), answer(text)))[-1].text == (text if is_kept else None)


@pytest.mark.parametrize(("start", "is_kept"), [(b"{", True), (b"\x89PNG", False)])
def test_an_answer_in_base64_is_judged_by_its_content(read, start, is_kept):
    text = b64encode(start.ljust(5000)).decode()
    entry = read(har(socket(), answer(text, "base64")))[-1]
    assert (entry.text, entry.base64) == (None, text if is_kept else None)


@pytest.mark.parametrize(("body", "kept"), [("", None), (5, None), ("x" * 5000, "x" * 4096)], ids=range(3))
def test_the_start_of_a_posted_body_is_kept(read, body, kept):
    assert (
        read(har(socket(), answer(request={"url": "https://a.example", "postData": {"text": body}})))[-1].body == kept
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (har(answer()), "holds no WebSocket message"),
        ('{"log": {"entries": 5}}', "holds no WebSocket message"),
        (har(socket())[:-5], "was cut short"),
        (har(socket()) + "\n{}", "more follows"),
        ('{"log": {"entries" []}}\n', "not a readable HAR file"),
    ],
    ids=range(5),
)
def test_an_export_that_cannot_be_played(read, text, cause):
    with pytest.raises(UsageError, match=cause):
        read(text)


def test_a_long_export_lets_the_run_breathe(lines_of):
    lines = lines_of(har(socket(*({"data": "x" * size} for size in (65_535, 1, 65_536, 1, 1)))))
    entries, seen = read_entries(lines, None), []
    next(entries)
    lines.on_wait = lambda: seen.append("wait")
    for entry in entries:
        seen.append(len(entry.text))
    assert seen == [65_535, 1, "wait", 65_536, 1, "wait", 1]
