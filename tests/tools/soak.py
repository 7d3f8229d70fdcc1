"""One feedcli process follows three faulty simulators: python -m tests.tools.soak [MESSAGES [FAULTS]]

Every book that it writes must be one that the simulator had, in order. Memory is read from /proc, so it needs Linux.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, deque
from pathlib import Path

from feedcli.simulator.market import ASK, BID, MERGED
from feedcli.simulator.server import Simulator
from tests.support.cli import command_line

NOTICEABLE = ("drop", "stall", "garbage")
VENUES = {  # only B2TRADER lets a client notice a message that was left out
    "consolidated": ("/consolidated", NOTICEABLE),
    "idax": ("/ws", NOTICEABLE),
    "b2trader": ("/marketdata/v5/info", (*NOTICEABLE, "gap")),
}
PAIRS = [f"{name}:ETH/BTC" for name in VENUES]
RATE = 1200
LONGEST = 1800  # seconds
MEMORY_ALLOWANCE = 1.1


class Witness(Simulator):
    """Remembers the top of each book that its market went through."""

    def __init__(self, **options):
        super().__init__(**options)
        self.tops = deque(maxlen=200_000)
        self.peers_seen = set()

    @property
    def messages(self):
        return sum(peer.frames for peer in list(self.peers_seen))

    def _market(self, spec):
        self._remember(market := super()._market(spec))
        return market

    def _step(self, market):
        now = time.time_ns() // 1_000_000
        step = market.step(now)
        self._remember(market)
        self.peers_seen.update(self._peers)
        for peer in self._peers:
            peer.publish(market, step, now)

    def _remember(self, market):
        self.tops.append(
            [[(price, size) for price, (size, _) in market.top(MERGED, side, 10).items()] for side in (BID, ASK)]
        )

    def had(self, record):
        top = [
            [tuple(int(each.replace(".", "")) for each in level[:2]) for level in record[side]]
            for side in ("bids", "asks")
        ]
        passed = []
        while self.tops and self.tops[0] != top:
            passed.append(self.tops.popleft())
        if not (was_found := bool(self.tops)):
            self.tops.extendleft(reversed(passed))
        return was_found


def resident_megabytes(pid):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def growing_lines(path, writer):
    with path.open("rb") as file:
        rest, has_ended = b"", False
        while not has_ended:
            time.sleep(0.05)
            has_ended = writer.poll() is not None
            *lines, rest = (rest + file.read()).split(b"\n")
            yield from lines


def soak(messages=1_000_000, faults=200):
    injected, spacing = [], messages // faults
    options = {"rate": RATE, "fault_spacing": (spacing // 2, spacing * 3 // 2), "log": injected.append}
    simulators = {name: Witness(faults=names, **options).start() for name, (_, names) in VENUES.items()}
    counts, memory, began = Counter(), [], time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        tables = (f'[venues.{name}]\nurl = "{simulators[name].address}{path}"\n' for name, (path, _) in VENUES.items())
        (config := Path(folder, "config.toml")).write_text("".join(tables))
        command = command_line(["book -q --stale 3 --numbers string --account me --token a-token", *PAIRS])
        # A file, not a pipe: whenever the judge fell behind, the client's buffering would count as growth.
        with (output := Path(folder, "books.jsonl")).open("wb") as file:
            client = subprocess.Popen(command, stdout=file, env=os.environ | {"FEEDCLI_CONFIG": str(config)})

        def judge():
            for record in map(json.loads, growing_lines(output, client)):
                counts["right" if simulators[record["venue"]].had(record) else "wrong"] += 1

        (reader := threading.Thread(target=judge)).start()
        try:
            while (sent := sum(each.messages for each in simulators.values())) < messages or len(injected) < faults:
                assert time.monotonic() - began < LONGEST and reader.is_alive()
                time.sleep(1)
                if sent > messages // 10:
                    memory.append(resident_megabytes(client.pid))
        finally:
            client.terminate()
            reader.join()
    kinds = Counter(line.split()[2] for line in injected)
    print(f"{sent:,} messages in {time.monotonic() - began:.0f} s, with {len(injected)} faults: {dict(kinds)}")
    print(f"{counts['right']:,} right books, {counts['wrong']:,} wrong")
    print(f"memory: {memory[0]:.1f} MB after the first tenth, {max(memory):.1f} MB at most")
    return counts["right"] and not counts["wrong"] and max(memory) <= MEMORY_ALLOWANCE * memory[0]


if __name__ == "__main__":
    sys.exit(0 if soak(*map(int, sys.argv[1:])) else 1)
