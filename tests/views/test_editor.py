import tracemalloc
from contextlib import closing

import pytest

from feedcli.views.canvas import Look
from feedcli.views.editor import Editor
from feedcli.views.prompt import CURSOR, input_rows

UP, DOWN, LEFT, HOME = "\x1b[A", "\x1b[B", "\x1b[D", "\x1b[H"
PRETTY = '{\n\t"a": ["}", "\\""]\n}'


def pasted(text):
    return f"\x1b[200~{text}\x1b[201~"


@pytest.mark.parametrize(
    ("reads", "entered"),
    [
        ([f"ac{LEFT}b{HOME}x\x04\x05é\r"], ["xbcé"]),
        (["one two\x17\x01\x19 \n", "gone\x15ab\x01\x0bc\n", "a\x15\x1f\n"], ["two one ", "c", "a"]),
        (["1\n2\n\n", f"{UP}{UP}\n", f"{UP}{UP}{DOWN}0\n"], ["1", "2", "1", "10"]),
        (["apple\npear\n", "\x12app", "\n", "\n"], ["apple", "pear", "apple"]),
        ([pasted(PRETTY + "\n")], []),
        ([pasted(f"{PRETTY}\r\n\r\n42[1,\r2]\nping\n"), "\n"], [PRETTY, "42[1,\n2]", "ping"]),
        ([f"{PRETTY}\n{'x' * 100}\n"], [PRETTY, "x" * 100]),
        ([pasted("y" * 99) + "z" * 99 + HOME + "a" * 99 + "\n"], ["a" * 99 + "y" * 99 + "z" * 99]),
        (["[\r1,\r", "2,\r3]\r4\r"], ["[\n1,\n2,\n3]", "4"]),
        (["{typo\n"], ["{typo"]),
        (["a\x0fb\x1b#c\n"], ["abc"]),
        ([pasted(f"hi :[\nb\n{PRETTY}\nc :]"), "\n"], ["hi :[", "b", PRETTY, "c :]"]),
        ([pasted('{"a":1\n{"b":2}\n[1,\n2] [3,\n4] x\ny'), "\n"], ['{"a":1', '{"b":2}', "[1,\n2] [3,\n4] x", "y"]),
        (['{"a":1\r{"b":2}\r{"c":3}\r'], ['{"a":1', '{"b":2}', '{"c":3}']),
        (['hi :[\rb\r{\r"a":tr', "ue\r}\r"], ["hi :[", "b", '{\n"a":true\n}']),
    ],
)
def test_keys_become_messages(reads, entered):
    with closing(Editor()) as editor:
        assert [message for each in reads for message in editor.feed(each)] == entered


def test_a_search_shows_its_find_and_only_an_empty_line_can_end_the_input():
    with closing(Editor()) as editor:
        editor.feed("apple\npear\n\x12pl")
        assert (editor.sought, editor.line) == ("pl", ("apple", 2))
        editor.feed("\x07a\x04")
        assert (editor.sought, editor.has_ended) == (None, False)
        assert (editor.feed("\n\x04late\n"), editor.has_ended) == (["a"], True)


@pytest.mark.parametrize(
    ("text", "cursor", "rows"),
    [
        ("abcd", 4, ["abcd", CURSOR.format(" ")]),
        ("a日本\x1b", 0, [CURSOR.format("a") + "日", "本", "\\x1b"]),
        ("a\nb", 1, ["a" + CURSOR.format(" "), "b "]),
        ("0123" * 1000 + "end", 4002, ["0123", "0123", "en" + CURSOR.format("d") + " "]),
    ],
    ids=range(4),
)
def test_rows_wrap_and_follow_the_cursor(text, cursor, rows):
    assert input_rows("", text, cursor, (4, 3), Look()) == rows


def test_a_long_paste_that_is_not_marked_takes_little_memory():
    with closing(Editor()) as editor:
        tracemalloc.start()
        for _ in range(100):
            editor.feed("x" * 4000)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert (editor.feed("\n"), peak < 20_000_000) == (["x" * 400_000], True)
