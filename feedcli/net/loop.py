"""Waits on every socket at once. Only what cannot be waited on, such as connecting, runs on a thread."""

import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from feedcli.errors import FeedError
from feedcli.net.stream import Stream

Result = TypeVar("Result")


class Loop:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._posted: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._selector.register(self._bell, selectors.EVENT_READ, self._run_posted)
        self._streams: dict[Stream, Callable[[], None]] = {}

    def watch(self, stream: Stream, on_readable: Callable[[], None]) -> None:
        """Also write what the stream has queued, whenever it can be."""
        self._selector.register(stream, selectors.EVENT_READ, on_readable)
        self._streams[stream] = on_readable

    def unwatch(self, stream: Stream) -> None:
        self._selector.unregister(stream)
        del self._streams[stream]

    def wait(self, timeout: float) -> None:
        for stream, on_readable in list(self._streams.items()):
            if stream.may_hold_data:
                on_readable()
                timeout = 0
        writers = [stream for stream in self._streams if stream.wants_to_write]
        for stream in writers:
            self._selector.modify(stream, selectors.EVENT_READ | selectors.EVENT_WRITE, self._streams[stream])
        ready = self._selector.select(timeout)
        for stream in writers:
            self._selector.modify(stream, selectors.EVENT_READ, self._streams[stream])
            stream.flush()  # writable or not: a slow reader makes room long before select says so
        for key, events in ready:
            if events & selectors.EVENT_READ:
                key.data()

    def post(self, call: Callable[..., None], *arguments: object) -> None:
        """From any thread: have the loop make this call."""
        self._posted.put(partial(call, *arguments))
        with suppress(OSError):
            self._ringer.send(b"!")

    def spawn(self, work: Callable[[], Result], done: Callable[[Result | FeedError], None]) -> None:
        def run() -> None:
            try:
                outcome: Result | FeedError = work()
            except FeedError as error:
                outcome = error
            except Exception as bug:
                self.post(_raise, bug)
                return
            self.post(done, outcome)

        threading.Thread(target=run, daemon=True).start()

    def close(self) -> None:
        for each in (self._selector, self._bell, self._ringer):
            each.close()

    def _run_posted(self) -> None:
        self._bell.recv(4096)
        for _ in range(self._posted.qsize()):
            self._posted.get()()


def _raise(error: Exception) -> None:
    raise error
