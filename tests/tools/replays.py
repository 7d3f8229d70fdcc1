"""Measures replays: python -m tests.tools.replays [CAPTURE...]

With no argument it tells what ten times the frames, pairs or venues cost, on simulated frames. Given captures, it tells
how many times their recorded pace each job makes. It needs Linux.
"""

import json
import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.market.times import SECOND
from tests.support import frames as f
from tests.support.captures import MS, text_of
from tests.tools.benchmark import CYCLE, book_cycle

RUNS = 3
FRAMES = 40_000
PACED_JOBS = ("book --merge", "book --group 1", "watch", "kline -i 1d")
SCALED_JOBS = ("book", "book --group 5", "book --merge", "trades", "kline -i 1d", "ticker", "watch", "check")
SILENCE = 10 * SECOND  # a longer one is not recorded time: some files join recordings from different days
LEAST_SPAN = 5  # seconds; a file with less holds single messages

# The process tells its own peak, since the one that its parent is told is at least the parent's.
MEASURED = """
import json, sys, time
from feedcli.cli.main import run
code = run(sys.argv[1:])
peak = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 1024
print(json.dumps([time.process_time(), peak, code]), file=sys.stderr)
"""


def cost(job, path):
    """Of the quickest run: the processor's seconds, start-up included, the peak megabytes, and the exit code."""
    command = [sys.executable, "-c", MEASURED, *job.split(), "-q", "--replay", path]
    runs = (subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True) for _ in range(RUNS))
    return min(json.loads(each.stderr.splitlines()[-1]) for each in runs)


def pace(path):
    entries = [each for each in read_entries(Lines(path), lambda text: None) if each.kind == "recv"]
    span = sum(step for a, b in pairwise(entries) if 0 < (step := b.time - a.time) < SILENCE) / SECOND
    if span >= LEAST_SPAN:
        costs = {job: cost(job, path) for job in PACED_JOBS}
        paces = (f"{job} {span / seconds:.0f}x" for job, (seconds, _, code) in costs.items() if not code)
        print(f"{Path(path).name}, {len(entries):,} frames in {span:.0f} s: {', '.join(paces)}", flush=True)


def simulated(folder, frames, pairs=1, venues=1):
    """A capture of Bybit's frames: for each pair on each venue, a book's and a trade's every 100 ms."""

    def millis(at):
        return MS + 50 * at // (pairs * venues)

    def entry(kind, at, place, **more):
        return text_of({"kind": kind, "t": millis(at) / 1000, "conn": place + 1, **more}) + "\n"

    with open(path := os.path.join(folder, f"{frames}-{pairs}-{venues}.jsonl"), "w") as file:
        file.write('{"kind":"capture","version":1}\n')
        file.writelines(entry("open", 0, each, venue="bybit", name=f"v{each}", url="ws://v") for each in range(venues))
        for at in range(frames):
            turn, venue = divmod(at // 2, venues)
            step, symbol = turn // pairs, f"P{turn % pairs}USD"
            if at % 2:
                trade = {"i": str(at), "T": millis(at), "p": f"65000.{at % 7}", "v": "0.25", "S": "Buy"}
                message = f.bybit("publicTrade", [trade], symbol=symbol)
            else:
                message = f.bybit_book(*book_cycle()[step % CYCLE], step + 2, step % CYCLE == 0, 200, symbol)
            file.write(entry("recv", at, venue, text=text_of(message)))
    return path


def scaling(jobs):
    """Each size is taken less its own start: the first frame of each channel, which for a book is its snapshot."""
    sizes = [(FRAMES, 1, 1), (10 * FRAMES, 1, 1), (FRAMES, 10, 1), (FRAMES, 100, 1), (FRAMES, 1, 2), (FRAMES, 1, 20)]
    with tempfile.TemporaryDirectory() as folder:
        files = [(simulated(folder, *size), simulated(folder, 2 * size[1] * size[2], *size[1:])) for size in sizes]
        print("µs a frame and peak MB, by frames, pairs and venues:", *sizes)
        for job in jobs:
            cells = []
            for (frames, pairs, venues), (whole, start) in zip(sizes, files, strict=True):
                if "--merge" in job and pairs > 1:  # it takes one pair
                    cells.append("-")
                    continue
                seconds, peak, _ = cost(job, whole)
                cells.append(
                    f"{1e6 * (seconds - cost(job, start)[0]) / (frames - 2 * pairs * venues):.1f} ({peak:.0f})"
                )
            print(f"{job}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    for capture in sys.argv[1:]:
        pace(capture)
    if not sys.argv[1:]:
        scaling(SCALED_JOBS)
