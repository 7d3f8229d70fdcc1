"""What the line formats share."""

from collections.abc import Callable
from dataclasses import dataclass

from feedcli import limits
from feedcli.market import times
from feedcli.market.records import Status
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.run.sink import Sink


@dataclass(frozen=True)
class Notation:
    numbers_as_strings: bool = False
    epoch_times: bool = False
    with_status: bool = False

    @property
    def time(self) -> Callable[[int], str]:
        return times.epoch if self.epoch_times else times.iso


class Writer(Sink):
    def __init__(self, outlet: Outlet, notices: Notices, notation: Notation) -> None:
        self.outlet = outlet
        self.write = outlet.write
        self._notices = notices
        self._notation = notation
        self._was_dropping = False

    def status_line(self, record: Status) -> str | None: ...

    def status(self, record: Status) -> None:
        if self._notation.with_status and (line := self.status_line(record)):
            self.write(line)
        super().status(record)

    def notice(self, text: str) -> None:
        self._notices.say(text)

    def idle(self) -> None:
        self._notices.flush()
        self.outlet.flush()
        if self.outlet.is_dropping and not self._was_dropping:
            backlog = limits.OUTPUT_BACKLOG_BYTES // limits.MIB
            self.notice(f"the reader of our output is {backlog} MiB behind: records are dropped until it catches up")
        self._was_dropping = self.outlet.is_dropping

    def backlog(self) -> int:
        return self.outlet.backlog

    def take_loss(self, *, is_last: bool = False) -> int:
        return self.outlet.take_loss(is_last=is_last)
