"""Whatever people keep frames in."""

import gzip
import json
import tarfile
from itertools import count

import pytest

from feedcli.capture.lines import CHUNK, Lines
from feedcli.limits import MIB
from tests.support import frames as f
from tests.support.captures import S, at, pick, text_of, write_capture

FRAMES = [f.bybit_trade("é1"), f.bybit_trade("2")]
ONE, TWO = (json.dumps(frame, ensure_ascii=False) for frame in FRAMES)
REQUEST = '{"op":"subscribe","args":["publicTrade.BTCUSD"]}'
ENTRIES = [{"kind": "capture", "version": 1}, {"kind": "open", "t": S, "conn": 1, "venue": "bybit", "url": "wss://x"}]
ENTRIES += [{"kind": "recv", "t": S, "conn": 1, "text": text} for text in (ONE, TWO)]
CAPTURE = "".join(json.dumps(entry, ensure_ascii=False) + "\n" for entry in ENTRIES)


def har(*sockets):
    entries = [
        {
            "request": {"url": url},
            "_webSocketMessages": [{"type": kind, "time": S + 1, "opcode": 1, "data": text} for kind, text in messages],
        }
        for url, messages in sockets
    ]
    return json.dumps({"log": {"version": "1.2", "entries": entries}}, indent=2)


FORMS = {
    "capture": CAPTURE,
    "capture under a comment": f"# from Monday\n{CAPTURE}",
    "capture after jq": "\n".join(json.dumps(entry, indent=2) for entry in ENTRIES),
    "capture after jq -s": json.dumps(ENTRIES, indent=2),
    "lines": f"{ONE}\n{TWO}",
    "wscat": f"Connected (press CTRL+C to quit)\n> {REQUEST}\n< {ONE}\n> < {TWO}\nDisconnected (code: 1000)\n",
    "documentation": f"//request\n{REQUEST}\n// response\n"
    + "".join(
        json.dumps(frame, indent=2).replace('"snapshot",', '"snapshot", // a } in a comment') for frame in FRAMES
    ),
    "frames after jq -s": json.dumps(FRAMES, indent=2),
    "frames after jq -sc": f"[{ONE},{TWO}]",
    "one line": f"{ONE}\x1e{TWO}\x1e",
    "printed dicts": "\n".join(map(repr, FRAMES)),
    "har": har(
        ("wss://chat.example", [("receive", "hello")]),
        ("wss://stream.example", [("send", REQUEST), ("receive", ONE), ("receive", TWO)]),
    ),
}
SAVINGS = {
    "clean": str.encode,
    "bom, crlf, blank lines": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def trades(here, tmp_path):
    def call(content, options="", code=0):
        (path := tmp_path / "frames").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = here(f"trades {options} --replay", path, code=code)
        result.err = result.err.replace(str(path), "FILE")
        return result

    return call


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_however_saved(trades, form, saving):
    records = trades(SAVINGS[saving](FORMS[form]), "--venue bybit").records
    assert pick(records, "id price time") == [("é1", "100.5", at(0)), ("2", "100.5", at(0))]


def test_the_venue_is_recognised_and_named(trades):
    result = trades(FORMS["lines"])
    assert (pick(result.records, "venue received"), result.err) == (
        [("bybit", None)] * 2,
        "feedcli: detected venue: bybit\n",
    )


def test_our_own_raw_output_replays(here, tmp_path):
    capture = write_capture(tmp_path / "c.jsonl", "b2trader", f.signalr({}) + f.b2trader_book("10:1", "11:1", 1, True))
    (path := tmp_path / "raw.jsonl").write_text(here("book --raw --replay", capture).out)
    assert f.books(here("book --replay", path)) == ["10:1 | 11:1"]


def test_unknown_kinds_and_keys_are_skipped(trades):
    strange = text_of({"kind": "note", "text": {"a": 1}}) + "\n"
    content = CAPTURE.replace('"conn": 1,', '"conn": 1, "name": [5], "colour": 2,').replace("\n", "\n" + strange)
    assert trades(content).out == trades(CAPTURE).out


def test_frames_of_an_unknown_kind_are_not_skipped_in_silence(trades):
    notices = trades(CAPTURE.replace('"recv"', '"RECV"')).err.splitlines()
    assert notices[:2] == [
        "feedcli: warning: FILE, line 3: the unknown kind 'RECV' is skipped",
        "feedcli: warning: FILE holds no received frame",
    ]


def cut_gzip(text, lost):
    return gzip.compress(text.encode(), 0)[: -lost - 8]


CUT = {
    "capture": CAPTURE[:-30],
    "capture in gzip": cut_gzip(CAPTURE, 30),
    "lines": FORMS["lines"][:-30],
    "lines in gzip, at a line's end": cut_gzip(FORMS["lines"], len(TWO)),
    "pretty-printed in gzip": cut_gzip(FORMS["documentation"], 30),
    "wscat": f"< {ONE}\n< {TWO[:-30]}",
    "array": FORMS["frames after jq -s"][:-30],
}


@pytest.mark.parametrize("form", CUT)
def test_a_file_cut_short_is_read_to_its_last_whole_line(trades, form):
    result = trades(CUT[form])
    assert (pick(result.records, "id"), "FILE was cut short" in result.err) == (["é1"], True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "FILE is empty"),
        ('{"a":1}\n', "cannot tell whose frames are in FILE\nName the venue with --venue"),
        (CAPTURE.replace('"version": 1', '"version": 2'), "FILE is in capture format version 2"),
        (CAPTURE.replace('"bybit"', '"mtgox"').replace("publicTrade", "x"), "there is no driver for 'mtgox' in FILE"),
        (CAPTURE + "oops\n" + CAPTURE, "FILE, line 5: not a capture entry"),
        (CAPTURE.encode("cp1252"), "FILE, line 3: byte 0xe9 is not UTF-8 text"),
        (f"{ONE}\n{TWO[-9:]}\n", f"FILE, line 2: '{TWO[-9:]}' is not a frame"),
        (f'{ONE}\n\n{{\n"a": 1,\n', "FILE, line 3: the message that starts here never ends"),
        (f'{ONE}\n{{"a": 1,}}\n', "FILE, line 2: the message that starts here is not JSON"),
        (har(), "FILE holds no WebSocket message"),
        (har() * 2, "FILE, line 6: more follows the end of the HAR file"),
        (har().replace('"1.2",', '"1.2"'), "FILE, line 4: not a readable HAR file (',' is missing)"),
        (CAPTURE.split("\n")[0], "FILE holds no connection and no frame"),
        (gzip.compress(ONE.encode())[:12], "FILE was cut short before its first whole message"),
        (ONE[:-9], "FILE was cut short before its first whole message"),
        (f"{ONE[:-4]}\n{TWO}\n", "FILE, line 1: the message that starts here never ends"),
        ("websocat: error running\n", "no frame was found in FILE; it ends with 'websocat: error running'"),
        ("<html>\n", "no frame was found in FILE; it ends with '<html>'"),
        ("{'at': datetime.date(2027, 1, 15)}\n", "FILE, line 1: the message that starts here is a printed Python dict"),
        (b"\x04\x22\x4d\x18", "FILE is compressed with lz4\nUnpack it into standard input: lz4 -dc"),
        (gzip.compress(tarfile.TarInfo("frames").tobuf()), "FILE is a tar archive"),
        (b"\x7fELF\x02\x01\x01\0", "FILE is binary data, not text"),
    ],
    ids=count(),
)
def test_anything_else_gets_the_line_and_the_cause(trades, content, cause):
    assert f"feedcli: {cause}" in trades(content, code=2).err


