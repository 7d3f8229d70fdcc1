"""Runs the suite on the unmutated copy: it must pass, and shows what each test reaches and costs."""

import hashlib
import json
import sys
from collections import defaultdict

from tests.tools.mutation.probes import probed

# These judge the source's text and imports, which probes change and a user cannot see.
LEFT_OUT = ("tests/test_architecture.py",)


def digest(*paths):
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def measure(scratch, file):
    hits = scratch.place / "venv/hits"
    for _ in range(2):  # a test of timing may fail once on a busy machine
        hits.write_text("")
        if not (result := scratch.run([file]))["failed"]:
            break
    else:
        raise SystemExit(f"{scratch.log()}\nthe unmutated copy fails: {result['failed']}")
    tests = {name: {"seconds": seconds, "places": []} for name, seconds in result["seconds"].items()}
    for line in sorted(set(hits.read_text().splitlines())):
        place, _, name = line.partition(" ")
        if name in tests:
            tests[name]["places"].append(place)
    return tests


def baseline(scratch, sources, cache):
    """The seconds of each test, and the tests of each place. `cache` keeps them until the code or the test changes."""
    root, seconds, reach = scratch.root, {}, defaultdict(set)
    common = digest(*sorted([*root.glob("feedcli/**/*.py"), *root.glob("tests/support/**/*.py")]))[:16]
    cache.mkdir(parents=True, exist_ok=True)
    with scratch.changed({path: probed(path, source) for path, source in sources.items()}):
        for path in sorted(root.glob("tests/**/test_*.py")):
            if (file := str(path.relative_to(root))) in LEFT_OUT:
                continue
            kept = cache / f"{path.stem}-{common}-{digest(path, root / 'tests/conftest.py')[:16]}.json"
            if not kept.exists():
                print(f"baseline {file}", file=sys.stderr)
                kept.write_text(json.dumps(measure(scratch, file)))
            for name, test in json.loads(kept.read_text()).items():
                seconds[name] = test["seconds"]
                for place in test["places"]:
                    reach[place].add(name)
    return seconds, reach
