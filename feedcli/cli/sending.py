"""Sends the lines of standard input, and reads them no faster than the server takes them."""

import sys
import threading
import time
from collections.abc import Callable

from feedcli import limits
from feedcli.capture.lines import Lines
from feedcli.errors import UsageError
from feedcli.net.loop import Loop
from feedcli.net.socket import Socket
from feedcli.net.stream import Stream
from feedcli.run.link import Link

BATCH_BYTES = limits.MIB // 4
BATCH_LINES = 1000  # so that reading gets its turn between them
POLL = 0.005  # seconds


class Sender:
    def __init__(self, link: Link, loop: Loop, notice: Callable[[str], None]) -> None:
        self._link, self._loop, self._notice = link, loop, notice
        self._stream: Stream | None = None  # of the latest connection
        self._is_holding_back = False
        link.on_open = self._connected
        if sys.stdin is not None:  # if it was closed, its number is by now one of our own sockets
            threading.Thread(target=self._forward, daemon=True).start()

    def conclude(self, say: Callable[[str], None]) -> None:
        if (session := self._link.session) and not session.driver.ready:
            say(f"warning: none of your messages was sent: {self._link.venue.name} did not answer the handshake")
        elif self._link.has_unsent or self._is_holding_back or (self._stream and self._stream.owes_messages):
            say("warning: the run ended before all messages were sent")

    def _connected(self, socket: Socket) -> None:
        if self._stream and self._stream.owes_messages:
            self._notice("warning: messages that waited to be sent were lost with the last connection")
        self._stream = socket.stream

    def _forward(self) -> None:
        typed, size, count = self._link.typed, 0, 0
        try:
            lines = Lines("-")
            for line in filter(None, lines):
                if size >= BATCH_BYTES or count >= BATCH_LINES:
                    self._wait_for_room()
                    size = count = 0
                typed.append(message := line.encode())
                size, count = size + len(message), count + 1
                self._is_holding_back = False
                if len(typed) <= 1:
                    self._loop.post(lambda: None)
            if lines.was_cut:
                raise lines.error("the gzip data is cut off")
        except UsageError as error:
            self._loop.post(self._notice, f"warning: nothing more is sent: {error.cause}")

    def _wait_for_room(self) -> None:
        self._is_holding_back = True
        while self._link.typed or (self._stream and len(self._stream.unsent) >= BATCH_BYTES):
            time.sleep(POLL)
