"""Fuzzes one target in a process of its own, under the caps. libFuzzer keeps the inputs that reach new code."""

import faulthandler
import gc
import os
import re
import resource
import signal
import traceback
from hashlib import sha256
from pathlib import Path
from random import Random

import atheris

from tests.support import frames
from tests.support.captures import write_capture
from tests.tools.fuzz import commands
from tests.tools.fuzz.mutations import LONG_RUN, mutated
from tests.tools.fuzz.targets import SAMPLE, TARGETS

MEMORY = 1 << 30  # bytes of address space
PATIENCE = 15  # seconds of CPU for an input; under tracing, 20,000 faulty messages take over 3
LAST_RESORT = 60  # seconds on the clock, for an input that sleeps or that no signal can stop
RESTARTS = 0.25  # the share of inputs that are made from a seed, and not from what libFuzzer has kept
CURRENT, LOG = Path("current"), Path("log")  # for the parent, should this process die


def _give_up(_signal, frame):
    raise commands.Fault("".join(traceback.format_stack(frame)) + f"no end after {PATIENCE} s of CPU")


def confine():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.signal(signal.SIGPROF, _give_up)
    gc.freeze()
    commands.prepare()
    book = frames.bybit_book("99:1 98:2", "101:1", 1, snapshot=True)
    write_capture(Path(SAMPLE), "bybit", book, frames.bybit_trade(1))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def fault_of(target, data):
    """What went wrong, if anything."""
    try:
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        try:
            target.run(target.way_of(data), data[1:])
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except commands.Fault as fault:
        return str(fault)
    except Exception:
        return traceback.format_exc()
    return None


def save(folder, name, data, report):
    """One input for each place in the code, the shortest."""
    place = re.findall(r'File ".*feedcli.*", line \d+', report)[-2:] or report.partition("\n")[0]
    path = folder / f"{name}.{sha256(str(place).encode()).hexdigest()[:8]}"
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)
        Path(f"{path}.txt").write_text(f"{TARGETS[name].way_of(data)}\n{report}\n", errors="backslashreplace")


def fuzz(name, seeds, seconds, seed, failures, counts):
    """It never returns. `counts` has the inputs that were tried, and those that failed."""
    target, log = TARGETS[name], LOG.open("w")
    unseen = list(seeds)
    Random(seed).shuffle(unseen)

    def mutate(data, most, seed):
        random = Random(seed)
        if len(data) < 2 or random.random() < RESTARTS:
            data = random.randbytes(1) + (unseen.pop() if unseen else random.choice(seeds))
        way = data[:1] if random.random() < 0.5 else random.randbytes(1)
        return (way + mutated(random, data[1:], random.choice(seeds), target.weights))[:most]

    def attempt(data):
        CURRENT.write_bytes(data)
        counts[0] += 1
        faulthandler.dump_traceback_later(LAST_RESORT, exit=True, file=log)
        if report := fault_of(target, data):
            counts[1] += 1
            save(failures, name, data, report)

    for fd in (1, 2):
        os.dup2(log.fileno(), fd)
    confine()
    options = {"max_total_time": seconds, "seed": seed, "max_len": 2 * LONG_RUN, "len_control": 0, "verbosity": 0}
    options |= {"entropic_scale_per_exec_time": 1, "mutate_depth": 2, "rss_limit_mb": 0}
    atheris.Setup(["fuzz", *(f"-{key}={value}" for key, value in options.items())], attempt, custom_mutator=mutate)
    atheris.Fuzz()
