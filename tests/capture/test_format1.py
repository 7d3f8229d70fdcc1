import pytest
from msgspec.structs import asdict

from feedcli.capture.entries import Entry
from feedcli.errors import UsageError
from feedcli.market.times import LATEST, SECOND

START = '{"kind":"capture","version":1}\n{"kind":"recv","t":0,"conn":1,"text":"a"}\n'


def test_what_a_capture_may_hold_beside_our_entries(read):
    result = read(START + '\nfeedcli: a notice\n{"kind":"note","t":"x"}\n{"kind":"recv","t":"5","conn":1,"name":7}\n')
    assert (result, result.warnings) == ([Entry("recv", 0, 1, text="a"), Entry("recv", 5, 1)], [])


def test_an_unknown_kind_is_told_once_if_it_may_be_a_frame(read):
    others = '{"kind":"a","text":"x"}\n{"kind":"b","conn":1}\n' + '{"kind":"c","conn":0,"base64":"eA=="}\n' * 2
    result = read(START + others)
    assert result.warnings == ["warning: in, line 5: the unknown kind 'c' is skipped"]
    assert result.lines.unread == {"entries of an unknown kind, first 'c' on line 5"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("[]", "line 3: not a capture entry"),
        ('{"kind":"open","url":"ws://["}', "line 3: not a capture entry"),
        pytest.param('{"kind":"recv","x":' + "[" * 100_000, "line 3: not a capture entry", id="deep"),
        ('{"kind":"recv","t":-0.5}', "is not in epoch seconds"),
        (f'{{"kind":"recv","t":{LATEST / SECOND}}}', "is not in epoch seconds"),
        ('{"kind":"capture","version":0}', "format version 0"),
        ('{"kind":"capture","version":2}', "format version 2"),
    ],
)
def test_a_line_that_is_refused(read, line, cause):
    with pytest.raises(UsageError, match=cause):
        read(f"{START}{line}\n")


@pytest.mark.parametrize(("skew", "kept"), [(LATEST // SECOND, True), (LATEST // SECOND + 1, False)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_skew_beyond_any_time_is_another_programs_key(read, skew, kept, sign):
    assert read(f'{START}{{"kind":"open","skew":{sign * skew}}}\n')[-1].skew == sign * skew * kept


@pytest.mark.parametrize(("size", "kept"), [(0, False), (1, True), (100, True), (101, False)])
def test_an_id_that_no_instrument_has_is_another_programs_key(read, size, kept):
    assert read(f'{START}{{"kind":"fetch","id":"{"x" * size}"}}\n')[-1].id == ("x" * size if kept else None)


def test_base64_with_other_characters_is_no_payload():
    with pytest.raises(ValueError, match="base64"):
        Entry("recv", base64="e A==").payload  # noqa: B018


def test_an_entry_has_no_mark_that_its_line_does_not_give(read):
    entry = read(f'{START}{{"kind":"open"}}\n')[-1]
    assert {name: value for name, value in asdict(entry).items() if value} == {"kind": "open"}
