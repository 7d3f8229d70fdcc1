"""Tells a first line that has lost its start, as `tail -c` leaves it. No book goes wrong by starting a line later."""

import re

from feedcli.capture import chatter, shapes
from feedcli.capture.logged import Fragment, silent
from feedcli.capture.messages import DAMAGED
from feedcli.capture.scanner import BLANKS, Scanner
from feedcli.capture.stamps import ELAPSED, find_date, leading_stamp

LINES_COMPARED = 20

_is_elapsed = re.compile(f"{ELAPSED}: ").match
_up_to_frame = re.compile(r"""[^"'{]{1,200}?(?:\{["']|\[[\[{"\d]|b["'])""").match


def is_cut(scanner: Scanner) -> bool:
    head = scanner.head().rstrip(BLANKS)
    if head[0] in "{[" and not shapes.is_bracketed(head):
        if len(head) == 1 or head.startswith('{"log"'):  # a document, which may be long
            return False
        if scanner.foresee(lambda: _is_inside_a_value(scanner), if_far=False):
            return True
    elif head[0] == "<" or shapes.is_code(head) or chatter.is_chatter(head):
        return False
    elif shapes.may_be_logged(head) and not shapes.is_bare_frame(line := scanner.whole_line()):
        try:
            message = silent.message(line)
        except Fragment:
            return True
        if message is None or message[0] == DAMAGED:
            return message is not None and not scanner.is_exhausted
    return _has_lost_its_time(head, scanner)


def _is_inside_a_value(scanner: Scanner) -> bool:
    while True:
        scanner.value_within(0)
        has_comma = False
        while (char := scanner.head(1)) and char in BLANKS + ",":
            has_comma |= char == ","
            scanner.skip(1)
        if not (has_comma and char in ("{", "[")):
            return char in ("}", "]") or (has_comma and char not in ("", "/"))


def _has_lost_its_time(head: str, scanner: Scanner) -> bool:
    """The next frame has a time, and this one none or the last digits of one. A pipe is not waited for."""
    following = next(filter(None, map(_up_to_frame, scanner.lines_at_hand(LINES_COMPARED))), None)
    if following is None or "://" in head.partition(" ")[0]:
        return False
    ours, theirs = (leading_stamp(each) or find_date(each.partition("{")[0]) for each in (head, following[0]))
    if not theirs:
        return bool(_is_elapsed(following[0])) and not _is_elapsed(head)
    if ours and ours[4] and theirs[4]:
        return len(ours[4]) < len(theirs[4]) and ours[4][:4] != theirs[4][:4]
    return not ours
