"""How far from the best price one side of a book is known.

A side is in one of three states:

- whole: it holds every level that the venue has.
- windowed: it holds the best so many, and the venue sends those that move in. It is known as far as its last level.
- edged: it is known as far as a fixed price. Beyond that only the levels that happen to change would be heard of, so
  none is kept, and a new snapshot is due as the market nears the edge.

Where a protocol does not say that its window is kept filled, the server is believed until a side overflows, or falls
short before refills have shown it. From then on that side is edged, unless it proves the server right after all.
"""

from feedcli import limits
from feedcli.channels.depth.refills import REFILLS_TO_PROVE, RefillTrial, has_reached_out, is_outside_window
from feedcli.market.book import Level, Side
from feedcli.market.events import BookUpdate
from feedcli.market.numbers import Number

REFILLS_TO_TRUST = 5  # in a row; a server that only sends changes can look like one refill by chance


class Reach:
    def __init__(self, side: Side) -> None:
        self.settled_up_to = 0  # while the side has no more levels, no update changes its state; -1 if any can
        self._side = side
        self._edge: Number | None = None
        self._window = self._keep = self._most = 0
        self._span = 0.0  # from the best price to the edge, when that was set
        self._is_full = self._is_doubted = False
        self._refills: int | None = 0  # None once the server has let the window down
        self._vouched: Number | None = None  # as far as the side is known without believing in refills
        self._trial: RefillTrial | None = None
        self._is_proven, self._is_provable = False, True

    @property
    def known_to(self) -> Number | None:
        """None for a whole side."""
        return self._edge or (self._side.worst() if self._is_full else None)

    @property
    def is_exhausted(self) -> bool:
        return self._edge is not None and not self._side

    def is_running_short(self, depth: int) -> bool:
        """Whether a new snapshot is due, for someone who needs this many levels, or with 0 all."""
        if self._edge is None:
            return False
        held, most = len(self._side), self._most
        if not depth:
            return 4 * held < 3 * most or 4 * self._distance() < 3 * self._span
        return held < min(2 * depth, 3 * most / 4) or held < depth <= most

    def load(self, levels: list[Level], snapshot: BookUpdate, edge: Number | None) -> None:
        side = self._side
        side.load(levels)
        self._window, self._keep = snapshot.window, snapshot.keep or limits.LEVELS_PER_SIDE
        self._is_doubted = bool(snapshot.window) and not (snapshot.is_refilled or self._is_proven)
        self._edge = self._vouched = None
        self._is_full = False
        if edge is not None:
            self._trial = None  # it has not seen this snapshot
            self._set_edge(edge)
        self.settle()

    def apply(self, changes: list[Level]) -> list[Level]:
        """Returns the changes as they were made: without those beyond the edge, and with the levels given up."""
        side, worst = self._side, self._side.worst()
        if self._edge is not None and self._is_provable and (trial := self._trial):
            self._is_provable = trial.apply(changes)
            if trial.refills >= REFILLS_TO_PROVE:
                self._is_proven, self._is_doubted, self._edge, self._trial = True, False, None, None
                changes = [[level[0], "0"] for level in side if not trial.side.at(level[0])] + list(trial.side)
        if self._edge is not None:
            changes = side.within(changes, self._edge)
        side.apply(changes)
        return changes + self.settle(worst)

    def settle(self, worst_before: Number | None = None) -> list[Level]:
        """After a change: trim the side, and see what is known now. Returns the deletions."""
        side, window = self._side, self._window
        if self._is_doubted and is_outside_window(side, window, worst_before):
            self._is_provable = False
        given_up = side.trim(self._keep)
        worst, is_filled = side.worst(), 0 < window <= len(side)
        if self._is_doubted and self._edge is None:
            given_up += self._judge_refills(worst_before, overflowed=bool(given_up))
        elif worst and (is_filled if self._is_doubted else given_up and not window):
            self._set_edge(worst)
        self._is_full |= is_filled
        self.settled_up_to = self._keep if self._is_full or not window else window - 1
        if self._edge is not None or self._is_doubted:
            self.settled_up_to = -1
        return given_up

    def _judge_refills(self, worst_before: Number | None, *, overflowed: bool) -> list[Level]:
        side, refills = self._side, self._refills
        worst, is_trusted = side.worst(), (refills or 0) >= REFILLS_TO_TRUST
        if worst and len(side) >= self._window:
            if (is_trusted and not overflowed) or not self._vouched or side.is_beyond(self._vouched, worst):
                self._vouched = worst
            if refills is not None and not overflowed:
                self._refills = refills + (self._is_full and has_reached_out(side, worst_before))
                return []
        elif is_trusted or not self._vouched:
            return []
        self._refills = None
        if self._is_provable:
            self._trial = RefillTrial(side, self._window, self._trial.refills if self._trial else 0)
        return self._set_edge(self._vouched)

    def _set_edge(self, edge: Number) -> list[Level]:
        is_first, self._edge = self._edge is None, edge
        given_up = self._side.cut(edge)
        if is_first:
            self._most, self._span = max(len(self._side), self._window), self._distance()
        return given_up

    def _distance(self) -> float:
        best = self._side.top(1)
        return abs(float(best[0][0]) - float(self._edge or 0)) if best else 0
