"""Misbehaviour on purpose. A connection's faults fall on the same pushes under the same seed."""

from collections.abc import Collection
from random import Random

FAULTS = ("drop", "stall", "gap", "garbage", "quirks")
SPACING = 30, 60  # pushes between faults


class Faults:
    def __init__(self, names: Collection[str], seed: str, spacing: tuple[int, int] = SPACING) -> None:
        self.quirks = "quirks" in names
        self._random = Random(seed)
        self._spacing = spacing
        self._names = [name for name in FAULTS if name in names and name != "quirks"]
        self._round: list[str] = []
        self._countdown = self._random.randint(*spacing)

    def next(self, *, is_book_update: bool, has_book: bool) -> str | None:
        """The fault for this push, if its turn has come."""
        self._countdown -= 1
        if self._countdown > 0 or not self._names:
            return None
        # Each comes once a round, and `drop` last, since it ends the connection.
        self._round = self._round or sorted(self._random.sample(self._names, len(self._names)), key=("drop").__ne__)
        if self._round[-1] in ("gap", "stall") and has_book and not is_book_update:
            return None
        self._countdown = self._random.randint(*self._spacing)
        return self._round.pop()

    def garbled(self, text: str) -> str:
        return self._random.choice((text[: len(text) // 2], "<html>502 Bad Gateway</html>", text.replace(":", ";", 2)))
