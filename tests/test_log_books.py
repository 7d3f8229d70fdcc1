"""A book from a program's log is right, or withheld."""

import json
import pprint
from base64 import b64encode

import pytest

from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from tests.support import frames as f
from tests.support.captures import S, pick, text_of

VALUES = [
    f.gemini_v2_book("100:1 99:1", "101:1"),
    f.gemini_v2_book("99:2", ""),
    f.gemini_v2_book("100:0", ""),
    f.gemini_v2_book("", "102:3"),
]
FRAMES = SNAPSHOT, FIRST, SECOND, THIRD = [text_of(each) for each in VALUES]
BOOKS = ["100:1 99:1 | 101:1", "100:1 99:2 | 101:1", "99:2 | 101:1", "99:2 | 101:1 102:3"]
LEAD = "2027-01-15 08:00:00,123Z - app - INFO - "
GOT = f"{LEAD}received "
LOG = [GOT + each for each in FRAMES]


@pytest.fixture
def play(here, tmp_path):
    def call(*lines, command="book --status", venue="gemini-v2", code=0):
        (path := tmp_path / "log").write_text("".join(f"{each}\n" for each in lines))
        result = here(f"{command} --venue {venue} --replay", path, code=code)
        call.notices = result.err.replace(str(path), "log")
        return result

    return call


@pytest.mark.parametrize(
    "line", [f'{LEAD}sending {{"type":"ping"}}', '[2027-01-15T08:00:01Z INFO  websocat::ws_peer] got {"a":1}']
)
def test_a_whole_first_frame_is_kept(play, line):
    result = play(SNAPSHOT, line, *FRAMES[1:])
    assert (f.books(result), set(pick(result.records, "received"))) == (BOOKS, {None})


@pytest.mark.parametrize(
    ("venue", "frame"),
    [("gemini-v2", f.gemini_v2_book("9:1", "10:1")), ("idax", f.idax_book("9:1", "10:1"))],
)
def test_no_update_stands_in_for_a_snapshot_that_was_cut(play, venue, frame):
    lines = text_of(frame)[20:], text_of(frame)
    assert f.books(play(*lines, venue=venue)) == []
    (report,) = play(*lines, command="check", venue=venue).records
    assert (report["ok"], pick(report["findings"], "code")) == (True, ["no_snapshot"])


def test_an_update_of_one_side_does_not_start_geminis_book(play):
    assert f.books(play(*FRAMES[1:])) == []


@pytest.mark.parametrize(
    "prefix",
    [
        *(LEAD + each for each in ("received -> ", "Received >> ", "server -> client: ", "exchange sent ")),
        *(LEAD + each for each in ("message sent by server: ", "after subscribing: ", "feed.sent ", "[send()] ")),
        "[2027-01-15T08:00:02Z INFO  bot::ws] received ",
    ],
)
def test_words_that_do_not_mean_sent(play, prefix):
    assert (f.books(play(*(prefix + each for each in FRAMES))), "warning" in play.notices) == (BOOKS, False)


def test_market_data_is_received_whatever_the_log_calls_it(play):
    assert f.books(play(f'{LEAD}sent {{"type":"subscribe"}}', *LOG[:2], f"{LEAD}Gemini sent {SECOND}", LOG[3])) == BOOKS
    assert "log, line 4: market data that the log calls sent is read as received" in play.notices


@pytest.mark.parametrize("word", [SECOND.encode().hex(), b64encode(SECOND.encode()).decode()])
def test_an_encoded_frame_after_a_word(play, word):
    assert f.books(play(*LOG[:2], GOT + word, LOG[3])) == BOOKS


@pytest.mark.parametrize(
    "line",
    [
        f'{LEAD}sending {{"type":"sub{LOG[2]}',
        f'{LEAD}sending {{"type":"ping"}}{LOG[2]}',
        *(GOT[:size] + LOG[3] for size in (2, 12, 21, 30, len(GOT) - 3, len(GOT))),
        GOT + SECOND.encode().hex()[2:],
        f'{LEAD}update {{"chan',
        f"{LEAD}update [{SECOND}]",
        f"{GOT}namespace(changes=[['buy', '100', '0']])",
    ],
)
def test_a_line_that_may_have_lost_a_frame_withholds_the_book(play, line):
    result = play(*LOG[:2], line, LOG[3])
    assert (f.books(result), result.codes) == (BOOKS[:2], ["connected", "malformed", "resync"])
    assert "log, line 3: unreadable message" in play.notices


@pytest.mark.parametrize("epoch", [f"{S}", f"{S}123456789"])
def test_a_line_cut_in_its_epoch_withholds_the_book(play, epoch):
    assert f.books(play(f"{epoch} {SNAPSHOT}", f"{epoch} {FIRST}", f"180{epoch} {THIRD}")) == BOOKS[:2]


def test_a_collectors_time_before_the_programs_is_no_cut(play):
    assert f.books(play(*(f"2027-01-15 08:00:00,124Z {each}" for each in LOG))) == BOOKS


def test_a_fragment_without_brackets_ends_the_replay(play):
    assert f.books(play(SNAPSHOT, FIRST, 'ell","10', THIRD, code=2)) == BOOKS[:2]
    assert """line 3: 'ell","10' is not a frame""" in play.notices


RAISE = f.gemini_v2_book("100:1", "")


