"""Tells a first line that has lost its start, as `tail -c` leaves it."""

import re

from feedcli.capture import chatter, shapes
from feedcli.capture.logged import BROKEN, Fragment, closes_more, glance
from feedcli.capture.messages import DAMAGED
from feedcli.capture.scanner import BLANKS, Scanner
from feedcli.capture.stamps import ELAPSED, Stamps, elapsed, find_date, leading_stamp

LINES_COMPARED = 20

_BARE = "{", "[", "<", "b'", 'b"'  # how a frame without a prefix starts
_is_elapsed = re.compile(f"({ELAPSED}): ").match
_up_to_frame = re.compile(r"""[^"'{]{1,200}?(?:\{["']|\[[\[{"\d]|b["'])""").match


def is_cut(scanner: Scanner) -> bool:
    """Within its frame, which is then lost."""
    head = scanner.head().rstrip(BLANKS)
    if head[0] in "{[" and not shapes.is_bracketed(head):
        if len(head) == 1 or head.startswith('{"log"'):  # a document, which may be long
            return False
        return scanner.foresee(lambda: _is_inside_a_value(scanner), if_far=False)
    if head[0] == "<" or not shapes.may_be_logged(head) or chatter.is_chatter(head):
        return False
    if shapes.is_bare_frame(line := scanner.whole_line()):
        return False
    try:
        message = glance(line)
    except Fragment:
        return True
    if message is None or message[0] != DAMAGED or scanner.is_exhausted:
        return False
    return closes_more(line) or BROKEN in message[4:]


def borrowed_time(scanner: Scanner) -> float:
    """The next frame's, if all that follow have one, and this line none or its last digits. No pipe is waited for."""
    head = scanner.head()
    lines = [each for each in scanner.lines_at_hand(LINES_COMPARED) if not chatter.is_chatter(each)]
    if "://" in head.partition(" ")[0] or any(each.startswith(_BARE) and not _stamp(each) for each in lines):
        return 0
    if (following := next(filter(None, map(_up_to_frame, lines)), None)) is None or shapes.is_code(following[0]):
        return 0
    if not (theirs := _stamp(following[0])):
        return elapsed(seconds[1]) if (seconds := _is_elapsed(following[0])) and not _is_elapsed(head) else 0
    if ours := _stamp(head):
        has_lost_digits = ours[4] and theirs[4] and len(ours[4]) < len(theirs[4]) and ours[4][:4] != theirs[4][:4]
        if not has_lost_digits:
            return 0
    return Stamps(lambda _: None).read(theirs)


def _stamp(line: str) -> re.Match[str] | None:
    return leading_stamp(line) or find_date(line.partition("{")[0])


def _is_inside_a_value(scanner: Scanner) -> bool:
    while True:
        scanner.value_within(0)
        has_comma = False
        while (char := scanner.head(1)) and char in BLANKS + ",":
            has_comma |= char == ","
            scanner.skip(1)
        if not (has_comma and char in ("{", "[")):
            return char in ("}", "]") or (has_comma and char not in ("", "/"))
