"""Waits on every socket at once. Only what cannot be waited on, such as connecting, runs on a thread."""

import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import TypeVar

from feedcli.errors import FeedError

Result = TypeVar("Result")


class Loop:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._posted: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self.watch(self._bell, self._run_posted)

    def watch(self, readable: socket.socket, on_readable: Callable[[], None]) -> None:
        self._selector.register(readable, selectors.EVENT_READ, on_readable)

    def unwatch(self, readable: socket.socket) -> None:
        self._selector.unregister(readable)

    def wait(self, timeout: float) -> None:
        for key, _ in self._selector.select(timeout):
            key.data()

    def post(self, call: Callable[[], None]) -> None:
        """From any thread: have the loop make this call."""
        self._posted.put(call)
        with suppress(OSError):
            self._ringer.send(b"!")

    def spawn(self, work: Callable[[], Result], done: Callable[[Result | FeedError], None]) -> None:
        def run() -> None:
            try:
                outcome: Result | FeedError = work()
            except FeedError as error:
                outcome = error
            except Exception as bug:
                self.post(lambda bug=bug: _raise(bug))  # type: ignore[misc]
                return
            self.post(lambda: done(outcome))

        threading.Thread(target=run, daemon=True).start()

    def _run_posted(self) -> None:
        self._bell.recv(4096)
        for _ in range(self._posted.qsize()):
            self._posted.get()()


def _raise(error: Exception) -> None:
    raise error
