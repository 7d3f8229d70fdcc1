"""The wire as lines to read: direction, time, size and the message."""

import re
from contextlib import suppress

from rich.highlighter import JSONHighlighter
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from feedcli.market.records import Wire
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation, Writer
from feedcli.views.canvas import ACCENT, BOLD, DIM, DOWN, PLAIN, UP, Line, Look

HIGHLIGHT_LIMIT = 1 << 16  # characters; longer messages are shown whole but plain

_NOT_IN_TEXT = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1d\x1f\x7f]")  # 0x1E ends a SignalR record
_MARKS = {"recv": ("←", "<", UP), "send": ("→", ">", ACCENT), "note": ("·", "*", DIM)}
_JSON_STYLES = {"json.key": Style(color="blue", bold=True), "json.str": UP, "json.number": ACCENT}
_JSON_STYLES |= {"json.bool_true": BOLD, "json.bool_false": DOWN, "json.null": DIM}


def wire_line(record: Wire, look: Look, *, is_styled: bool) -> str:
    fancy, plain, tone = _MARKS[record.kind]
    when = look.clock(record.time, "%H:%M:%S.%f")[:-3] if record.time else "-"
    size = "" if record.kind == "note" else f"{len(record.payload):,} B"
    is_text = not record.binary or _holds_text(record.payload)
    text = look.text(record.payload.decode(errors="backslashreplace")) if is_text else record.payload.hex(" ")
    head = f" {when} #{record.connection} {size:>9} " + ("(binary) " if record.binary and is_text else "")
    if not is_styled:
        return f"{plain}{head}{text}\n"
    is_plain = record.kind == "note" or len(text) >= HIGHLIGHT_LIMIT
    body = [Segment(text, tone if record.kind == "note" else PLAIN)] if is_plain else _highlighted(text)
    return look.ansi([Segment(look.glyph(fancy, plain), tone + BOLD), Segment(head, DIM), *body]) + "\n"


def _holds_text(payload: bytes) -> bool:
    with suppress(UnicodeDecodeError):
        return bool(payload.decode()) and not _NOT_IN_TEXT.search(payload)
    return False


def _highlighted(text: str) -> Line:
    if not text.startswith(("{", "[")):
        return [Segment(text)]
    marked = Text(text)
    JSONHighlighter().highlight(marked)
    styles = {(span.start, span.end): _JSON_STYLES.get(str(span.style)) for span in marked.spans}  # keys come last
    line, at = [], 0
    for (start, end), style in sorted(styles.items(), key=lambda item: item[0]):
        if start >= at:
            line += [Segment(text[at:start]), Segment(text[start:end], style)]
            at = end
    return [*line, Segment(text[at:])]


class WireWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, look: Look, *, is_styled: bool) -> None:
        super().__init__(outlet, notices, Notation())
        self._look = look
        self._is_styled = is_styled

    def wire(self, record: Wire) -> None:
        self.write(wire_line(record, self._look, is_styled=self._is_styled))