@pytest.mark.parametrize("again", [f"slow handler for {text_of(RAISE)}", f"sending {RAISE}"])
def test_a_frame_that_is_logged_again_is_read_once(play, again):
    assert f.books(play(LOG[0], GOT + text_of(RAISE), *LOG[1:3], LEAD + again, LOG[3])) == BOOKS
    assert "line 5: a frame that is logged again under other words is read once" in play.notices


def test_a_venue_may_repeat_itself(play):
    result = play(*LOG[:2], f"{LEAD}late {SECOND}", GOT + text_of(RAISE), *LOG[2:])
    assert f.books(result) == [*BOOKS[:3], *BOOKS[1:]]
    assert "line 3: market data under other words is read as a new frame" in play.notices


def test_logged_data_among_bare_frames_is_a_copy_or_in_doubt(play):
    assert f.books(play(*FRAMES[:3], f"{LEAD}slow {SECOND}", THIRD)) == BOOKS
    assert f.books(play(*FRAMES[:3], f"{LEAD}slow {text_of(RAISE)}", THIRD)) == BOOKS[:3]
    assert "line 4: this may be a new frame, or one that is logged again" in play.notices


@pytest.mark.parametrize("rest", [[], [THIRD]])
def test_tardiss_empty_line_after_the_first_frame(play, rest):
    first, *others = (f"2027-01-15T08:00:00.0324272Z {each}" for each in (SNAPSHOT, SECOND, *rest))
    result = play(first, "", *others)
    assert (f.books(result), result.codes[:3]) == (BOOKS[:1], ["connected", "disconnected", "connected"])


@pytest.mark.parametrize(
    ("closing", "greeting"),
    [
        ('Disconnected (code: 1006, reason: "")', "Connected (press CTRL+C to quit)"),
        ("Connection closed: 1006 (abnormal closure [internal]).", "Connected to wss://x/."),
    ],
)
def test_a_tools_disconnect_ends_the_connection(play, closing, greeting):
    lines = greeting, f"< {SNAPSHOT}", f"< {FIRST}", closing
    assert f.books(play(*lines, greeting, f"< {THIRD}")) == BOOKS[:2]
    assert f.books(play(*lines, *lines)) == BOOKS[:2] * 2
    assert f.books(play(*lines, f"< {SNAPSHOT}")) == BOOKS[:2]  # without a greeting, it may be a late update
    assert pick(play(*lines, command="check").records, "ok findings") == [(True, [])]


NOISE = [
    *(LEAD + each for each in ("stats {'msgs': 10}", "top: [100.0, 101.0]", "price out of range (0, 100]")),
    *(LEAD + each for each in ('subscribe {"method":"x"}', "got products ['A', 'B']", "at {'t': date(2027, 1, 1)}")),
    f'{LEAD}slow handler for {{"type":"l2...',
    "a" * 40,
    "Traceback (most recent call last):",
    '  File "a.py", line 3, in f',
    "    await ws.send(json.dumps(",
    '        {"type": "subscribe",',
    "    }))",
    "Exception: {'code': 1}",
]


def test_a_programs_other_values_are_counted_and_skipped(play):
    result = play(f"{LEAD}config {{'depth': 10}}", *LOG[:2], *NOISE, *LOG[2:])
    assert (f.books(result), result.codes) == (BOOKS, ["connected"])
    assert "log: skipped 15 lines without a whole frame (the first is line 1)" in play.notices


def test_bitfinexs_rows_under_other_words_than_its_events(play):
    ack = text_of(f.bitfinex_ack("book"))
    result = play(f"{LEAD}event {ack}", f"{LEAD}data [5,[[9,1,1],[10,1,-1]]]", venue="bitfinex")
    assert f.books(result) == ["9:1:1 | 10:1:1"]


def test_the_handshake_in_the_debug_log_of_websockets(play):
    handshake = "> GET / HTTP/1.1", "> Host: x", "< HTTP/1.1 101 Switching Protocols", "< Date: Sun", "< Server: x"
    result = play(*handshake, *(f"< TEXT '{each}' [{len(each)} bytes]" for each in FRAMES), "< EOF")
    assert (f.books(result), result.codes) == (BOOKS, ["connected"])


@pytest.mark.parametrize(
    "lines",
    [[json.dumps(FRAMES)], [repr(FRAMES)], [repr(VALUES)], [GOT + pprint.pformat(each, width=40) for each in VALUES]],
    ids=["strings", "printed strings", "printed dicts", "pprint"],
)
def test_frames_as_python_dumps_them(play, lines):
    assert f.books(play(*lines)) == BOOKS


@pytest.mark.parametrize("torn", ['{"a":1,', '{"a":"x', '{"a":NaN}', "{", '{"a":{"b":1}', 'a":[1]}'])
def test_a_torn_record_is_one_message(tmp_path, torn):
    (path := tmp_path / "records").write_text(f'{{"a":0}}\n{torn}\n{{"a":2}}\n{{\n  "a": 3\n}}\n')
    lines = Lines(str(path))
    lines.holds_records = True
    got = [(lines.number, each.text) for each in read_entries(lines, print) if each.kind == "recv"]
    assert got == [(1, '{"a":0}'), (2, torn), (3, '{"a":2}'), (6, '{ "a": 3 }')]
