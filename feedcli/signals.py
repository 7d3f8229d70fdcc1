"""Ctrl-C and SIGTERM. While records flow they only raise a flag, so that a run ends on a whole line."""

import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from feedcli.errors import Interrupted

_caught: list[int] = []
_deferrals: list[None] = []
_waits: list[None] = []


def install() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"):
        number = getattr(signal, name, None)
        is_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not is_nohup:
            signal.signal(number, _handle)


def _handle(number: int, _frame: object) -> None:
    _caught.append(number)
    if _waits or (not _deferrals and len(_caught) == 1):
        raise Interrupted(number)


def check() -> None:
    if _caught:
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
