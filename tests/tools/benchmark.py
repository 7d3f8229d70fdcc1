"""Measures feedcli: python -m tests.tools.benchmark [CAPTURE...]

With no argument it runs on simulated frames. Given captures, it replays each, and takes its large book from a
Coinbase one. Memory and processor time are read from /proc, so it needs Linux.
"""

import json
import os
import re
import statistics
import sys
import time
from functools import cache
from pathlib import Path
from random import Random

from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries
from feedcli.channels.book import Books
from feedcli.channels.registry import CHANNELS
from feedcli.drivers.venues.coinbase import Coinbase
from feedcli.net.secrets import Secrets
from feedcli.output.jsonlines import JsonWriter
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation
from feedcli.run.pace import Pace
from feedcli.run.playback import Choice
from feedcli.run.replay import replay
from feedcli.run.run import Run
from feedcli.run.selection import Selection
from feedcli.run.session import Session
from feedcli.run.sink import RunState
from feedcli.run.venue import Venue
from feedcli.simulator.instruments import SPECS
from feedcli.simulator.market import MERGED, Market
from feedcli.simulator.peer import BookWindow
from tests.support import frames as f
from tests.support.captures import MS, text_of
from tests.support.cli import Running
from tests.support.server import Server, frame
from tests.support.terminal import Terminal

RUNS = 5
LAST = "777.777"
CYCLE = 2000  # a snapshot, then updates
NOWHERE = os.open(os.devnull, os.O_WRONLY)


@cache
def book_cycle():
    market = Market(spec := SPECS["BTC/USD"], 0, MS)
    window, cycle = BookWindow(market, MERGED, 200), []
    while len(cycle) < CYCLE:
        sides = [
            " ".join(f"{spec.price_text(p)}:{spec.size_text(size)}" for p, size, _ in side) for side in window.changes()
        ]
        cycle += [sides] * any(sides)
        market.step(MS)
    return cycle


