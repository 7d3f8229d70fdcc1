"""Lines that look like frames, and are none by what stands above: a traceback's code and a handshake's headers."""

from feedcli.capture import shapes
from feedcli.capture.logged import has_level
from feedcli.capture.scanner import BLANKS, Scanner
from feedcli.capture.stamps import leading_stamp


class Asides:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._lines = scanner, scanner.lines
        self._source_line = self._header_line = 0  # where one may come
        self._has_handshake = False

    def holds_line(self, char: str) -> bool:
        """Whether the line at the cursor, which starts with this character, is one."""
        if self._lines.number == self._source_line:
            head = self._scanner.head()
            return not (leading_stamp(head) or has_level(head))
        if char not in "<>":
            return False
        head = self._scanner.head().rstrip(BLANKS)
        is_header = self._lines.number == self._header_line and shapes.is_header(head)
        if is_header or shapes.begins_handshake(head):
            self._header_line, self._has_handshake = self._lines.number + 1, True
            return True
        return self._has_handshake and head[1:] == " EOF"

    def follow(self, skipped: str) -> None:
        """At the end of a line that was skipped. Code is indented, and may take many lines."""
        is_in_traceback = self._lines.number == self._source_line or shapes.is_traceback_place(skipped)
        if is_in_traceback and self._scanner.next_start() in (" ", "\t"):
            self._source_line = self._lines.number
