import random
import tracemalloc
import zlib
from http.client import HTTPException

import pytest

from feedcli import limits
from feedcli.net.deflate import Inflater, check_terms
from feedcli.net.frames import BINARY, BROKEN, CONTINUATION, PING, TEXT, FrameSplitter
from tests.support.parts import one_by_one
from tests.support.server import frame

HELLO = TEXT, b"Hello"


def packed(hex):
    return frame(bytes.fromhex(hex), 0x40 | TEXT)


def split(*frames):
    return one_by_one(FrameSplitter(Inflater().inflate).feed(b"".join(frames)))


@pytest.mark.parametrize(
    "first",
    ["f248cdc9c90700", "000500faff48656c6c6f00", "f348cdc9c9070000", "f348cdc9c90700", "f24805000000ffffcac9c90700"],
    ids=["one block", "stored", "final block", "final block and no more", "two blocks"],
)
def test_each_way_to_pack_a_message_leaves_its_context_to_the_next(first):
    again = packed("f200110000")  # refers back by five bytes
    frames = split(packed(first), frame("plain"), packed(""), packed("00"), again)
    assert frames == [HELLO, (TEXT, b"plain"), (TEXT, b""), (TEXT, b""), HELLO]


def test_fragments_with_a_ping_between_them():
    parts = frame(b"\xf2\x48\xcd", 0x40 | BINARY, False), frame("p", PING), frame(b"\xc9\xc9\x07\x00", CONTINUATION)
    plain = frame("a", TEXT, False), frame("b", CONTINUATION)
    assert split(*parts, *plain) == [(PING, b"p"), (BINARY, b"Hello"), (TEXT, b"ab")]


def test_the_whole_window_outlives_a_final_block():
    noise = random.Random(1).randbytes(32_000)
    packer = zlib.compressobj(wbits=-15, zdict=noise)
    second = packer.compress(noise[:200]) + packer.flush()
    inflater = Inflater()
    assert (inflater.inflate(zlib.compress(noise, wbits=-15)), len(second) < 20) == (noise, True)
    assert inflater.inflate(second) == noise[:200]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (packed("ff"), "a compressed message cannot be inflated: invalid block type"),
        (packed("0300" * 1001), "a compressed message cannot be inflated: it has over 1,000 final blocks"),
        (frame("", 0x40 | PING), "a frame's first byte 0xc9 breaks the WebSocket protocol"),
        (frame("", TEXT, False) + frame("", 0x40), "a frame's first byte 0xc0 breaks the WebSocket protocol"),
        (frame("", TEXT, False) + packed("00"), "a frame's first byte 0xc1 breaks the WebSocket protocol"),
    ],
    ids=range(5),
)
def test_what_cannot_be_inflated(data, cause):
    assert split(data) == [(BROKEN, cause.encode())]


def test_the_limit_holds_while_inflating(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 100_000)
    fits, bomb = (frame(zlib.compress(bytes(size), wbits=-15), 0x40 | TEXT) for size in (100_000, 10_000_000))
    tracemalloc.start()
    frames, (_, peak) = split(fits, bomb), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert frames == [(TEXT, bytes(100_000)), (BROKEN, b"a compressed message inflates beyond the limit of 64 MiB")]
    assert peak < 2_000_000


def test_the_terms_of_an_answer():
    check_terms('permessage-deflate; server_max_window_bits="8";client_max_window_bits=15; client_no_context_takeover')
    for terms in (
        "x",
        "server_max_window_bits",
        "client_max_window_bits=16",
        "; ".join(["server_no_context_takeover"] * 2),
    ):
        with pytest.raises(HTTPException, match=f"^its terms for compression break RFC 7692: .*{terms}$"):
            check_terms(f"permessage-deflate; {terms}")
