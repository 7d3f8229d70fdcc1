"""Mutation testing on a scratch copy: python -m tests.tools.mutate [--seed N] [--count N]

Needs the extras `test` and `mutate`. Exits with 1 if less than 90% of the mutants that change behaviour die.
"""

import argparse
import sys
import tempfile
import time
import tomllib
from collections import Counter
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from tests.tools.mutation.baseline import baseline
from tests.tools.mutation.choice import Choice
from tests.tools.mutation.mutants import AREAS, sample, sources
from tests.tools.mutation.scratch import CHECKOUT, Scratch
from tests.tools.mutation.trial import Trials

EQUIVALENT = tomllib.loads((Path(__file__).parent / "mutation/equivalent.toml").read_text())
OUTCOMES = ("killed", "equivalent", "survived")
GOAL = 0.9


def arguments():
    parser = argparse.ArgumentParser(description=__doc__.partition(":")[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--budget", type=float, default=8, help="seconds of tests that a mutant must outlive")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of the sample, try only these mutants")
    parser.add_argument("--cache", type=Path, default=CHECKOUT / ".mutate_cache", help="where the baseline is kept")
    return parser.parse_args()


def judge(mutant, trials):
    killer = trials.killer(mutant)
    outcome = "killed" if killer else "equivalent" if mutant.name in EQUIVALENT else "survived"
    title = f"{mutant.name} {mutant.path}:{mutant.line}"
    print(outcome, title, (killer or "")[:150], file=sys.stderr)
    if outcome == "survived":
        print(f"{title}\n{mutant.diff}\n", flush=True)
    elif killer and mutant.name in EQUIVALENT:
        print(f"{title} is listed as equivalent, but dies of {killer}\n", flush=True)
    return outcome


def score(counts):
    return counts["killed"] / (counts["killed"] + counts["survived"] or 1)


def print_tally(tally):
    print(*(f"{title:>10}" for title in ("", "total", *OUTCOMES, "score")))
    for area, counts in tally.items():
        figures = (counts.total(), *(counts[outcome] for outcome in OUTCOMES), f"{score(counts):.1%}")
        print(f"{area:<10}", *(f"{figure:>10}" for figure in figures))


def main():
    options, began, tally = arguments(), time.monotonic(), {area: Counter() for area in (*AREAS, "all")}
    with tempfile.TemporaryDirectory(prefix="mutate-") as place, closing(Scratch(Path(place))) as scratch:
        scratch.prove()
        originals = {path: source for area in AREAS for path, source in sources(scratch.root, area).items()}
        trials = Trials(scratch, Choice(originals, *baseline(scratch, originals, options.cache)), options.budget)
        for mutant in sample(scratch.root, options.seed, options.count):
            if not options.only or mutant.name in options.only:
                outcome = judge(mutant, trials)
                tally[mutant.area][outcome] += 1
                tally["all"][outcome] += 1
    print_tally(tally)
    print(f"cosmic-ray {version('cosmic-ray')}, seed {options.seed}, {time.monotonic() - began:.0f} s")
    return int(score(tally["all"]) < GOAL)


if __name__ == "__main__":
    sys.exit(main())
