"""Hands a link the user's lines: from the prompt, or from standard input, no faster than the server takes them."""

import sys
import threading
import time
from collections.abc import Callable

from feedcli import limits
from feedcli.capture.lines import Lines
from feedcli.cli import messages
from feedcli.errors import UsageError
from feedcli.net.loop import Loop
from feedcli.run.link import Link
from feedcli.run.talk import Talk
from feedcli.system import system

BATCH_BYTES = limits.MIB // 4
BATCH_LINES = 1000  # so that reading gets its turn between them
POLL, KEYS_POLL = 0.005, 0.2  # seconds


class Sender:
    def __init__(self, link: Link, talk: Talk, loop: Loop, notice: Callable[[str], None], *, is_binary: bool) -> None:
        self._link, self._talk, self._loop, self._notice = link, talk, loop, notice
        self._is_binary = is_binary
        self._is_holding_back = False
        link.talk = talk

    def read_stdin(self) -> None:
        if sys.stdin is not None:  # if it was closed, its number is by now one of our own sockets
            threading.Thread(target=self._forward, daemon=True).start()

    def send(self, text: str) -> None:
        """What was entered at the prompt, where a mistake can be mended."""
        try:
            self._talk.typed.append(messages.from_text(text, "that line", is_binary=self._is_binary))
        except UsageError as error:
            self._notice(f"warning: {error.cause}, and was not sent")

    def waiting(self) -> int:
        return len(self._talk.typed)

    def conclude(self, *, is_complete: bool) -> None:
        session = self._link.session
        if self._talk.missing:  # which may be why the run failed, or why the user ended it
            unsent = ", so what --wait-for held was not sent" if self._talk.has_unsent else ""
            self._notice(f"warning: {self._talk.missing}{unsent}")
        elif not is_complete:
            return
        elif session and not session.driver.ready:
            name = self._link.venue.name
            self._notice(f"warning: none of your messages was sent: {name} did not answer the handshake")
        elif self._talk.has_unsent or self._is_holding_back or (session and session.outbox.waiting):
            self._notice("warning: the run ended before all messages were sent")

    def _forward(self) -> None:
        typed, size, count = self._talk.typed, 0, 0
        try:
            may_share_keys = system.is_terminal(0) and not system.is_terminal(1)
            lines = Lines("-", _leave_keys_alone) if may_share_keys else Lines("-")
            for line in filter(None, lines):
                if size >= BATCH_BYTES or count >= BATCH_LINES:
                    self._wait_for_room()
                    size = count = 0
                typed.append(message := self._message(line, lines))
                size, count = size + len(message), count + 1
                self._is_holding_back = False
                if len(typed) <= 1:
                    self._loop.post(lambda: None)
            if lines.was_cut:
                raise lines.error(f"the {lines.compression} data is cut off")
        except UsageError as error:
            self._loop.post(self._notice, f"warning: nothing more is sent: {error.cause}")

    def _message(self, line: str, lines: Lines) -> bytes:
        if not self._is_binary:
            return line.encode()
        return messages.from_text(line, f"line {lines.number} of {lines.name}", is_binary=True)

    def _wait_for_room(self) -> None:
        self._is_holding_back = True
        while self._talk.typed or ((stream := self._talk.stream) and len(stream.unsent) >= BATCH_BYTES):
            time.sleep(POLL)


def _leave_keys_alone() -> None:
    """A view or a pager further down the pipe may have the keyboard, and its keys must not reach the server."""
    while system.is_taken(0):
        time.sleep(KEYS_POLL)
