"""A second chance for a server that let its window fall short or overflow, yet may keep it filled in its own way."""

from feedcli.market.book import Level, Side
from feedcli.market.numbers import Number

REFILLS_TO_PROVE = 10  # in a row


class RefillTrial:
    """Follows the side as if the server were believed, out of sight, and counts the shortfalls mended in time."""

    def __init__(self, side: Side, window: int, refills: int = 0) -> None:
        self.side = Side(is_bid=side.is_bid)
        self.side.load(list(side))
        self.refills = refills
        self._window = window

    def apply(self, changes: list[Level]) -> bool:
        """Returns whether the server can still be believed."""
        side, window = self.side, self._window
        before, was_short = side.worst(), len(side) < window
        side.apply(changes)
        if is_outside_window(side, window, before):
            return False
        if len(side) == window and has_reached_out(side, before):
            self.refills += 1
        elif was_short:
            self.refills = 0
        side.trim(window)
        return True


def is_outside_window(side: Side, window: int, worst_before: Number | None) -> bool:
    """Whether the server told of a level beyond its window. If it does, one that fills the window may be any."""
    return len(side) > window and (worst_before is None or has_reached_out(side, worst_before))


def has_reached_out(side: Side, worst_before: Number | None) -> bool:
    return bool(worst_before and (worst := side.worst()) and side.is_beyond(worst, worst_before))
