import gzip
import zlib

import pytest

from feedcli import limits
from feedcli.errors import Oversized
from feedcli.net.frames import BROKEN, CLOSE, TEXT, FrameSplitter, inflated
from tests.support.server import frame


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (frame("x", 0x40 | TEXT), b"the server compressed a frame (permessage-deflate), which was not offered"),
        (frame("x", CLOSE), b"a close frame holds half a code"),
        (
            frame("x", final=False) + frame((1000).to_bytes(2), CLOSE),
            b"the server closed with code 1000 in mid-message",
        ),
        (b"\x81\x81", b"the server masked a frame"),
        (b"\x80\x00", b"a frame's first byte 0x80 breaks the WebSocket protocol"),
        (b"\x81\x7f" + (limits.MESSAGE_BYTES + 1).to_bytes(8), b"a message exceeds the limit of 64 MiB"),
    ],
)
def test_a_broken_frame_names_its_cause(data, cause):
    assert FrameSplitter().feed(data) == [(BROKEN, [cause])]


@pytest.mark.parametrize("container", [31, 15, -15], ids=["gzip", "zlib", "raw"])
def test_only_a_whole_compressed_payload_is_inflated(container):
    payload = zlib.compress(b"hello", wbits=container)
    assert [inflated(each) for each in (payload, payload[:-1], payload + b"x")] == [b"hello", None, None]


def test_inflating_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 5)
    assert inflated(gzip.compress(b"12345")) == b"12345"
    with pytest.raises(Oversized):
        inflated(gzip.compress(b"123456"))
