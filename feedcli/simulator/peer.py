"""One client of the simulator: its subscriptions, and the way out for what it is sent."""

import json
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from feedcli.simulator.faults import Faults
from feedcli.simulator.instruments import Spec
from feedcli.simulator.market import ASK, BID, Levels, Market, Step

MAX_STREAMS = 2000
STALL_LASTS = 15_000  # milliseconds; a book stays stalled until it is subscribed again

Change = tuple[int, int, int]  # ticks, lots, orders


@dataclass
class Stream:
    market: Market
    pushes: Callable[[Step, int], Iterable[Any]]  # the messages that a step of the market causes
    is_book: bool = False
    is_timed: bool = False  # it also pushes while the market stands still
    silent_until: float = 0


@dataclass
class Wiring:
    """How a peer reaches the market and its client."""

    market: Callable[[Spec], Market]
    send: Callable[[str], None]
    hang_up: Callable[[bool], None]  # whether in good order
    log: Callable[[str], None]
    faults: Faults = field(default_factory=lambda: Faults((), ""))


class BookWindow:
    """The top of a book as one client has been told it."""

    def __init__(self, market: Market, source: str, depth: int) -> None:
        self._market, self._source, self._depth = market, source, depth
        self.sides: list[Levels] = [{}, {}]

    def changes(self) -> tuple[list[Change], list[Change]]:
        """Bids and asks since the last call, with the levels that left the window and those that entered it."""
        return self._side(BID), self._side(ASK)

    def _side(self, side: int) -> list[Change]:
        told, now = self.sides[side], self._market.top(self._source, side, self._depth)
        self.sides[side] = now
        changed = [(price, *level) for price, level in now.items() if told.get(price) != level]
        return [(price, 0, 0) for price in told if price not in now] + changed


class Peer:
    terminator = ""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.quirks = wiring.faults.quirks
        self.streams: dict[Hashable, Stream] = {}
        self.frames = 0

    def request(self, text: str, now: int) -> None:
        raise NotImplementedError

    def tick(self, now: int) -> None:
        """Called now and then, whether or not a market moves."""
        for stream in [each for each in self.streams.values() if each.is_timed and now >= each.silent_until]:
            for message in stream.pushes(Step(set(), []), now):
                self._push(stream, message, now)

    def frame(self, text: str) -> None:
        self.frames += 1
        self.wiring.send(text)

    def deliver(self, text: str) -> None:
        self.frame(text + self.terminator)

    def reply(self, message: Any) -> None:
        self.deliver(json.dumps(message, separators=(",", ":")))

    def publish(self, market: Market, step: Step, now: int) -> None:
        for stream in list(self.streams.values()):
            if stream.market is market and now >= stream.silent_until:
                for message in stream.pushes(step, now):
                    self._push(stream, message, now)

    def _push(self, stream: Stream, message: Any, now: int) -> None:
        if not self.streams or now < stream.silent_until:
            return
        has_book = any(each.is_book and now >= each.silent_until for each in self.streams.values())
        fault = self.wiring.faults.next(is_book_update=stream.is_book, has_book=has_book)
        if fault is None:
            self.reply(message)
            return
        if fault == "garbage":
            self.deliver(self.wiring.faults.garbled(json.dumps(message)))
        elif fault == "drop":
            self.streams.clear()
            self.wiring.hang_up(False)
        elif fault == "stall":
            for each in self.streams.values():
                each.silent_until = float("inf") if each.is_book else now + STALL_LASTS
        self.wiring.log(f"{fault} {'at' if fault == 'garbage' else 'after'} frame {self.frames}")


def every(period: int, now: int) -> Callable[[int], bool]:
    """A test that passes once a period, from now."""
    due = now + period

    def is_due(time: int) -> bool:
        nonlocal due
        if time < due:
            return False
        due = max(due + period, time)
        return True

    return is_due
