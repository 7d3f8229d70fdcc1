"""Tells the form of a file that does not start as a capture, by its first message."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from feedcli.capture.connections import Connections
from feedcli.capture.entries import Entry
from feedcli.capture.envelopes import envelope_in, unwrapped
from feedcli.capture.format1 import capture_entries, is_entry
from feedcli.capture.har import har_entries, is_har
from feedcli.capture.lines import Lines
from feedcli.capture.messages import Message
from feedcli.capture.pasted import HINT, Pasted
from feedcli.capture.scanner import Cut, Scanner
from feedcli.capture.sheet import is_sheet, sheet_entries
from feedcli.errors import UsageError
from feedcli.text import clip

# How the items start when IDAX puts several requests or replies in one frame.
_is_batch = re.compile(
    r"""\{\s*+(?:' ?event ?'\s*+:\s*+' ?\w+Channel|["']channel["']: ?["'][^"']*+["'],\s*+["']code["'])"""
).match
_is_message = re.compile(r"""[{\[]|["'](?:\{\\?"|\[[\[{\d\\"])""").match  # also as a string, as it was received


def other_entries(scanner: Scanner, warn: Callable[[str], None]) -> Iterator[Entry]:
    lines, pasted = scanner.lines, Pasted(scanner, warn)
    is_empty = not scanner.peek()
    if scanner.foresee(lambda: is_sheet(scanner), if_far=False):
        return sheet_entries(scanner, warn)
    if not pasted.advance() and not lines.was_cut:
        if is_empty:
            raise UsageError(f"{lines.name} is empty", "Give --replay a capture, or frames with --venue.")
        last = f"; it ends with '{clip(pasted.last_chatter, 100)}'" if pasted.last_chatter else ""
        raise UsageError(f"no frame was found in {lines.name}{last}", HINT)
    if scanner.foresee(lambda: is_har(scanner), if_far=False):
        return har_entries(scanner, pasted.advance)
    is_array = pasted.is_unmarked and scanner.foresee(lambda: _is_array_of_messages(scanner), if_far=True)
    return _message_entries(lines, pasted.items() if is_array else pasted.messages(), warn)


def _is_array_of_messages(scanner: Scanner) -> bool:
    """As `jq -s` writes it, and not a frame that is an array: it starts with a message, and nothing follows it."""
    for index, _ in enumerate(scanner.items()):
        if not index and not (scanner.peek() and _is_message(scanner.head(4))):
            return False
        try:
            item = scanner.value()
        except Cut:
            return True
        if not index and _is_batch(item):
            return False
        if not scanner.peek():  # cut between items
            return True
    return not Pasted(scanner, lambda _: None, is_trial=True).advance()


def _message_entries(lines: Lines, messages: Iterator[Message], warn: Callable[[str], None]) -> Iterator[Entry]:
    if (first := next(messages, None)) is None:
        return
    messages = chain([first], messages)
    if is_entry(first[1]):  # a capture under a comment, or after jq
        yield from capture_entries(lines, (each[1] for each in messages), warn)
    else:
        messages = unwrapped(lines, messages, warn) if envelope_in(first[1]) else messages
        yield from Connections(lines, warn).entries(messages)
