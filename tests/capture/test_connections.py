import pytest

from feedcli import limits
from feedcli.capture.connections import Connections
from feedcli.capture.entries import Entry, Prefix
from feedcli.capture.messages import DAMAGED, PART, SHORTENED, TARDIS, binary
from feedcli.errors import UsageError


@pytest.fixture
def connect(lines_of):
    """One message a line. None is an empty line, and "skipped" one that held no frame."""

    def entries(*messages):
        def numbered():
            for lines.number, message in enumerate(messages, 1):
                if message == "skipped":
                    lines.last_skipped = lines.number
                elif message:
                    yield message

        lines = entries.lines = lines_of("")
        return list(Connections(lines, lambda _: None).entries(numbered()))

    return entries


def test_connections_follow_the_logs_marks(connect):
    url = "wss://a.example"
    messages = ("open", "", 5, url), ("recv", "a"), ("close", "", 6, "1001"), ("close", "", 0, ""), ("send", "b")
    assert connect(*messages, ("open", "", 7, "ws://["), ("http", "c", 8, url)) == [
        Entry("open", 5, 1, url=url, unframed=True),
        Entry("recv", 5, 1, text="a"),
        Entry("close", 6, 1, code=1001, reason="the log marks a disconnect"),
        Entry("open", 6, 2, unframed=True),
        Entry("send", 6, 2, text="b"),
        Entry("close", 7, 2, reason=""),
        Entry("open", 7, 3, unframed=True),
        Entry("http", 8, url=url, status=200, text="c"),
    ]


def test_a_frame_without_a_time_has_the_latest_and_each_keeps_its_prefix(connect):
    prefix = Prefix("got")
    entries = connect(
        *((kind, "a", time, "", prefix) for kind, time in (("recv", 5), ("recv", 6), ("recv", 0), (DAMAGED, 7)))
    )
    found = [(each.t, each.line, each.logged_under, each.is_damaged) for each in entries[1:]]
    assert found == [(5, 1, prefix, False), (6, 2, prefix, False), (6, 3, prefix, False), (7, 4, prefix, True)]


@pytest.mark.parametrize(
    ("before", "time"), [([("send", "a")] * 100, 5), ([("send", "a")] * 101, 0), ([("recv", "a")], 0)], ids=range(3)
)
def test_only_so_many_requests_may_come_before_the_first_time(connect, before, time):
    assert {each.t for each in connect(*before, ("recv", "b", 5, ""))} == {time}


@pytest.mark.parametrize(
    ("layout", "connections"),
    [
        ("xxx", "111"),
        ("x.x", "12"),
        ("x.xx", "122"),
        ("x.x.x.x", "1111"),
        ("x..x.x", "122"),
        ("x.x..x.x", "1122"),
        ("xx.xx.x", "11223"),
        ("xxxx.x", "11112"),
        ("xsxx", "111"),
        ("xxsx.x", "1112"),
        ("x.x.xx.x", "11112"),
        ("....x.x.x", "111"),
        ("s...x..x.x", "122"),
        ("xxp.x", "1111"),
    ],
)
def test_for_tardis_more_than_the_usual_space_is_a_lost_connection(connect, layout, connections):
    kinds = {"x": ("recv", "a", 5, TARDIS), ".": None, "s": "skipped", "p": ("send", "a")}
    entries = connect(*map(kinds.get, layout))
    assert "".join(str(each.conn) for each in entries if each.text) == connections
    assert {each.code for each in entries if each.kind == "close"} <= {1006}


def test_parts_are_joined_and_a_lacking_end_is_a_cut(connect):
    parts = (PART, "a"), (PART, "b"), ("recv", "c"), (PART, binary(b"\xff")), ("recv", "d"), (PART, "e")
    entries = connect(*((kind, text, 5, "websockets") for kind, text in parts))
    assert ([each.payload for each in entries[1:]], connect.lines.was_cut) == ([b"abc", b"\xffd"], True)


def test_the_parts_of_each_message_are_bounded(connect, monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 7)
    first, last = (PART, "abc", 5, "websockets"), ("recv", "de", 5, "websockets")
    assert [each.text for each in connect(first, last, first, last)] == [None, "abcde", "abcde"]
    for before in ([], [first, last]):
        with pytest.raises(UsageError, match="exceeds"):
            connect(*before, first, ("recv", "def", 5, "websockets"))


@pytest.mark.parametrize(("kind", "texts"), [("recv", "ac"), (SHORTENED, "abd")])
def test_of_two_loggers_the_library_is_read_unless_it_shortens(connect, kind, texts):
    messages = (kind, "a", 5, "websockets"), ("recv", "b", 5, ""), ("recv", "c", 5, "websockets"), ("recv", "d")
    assert "".join(each.text for each in connect(*messages)[1:]) == texts
    assert connect.lines.unread == {"lines that log a frame a second time"}
