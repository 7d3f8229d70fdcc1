"""Inflates a frame and records it. A secret can be masked only in what is inflated, whichever way it goes."""

from contextlib import suppress

from feedcli import limits
from feedcli.errors import Oversized
from feedcli.net.frames import inflated
from feedcli.run.journal import Journal


def admit_received(
    payload: bytes, binary: bool, may_compress: bool, journal: Journal | None, now: int
) -> tuple[bytes, bool]:
    """Its content, and whether that is binary."""
    content = None
    try:
        if len(payload) > limits.MESSAGE_BYTES:
            raise Oversized(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}")
        content = inflated(payload) if binary and may_compress else None
    finally:
        if journal:
            journal.received(now, payload, content, binary=binary)
    return content or payload, binary and not content


def admit_sent(payload: bytes, binary: bool, journal: Journal | None, now: int) -> tuple[bytes, bool]:
    """Likewise. The user may compress whatever the venue does, and to any size."""
    content = None
    with suppress(Oversized):
        content = inflated(payload) if binary else None
    if journal:
        journal.sent(now, payload, content, binary=binary)
    return content or payload, binary and not content