@cache
def wire(job, frames, pairs=1):
    """Simulated traffic in Bybit's format, framed in advance. Its last frame holds LAST."""
    if job == "trades":
        return b"".join(frame(f.bybit_trade(id, size=LAST if id == frames else "0.25")) for id in range(1, frames + 1))
    messages = (
        f.bybit_book(*book_cycle()[step % CYCLE], step + 2, step % CYCLE == 0, symbol=f"P{pair}USD")
        for step in range(frames // pairs)
        for pair in range(pairs)
    )
    return b"".join(map(frame, messages)) + frame(f.bybit_book(f"1:{LAST}", "", 1, True, symbol="P0USD"))


def over_socket(job, frames, pairs=1):
    """Microseconds a frame, and peak megabytes."""
    data, clock = wire(job, frames, pairs), []

    def script(client):
        for _ in range(pairs):
            client.recv()
        clock.append(time.perf_counter())
        client.socket.sendall(data)

    server = Server(script)
    names = ["BTC/USD"] if job == "trades" else [f"P{pair}/USD" for pair in range(pairs)]
    with Running(f"{job} --venue bybit --url {server.url}", *names) as running:
        tail = b""
        while LAST.encode() not in tail:
            tail = tail[-8:] + os.read(running.process.stdout.fileno(), 1 << 20)
        seconds = time.perf_counter() - clock[0]
        peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{running.process.pid}/status").read_text())[1]
    server.stop()
    return 1e6 * seconds / frames, int(peak) / 1024


def throughput():
    cases = [("book", 40_000, 1), ("book", 400_000, 1), ("book", 400_000, 10), ("book", 400_000, 100)]
    cases += [("trades", 40_000, 1), ("trades", 400_000, 1)]
    rounds = [[over_socket(*case) for case in cases] for _ in range(RUNS)]
    for (job, frames, pairs), results in zip(cases, zip(*rounds, strict=True), strict=True):
        cost, peak = map(statistics.median, zip(*results, strict=True))
        print(f"{job}, {frames:,} frames, {pairs} pairs: {cost:.1f} µs a frame, {peak:.0f} MB")


def delay(frames=2000):
    sent = []

    def script(client):
        client.recv()
        for id in range(frames):
            data = frame(f.bybit_book(f"10:{id + 1}", "11:1", id + 2, not id))
            time.sleep(0.01)
            sent.append(time.perf_counter())
            client.socket.sendall(data)

    with Running(f"book bybit:BTC/USD --url {Server(script).url}") as running:
        came = [time.perf_counter() for _ in range(frames) if running.line()]
    cuts = statistics.quantiles((1000 * (end - start) for start, end in zip(sent, came, strict=True)), n=100)
    print(f"from a frame to its line, at 100 a second: p50 {cuts[49]:.2f} ms, p99 {cuts[98]:.2f} ms")


def views(seconds=10):
    def used(pid):
        return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")

    for command in ("watch", *(name for name, kind in CHANNELS.items() if not kind.is_of_perpetuals)):
        shares = []
        for size in ((80, 24), (200, 60)):
            with Terminal(f"{command} ETH/BTC --demo", size=size) as terminal:
                terminal.wait_for("msg/s")
                before = used(terminal.process.pid)
                terminal.watch(seconds)
                shares.append(f"{(used(terminal.process.pid) - before) / seconds:.1%} at {size[0]}x{size[1]}")
        print(f"{command} on the demo, simulator included: {', '.join(shares)} of a core")


def quiet_run():
    writer = JsonWriter(Outlet(NOWHERE, "nowhere"), Notices(Outlet(NOWHERE, "nowhere")), Notation())
    return Run([Books()], Selection(writer, Secrets()), RunState(now=MS * 1000))


def large_book(messages, origin):
    """The same Coinbase updates on the whole snapshot, and on its best 100 levels a side."""
    snapshot, *updates = messages
    levels = snapshot["events"][0]["updates"]
    best = [each for side in ("bid", "offer") for each in [e for e in levels if e["side"] == side][:100]]
    texts = [text_of(each | {"sequence_num": at}).encode() for at, each in enumerate(updates, 1)]

    def cost(held):
        session = Session(quiet_run(), Venue("coinbase", Coinbase), 1, Entry("open"), None)
        session.receive(
            text_of(snapshot | {"sequence_num": 0, "events": [snapshot["events"][0] | {"updates": held}]}).encode()
        )
        began = time.perf_counter()
        for text in texts:
            session.receive(text)
        return 1e6 * (time.perf_counter() - began) / len(texts)

    large, small = map(statistics.median, zip(*((cost(levels), cost(best)) for _ in range(3 * RUNS)), strict=True))
    print(f"an update, {origin}: {large:.1f} µs on {len(levels):,} levels, {small:.1f} µs on {len(best)}")


def simulated_large_book():
    random = Random(0)

    def side(away, distances, sizes):
        return " ".join(f"{65000 + away * (each + 1) / 100:.2f}:{random.choice(sizes)}" for each in distances)

    def near():
        return [int(random.expovariate(1 / 300)) for _ in range(8)]

    snapshot = f.coinbase_book(side(-1, range(23_000), "12"), side(1, range(23_000), "12"), 0, True)
    return [snapshot, *(f.coinbase_book(side(-1, near(), "012"), side(1, near(), "012"), 0) for _ in range(500))]


def replay_speed(path):
    entries = list(read_entries(Lines(path), print))
    frames = [each.payload for each in entries if each.kind == "recv"]
    times = []
    for _ in range(RUNS):
        run, began = quiet_run(), time.perf_counter()
        replay(run, [path], Choice(), Pace())
        run.idle()
        times.append(time.perf_counter() - began)
    seconds, size = statistics.median(times), sum(len(each.payload) for each in entries)
    rates = f"{len(frames) / seconds:,.0f} frames and {size / seconds / 1e6:.0f} MB a second"
    print(f"{Path(path).name}: {len(frames):,} frames, {size / 1000:,.0f} kB with the HTTP answers; {rates}")
    if books := [json.loads(each) for each in frames if b'"l2_data"' in each]:
        product = max(books, key=lambda each: len(each["events"][0]["updates"]))["events"][0]["product_id"]
        large_book([each for each in books if each["events"][0]["product_id"] == product], "recorded")


if __name__ == "__main__":
    for capture in sys.argv[1:]:
        replay_speed(capture)
    if not sys.argv[1:]:
        throughput()
        large_book(simulated_large_book(), "simulated")
        delay()
        views()
