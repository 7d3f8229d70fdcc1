"""What is fuzzed. An input's first byte chooses among the ways of its target, and the rest is the content."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from feedcli.drivers.registry import VENUES, driver_for
from feedcli.drivers.typed import has_perpetuals
from tests.tools.fuzz import parts
from tests.tools.fuzz.mutations import BYTES, ENVELOPES, MESSAGES, TEXT, at_extremes, in_a_message

SAMPLE = "sample.jsonl"  # a sound capture, for the targets whose input is typed
STILL = "--once --format table"
RECORDING = "watch -v --record recorded.jsonl --force"

SPOT = [
    *("check", "check --format table --strict --max-lag 1s", "watch --status", "watch --base-units -i 1s"),
    *(f"COLUMNS=200 LINES=60 watch {STILL}", f"COLUMNS=40 LINES=12 watch {STILL} --tz +14"),
    *("book --status -d 0", "book --merge --group 0.5", "book --deltas --format csv", "book --every 1s --snapshots"),
    *(f"book {STILL}", f"book {STILL} --merge --group 10", "trades --format csv --status --time epoch"),
    *(f"trades {STILL}", "trades --format table --min-size 1", "ticker --numbers string", f"ticker {STILL}"),
    *("kline --status", "kline -i 1M --closed", f"kline {STILL}", f"kline {STILL} -i 5m --history 50"),
    *("raw --summary", "raw --summary --format table", "raw --timestamps", "raw --format table"),
    RECORDING,
]
PERPETUAL = [
    *("funding --status", "funding --format csv --base-units", f"funding {STILL}", f"COLUMNS=160 funding {STILL}"),
    *("liquidations --base-units", f"liquidations {STILL}", "book --base-units", f"watch {STILL} --base-units"),
]
SOURCES = ["sources", f"sources {STILL}"]
EVERY = SPOT + PERPETUAL + SOURCES
VIEWS = [f"COLUMNS=200 {each}" if "=" not in each else each for each in SPOT + PERPETUAL if STILL in each]
# A reader's faults show under any command. Frames that are not recognised need a venue.
READING = ["check", "watch --status", "raw --timestamps", "raw --summary", f"watch {STILL}", "book --deltas"]
READING += [f"watch --venue {each}" for each in ("bybit", "idax", "b2trader", "binance", "mexc")]
TIMED = [f"watch {each}" for each in ("--since", "--until", "--duration", "--stale", "--timeout", "--interval")]
TIMED += ["book --every", "check --max-lag", f"kline {STILL} --since", f"book {STILL} --group", "trades --min-size"]


def on_sample(commands):
    return [each.replace(" ", f" --replay {SAMPLE} ", 1) for each in commands]


class Target(NamedTuple):
    run: Callable[[str, bytes], None]
    ways: Sequence[str]
    weights: Mapping[Callable, float]

    def way_of(self, data):
        return self.ways[sum(data[:1]) % len(self.ways)]


def of_driver(name):
    offer = driver_for(name).offer

    def run(way, data):
        parts.live(name, data) if way == "live" else parts.replay(way, data)

    return Target(run, SPOT + PERPETUAL * has_perpetuals(offer) + SOURCES * offer.has_sources + ["live"] * 4, MESSAGES)


TARGETS = {
    "frames": Target(parts.frames, ["plain", "deflate"], BYTES),
    "capture": Target(parts.replay, EVERY, MESSAGES),
    "entries": Target(parts.replay, ["check", "kline --status", f"watch {STILL}", RECORDING], ENVELOPES),
    "pasted": Target(parts.replay, READING, TEXT),
    "log": Target(parts.replay, READING, TEXT),
    "records": Target(parts.replay, EVERY, MESSAGES),
    "views": Target(parts.replay, VIEWS, {at_extremes: 90, in_a_message: 10}),
    "csv": Target(parts.replay, EVERY, TEXT),
    "har": Target(parts.replay, READING, TEXT | {in_a_message: 80}),
    "compressed": Target(parts.replay, ["check", "raw"], BYTES),
    "config": Target(parts.config, ["venues", "venues --format table", *on_sample(["ticker -q"])], TEXT),
    "pair": Target(parts.pair, ["requests", *on_sample(["watch --status", "funding -q", f"book {STILL}"])], TEXT),
    "time": Target(parts.moment, ["values"] * 4 + on_sample(TIMED), TEXT),
    "listing": Target(parts.listing, ["symbols", "symbols BTC --format table", "symbols --format csv"], MESSAGES),
    **{name: of_driver(name) for name in VENUES},
}
