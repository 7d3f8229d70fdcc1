"""--grep and --hide. They read a message as it is shown, so a replay of a run selects the same ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from feedcli.market.records import Wire
from feedcli.run.selection import Selection
from feedcli.text import counted


@dataclass(eq=False)
class WireSelection(Selection):
    takes_wire: bool = True
    wanted: Sequence[bytes] = ()  # any one of them will do
    hidden: Sequence[bytes] = ()
    left_out: int = 0  # of the received messages

    @property
    def tap(self) -> Callable[[Wire], None]:
        return self._filter if self.wanted or self.hidden else self.wire

    def _filter(self, record: Wire) -> None:
        if record.kind == "note" or self._admits(record.payload):
            self.wire(record)
        elif record.kind == "recv" and record.time >= self.starts_at:
            self.left_out += 1

    @property
    def is_empty(self) -> bool:
        """Where the filters are why nothing was written, `all_left_out` has the truer word."""
        return not (self.written or self.left_out)

    @property
    def all_left_out(self) -> str | None:
        """A sentence, if messages came and none was shown."""
        if self.written or not self.left_out:
            return None
        flags = " and ".join(["--grep"] * bool(self.wanted) + ["--hide"] * bool(self.hidden))
        return f"{counted(self.left_out, 'message')} came, and none passed {flags}"

    def _admits(self, message: bytes) -> bool:
        is_wanted = not self.wanted or any(each in message for each in self.wanted)
        return is_wanted and not any(each in message for each in self.hidden)
