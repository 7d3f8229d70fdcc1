import os
import socket
import threading

import pytest

from feedcli.system.threaded import ThreadReader, ThreadWriter, on_a_thread
from tests.support.cli import PATIENCE


def test_each_write_ends_after_a_line_or_a_character():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)  # which keeps writes apart
    writer, data = ThreadWriter(ours.detach()), bytearray(("a\n" + "█" * 2000 + "\nb\n").encode())
    while data:
        del data[: writer.write(data)]
    writer.close()
    with theirs:
        assert [each.decode() for each in iter(lambda: theirs.recv(9999), b"")] == [
            "a\n",
            "█" * 1365,
            "█" * 635 + "\nb\n",
        ]


def test_a_reader_takes_only_what_is_asked_for():
    reading, writing = os.pipe()
    reader = ThreadReader(os.dup(reading))
    assert [reader.read(2, 0.001), reader.read(2, 0.001)] == [None, None]
    os.write(writing, b"abcd")
    os.close(writing)
    assert (reader.read(2, PATIENCE), os.read(reading, 9), reader.read(2, PATIENCE)) == (b"ab", b"cd", b"")
    reader.close()
    os.close(reading)


def test_a_readers_error_reaches_its_caller():
    reading, writing = os.pipe()
    with pytest.raises(OSError, match="Bad file descriptor"):
        ThreadReader(writing).read(1, PATIENCE)
    os.close(reading)


def test_work_on_a_thread_returns_or_raises():
    assert on_a_thread(threading.current_thread) is not threading.current_thread()
    with pytest.raises(ZeroDivisionError):
        on_a_thread(lambda: 1 / 0)