def test_a_directory_is_named(here, tmp_path):
    assert f"cannot read {tmp_path}: Is a directory" in here("raw --replay", tmp_path, code=2).err


def test_requests_alone_do_not_end_in_silence(here, tmp_path):
    (path := tmp_path / "frames").write_text(f"> {REQUEST}\n")
    assert f"feedcli: warning: {path} holds no received frame\n" in here("raw --replay", path).err


def test_a_notice_in_a_capture_is_skipped(trades):
    assert trades(CAPTURE.replace("\n", "\nfeedcli: reconnecting\n")).out == trades(CAPTURE).out


def test_a_line_without_end_meets_the_limit(trades):
    content = gzip.compress(CAPTURE.encode()) + gzip.compress(b"x" * MIB) * 200
    assert "line 5: a message exceeds the limit of 64 MiB" in trades(content, code=2).err


@pytest.mark.parametrize("save", [bytes, gzip.compress])
def test_the_caller_gets_a_turn_for_every_chunk(tmp_path, save):
    (path := tmp_path / "frames").write_bytes(save((b"x" * (CHUNK // 4 - 1) + b"\n") * 20))
    turns = []
    lines = Lines(str(path), lambda: turns.append(lines.number))
    assert (len(list(lines)), turns) == (20, [0, 4, 8, 12, 16, 20])


def after_capture(*entries):
    return CAPTURE + "".join(text_of({"t": S, "conn": 1} | entry) + "\n" for entry in entries)


LATE = {"kind": "recv", "text": ONE}
UNREAD = {
    "what connection 1 received after its close": after_capture({"kind": "close", "code": 1000}, LATE, LATE),
    "entries of an unknown kind, first 'got' on line 5": after_capture(LATE | {"kind": "got"}),
    "the end of the input, which was cut short": after_capture(LATE)[:-20],
    "b2trader: the end of a connection, where no 0x1E closes the message": after_capture(
        {"kind": "open", "venue": "b2trader"}, {"kind": "recv", "text": '{}\x1e{"type":6}'}
    ),
    "2 lines without a whole frame (the first is line 2)": f"{ONE}\nconnected\n{TWO}\nbye\n",
    "comments that hold a frame": f"{ONE}\n# {TWO}\n",
    "short bytes that were taken for wsdump's pings": f"{ONE}\nb'17'\n",
}


@pytest.mark.parametrize("told", UNREAD)
def test_check_lists_what_was_left_unread(here, tmp_path, told):
    (path := tmp_path / "frames").write_text(UNREAD[told], encoding="utf-8")
    (report,) = here("check --replay", path).records
    assert [each for each in report["not_checked"] if each in UNREAD] == [told]


def test_frames_after_a_close_are_warned_of_once(trades):
    result = trades(UNREAD["what connection 1 received after its close"])
    assert (result.out, result.err.count("received after its close is skipped")) == (trades(CAPTURE).out, 1)
