import pytest

from feedcli.capture.entries import Entry
from feedcli.run.journal import Journal
from tests.support.captures import S
from tests.support.parts import T0, TOKEN, Entries, secrets_of


def test_entries_and_what_is_sent_are_masked():
    journal = Journal(recorded := Entries(), secrets_of(TOKEN), 7, b"")
    journal.entry("fetch", T0, url="/x?key=abc&n=1", body=f"[{TOKEN}]")
    journal.sent(T0, TOKEN.encode())
    assert recorded == [Entry("fetch", S, 7, url="/x?key=***&n=1", body="[***]"), ("send", b"***", False)]


@pytest.mark.parametrize(("content", "kept"), [("plain", (b"zipped", True)), (f"a {TOKEN}", (b"a ***", False))])
def test_a_compressed_frame_is_kept_as_it_came_unless_it_holds_a_secret(content, kept):
    Journal(recorded := Entries(), secrets_of(TOKEN), 1, b"").received(T0, b"zipped", content.encode(), binary=True)
    assert recorded == [("recv", *kept)]


def test_a_secret_that_runs_on_in_the_next_frame_is_masked():
    journal = Journal(recorded := Entries(), secrets_of(TOKEN), 1, b";")
    for part in (f"a {TOKEN[:9]}", f"{TOKEN[9:]};"):
        journal.received(T0, part.encode(), None, binary=False)
    assert [payload for _, payload, _ in recorded] == [b"a ", b"***;"]
