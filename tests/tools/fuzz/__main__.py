"""Fuzzes the parsers and the drivers: python -m tests.tools.fuzz [--seconds N] [--seed N] [TARGET...]

No input may bring an internal error, a hang, a lack of memory, broken JSON or CSV, or a control character on the
screen. It needs Linux and the extras `test` and `fuzz`, and uses one core and no network.
"""

import argparse
import mmap
import os
import pkgutil
import sys
import tempfile
import time
import traceback
from contextlib import chdir, nullcontext
from importlib import import_module
from pathlib import Path
from random import Random

import atheris

FOLDER = Path(__file__).parents[3] / "build" / "fuzz"
IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # each input is written to a file
UNUSED = ("feedcli.__main__", "feedcli.system.", "feedcli.simulator.")


def options():
    parser = argparse.ArgumentParser("python -m tests.tools.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="a parser or a venue; all unless named")
    parser.add_argument("--seconds", type=int, default=600, help="in all, shared among the targets; 600")
    parser.add_argument("--seed", type=int, default=1, help="of the random choices; 1")
    parser.add_argument("--again", type=Path, nargs="+", metavar="FILE", help="only run these saved inputs")
    return parser, parser.parse_args()


def load(*, is_traced):
    """All of it at once, so that no input pays for an import."""
    sys.stderr, stderr = open(os.devnull, "w"), sys.stderr  # noqa: SIM115  atheris names each module
    try:
        with atheris.instrument_imports(include=["feedcli"]) if is_traced else nullcontext():
            for module in pkgutil.walk_packages(import_module("feedcli").__path__, "feedcli."):
                if not module.name.startswith(UNUSED):
                    import_module(module.name)
    finally:
        sys.stderr = stderr


def apart(work, *arguments):
    """In a child, which never returns. Gives its status and its peak memory in MiB."""
    sys.stdout.flush()
    if not (child := os.fork()):
        try:
            os._exit(work(*arguments))
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    _, status, usage = os.wait4(child, 0)
    return status, usage.ru_maxrss >> 10


def fuzz(names, seconds, seed):
    from tests.tools.fuzz import seeds, worker

    (failures := FOLDER / time.strftime("failures-%Y%m%d-%H%M%S")).mkdir(parents=True)
    gathered, total = seeds.gathered(FOLDER / "seeds.json", Random(seed)), 0
    if lacking := [name for name in names if not gathered[name]]:
        sys.exit(f"No seeds for {', '.join(lacking)}. Remove {FOLDER / 'seeds.json'} to gather them anew.")
    share = max(1, seconds // len(names))
    print(f"{share} s a target; {worker.MEMORY >> 20} MiB, and {worker.PATIENCE} s of CPU an input; seed {seed}")
    print(f"{'target':16}{'seeds':>7}{'inputs':>10}{'failed':>8}{'peak MiB':>10}")
    for name in names:
        counts = memoryview(mmap.mmap(-1, 16)).cast("q")
        with tempfile.TemporaryDirectory(dir=IN_MEMORY) as folder, chdir(folder):
            status, peak = apart(worker.fuzz, name, gathered[name], share, seed, failures, counts)
            if status:
                counts[1] += 1
                data = worker.CURRENT.read_bytes() if counts[0] else b""
                worker.save(failures, name, data, f"{worker.LOG.read_text()}the process died with status {status}")
        total += counts[0]
        print(f"{name:16}{len(gathered[name]):7,}{counts[0]:10,}{counts[1]:8,}{peak:10,}")
    print(f"{'all':23}{total:10,}")
    for report in (reports := sorted(failures.glob("*.txt"))):
        way, *_, cause = report.read_text().strip().split("\n")
        print(f"{os.path.relpath(report.with_suffix(''))}: {way}: {cause[:150]}")
    if not reports:
        failures.rmdir()
    return bool(reports)


def again(path):
    from tests.tools.fuzz import worker

    out = os.fdopen(os.dup(1), "w", errors="backslashreplace")
    worker.confine()
    report = worker.fault_of(worker.TARGETS[path.stem], path.read_bytes())
    print(f"{path.name}: {report or 'passes'}", file=out, flush=True)
    return bool(report)


def main():
    parser, given = options()
    load(is_traced=not given.again)
    from tests.tools.fuzz.targets import TARGETS

    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"no target {', '.join(unknown)}; there are {', '.join(TARGETS)}")
    if not given.again:
        return fuzz(given.targets or list(TARGETS), given.seconds, given.seed)
    paths = [each.resolve() for each in given.again if each.suffix != ".txt"]
    with tempfile.TemporaryDirectory(dir=IN_MEMORY) as folder, chdir(folder):
        statuses = [apart(again, each)[0] for each in paths]
    return any(statuses)


if __name__ == "__main__":
    sys.exit(int(main()))
