"""Ctrl-C and SIGTERM. While records flow they raise a flag, so that a run ends between two messages.

Where nothing looks at the flag in time, the run is ended wherever it is. Output is kept in whole lines either way.
"""

import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from feedcli.errors import Interrupted
from feedcli.system import system

GRACE = 0.6  # seconds

_caught: list[int] = []
_deferrals: list[None] = []
_waits: list[None] = []


def install() -> None:
    for number in system.ending_signals():
        signal.signal(number, _handle)


def _handle(number: int, _frame: object) -> None:
    _caught.append(number)
    if _waits or (not _deferrals and len(_caught) == 1):
        raise Interrupted(number)
    if len(_caught) == 1:
        system.set_alarm(GRACE, check)


def check() -> None:
    if _caught:
        system.cancel_alarm()
        raise Interrupted(_caught[0])


def deferred() -> AbstractContextManager[None]:
    return _counted(_deferrals)


def waiting() -> AbstractContextManager[None]:
    """For a call that may block for ever, as opening a FIFO does: a signal ends it at once."""
    return _counted(_waits)


@contextmanager
def _counted(entries: list[None]) -> Iterator[None]:
    entries.append(None)
    try:
        yield
    finally:
        entries.pop()
