"""The input line of `raw`, under whatever its writer writes. The run's loop drives it, as it does a screen."""

import time
from collections.abc import Callable
from typing import Protocol

from rich.cells import cell_len
from rich.segment import Segment

from feedcli.market.records import Status, Wire
from feedcli.run.sink import Sink
from feedcli.system import system
from feedcli.views import terminal
from feedcli.views.canvas import ACCENT, BOLD, DIM, Look
from feedcli.views.editor import Editor
from feedcli.views.footer import FootedOutlet

KEYS_EVERY = 0.03  # seconds, also within a read that brought thousands of messages
TYPING_LASTS = 2.0
ESC_WAIT = 0.5
READS = 16  # of the keyboard at a time, so that a long paste leaves the socket its turn
MOST_ROWS = 12
CURSOR = "\x1b[7m{}\x1b[27m"  # drawn, since the terminal's own marks where the input line starts


class Recipient(Protocol):
    def send(self, text: str) -> None: ...
    def waiting(self) -> int: ...  # how many are not sent yet


class Prompt(Sink):
    def __init__(self, writer: Sink, outlet: FootedOutlet, look: Look) -> None:
        self.recipient: Recipient | None = None
        self.echo: Callable[[str], str] | None = None  # if set, an entered line stays, as this masks it
        self._writer, self._outlet, self._look = writer, outlet, look
        self._keys, self._editor = system.keys(), Editor()
        self._is_open = self._has_ended = False
        self._drawn: object = None
        self._read_at = self._typed_at = 0.0

    def wire(self, record: Wire) -> None:
        self._writer.wire(record)
        if record.kind == "recv" and time.monotonic() - self._read_at >= KEYS_EVERY:
            self.idle()

    def status(self, record: Status) -> None:
        self._writer.status(record)

    def notice(self, text: str) -> None:
        self._writer.notice(text)

    def take_loss(self, *, is_last: bool = False) -> int:
        return self._writer.take_loss(is_last=is_last)

    def backlog(self) -> int:
        """While someone types there is always more to write, and the loop should come round as soon."""
        return self._writer.backlog() or int(time.monotonic() - self._typed_at < TYPING_LASTS)

    def idle(self) -> None:
        if self._keys.wants_suspend:
            self._leave()
            self._keys.suspend()
        if not (self._is_open or self._has_ended):
            self._is_open = self._keys.take()  # a job in the background gets no prompt
        if self._is_open and self.recipient:
            self._serve(self.recipient)
        self._writer.idle()
        self._read_at = time.monotonic()

    def close(self, *, is_complete: bool) -> None:
        self._has_ended = True
        self._leave()
        self._editor.close()
        self._writer.close(is_complete=is_complete)

    def _leave(self) -> None:
        self._is_open, self._drawn = False, None
        try:
            self._outlet.hide()
        finally:
            self._keys.release()

    def _serve(self, recipient: Recipient) -> None:
        waiting = recipient.waiting()  # those that the link has had its chance to send
        for text in self._entered():
            for line in self.echo(text).split("\n") if self.echo else ():
                self._outlet.write(self._look.ansi([Segment(f"> {self._look.text(line)}", DIM)]) + "\n")
            recipient.send(text)
        if self._editor.has_ended:
            self._has_ended = True
            self._leave()
            self.notice("the input has ended; Ctrl-C ends the run")
            return
        sought = self._editor.sought
        label = f"(search: {sought}) > " if sought is not None else f"({waiting:,} waiting) > " if waiting else "> "
        if (state := (label, self._editor.line, terminal.size())) != self._drawn:
            self._drawn = _, (text, cursor), (width, height) = state
            height = max(1, min(MOST_ROWS, height // 2))
            self._outlet.show(input_rows(label, text, cursor, (width, height), self._look))

    def _entered(self) -> list[str]:
        typed = "".join(part for _, part in zip(range(READS), iter(self._keys.read, ""), strict=False))
        if typed:
            self._typed_at = time.monotonic()
        return self._editor.feed(typed) if typed or time.monotonic() - self._typed_at >= ESC_WAIT else []


def input_rows(label: str, text: str, cursor: int, size: tuple[int, int], look: Look) -> list[str]:
    """The text wrapped, or where it is too long, the rows around the cursor."""
    width, height = size
    start = max(0, cursor // width - height) * width  # no more of a long paste is looked at than can be shown
    label = look.text(label)[: width - 1]
    rows, used, cursor_row = [look.ansi([Segment(label, ACCENT + BOLD)])], cell_len(label), 0
    for at, char in enumerate((text + " ")[start : cursor + width * height], start):
        shown = " " if char in "\n\t" else look.text(char)
        if used + cell_len(shown) > width:
            rows, used = [*rows, ""], 0
        if at == cursor:
            cursor_row = len(rows) - 1
        rows[-1] += CURSOR.format(shown) if at == cursor else shown
        used = width + 1 if char == "\n" else used + cell_len(shown)
    first = max(0, cursor_row + 1 - height)
    return rows[first : first + height]
