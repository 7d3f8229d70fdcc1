"""--grep and --hide. They read a message as it is shown, so a replay of a run selects the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass

from feedcli.market.records import Wire
from feedcli.run.selection import Selection


@dataclass(eq=False)
class WireSelection(Selection):
    takes_wire: bool = True
    wanted: Sequence[bytes] = ()  # any one of them will do
    hidden: Sequence[bytes] = ()

    def wire(self, record: Wire) -> None:
        if not (self.wanted or self.hidden) or record.kind == "note" or self._admits(record.payload):
            super().wire(record)

    def _admits(self, message: bytes) -> bool:
        is_wanted = not self.wanted or any(each in message for each in self.wanted)
        return is_wanted and not any(each in message for each in self.hidden)
