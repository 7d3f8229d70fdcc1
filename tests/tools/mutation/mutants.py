"""A seeded sample of cosmic-ray's mutants."""

import ast
import difflib
import hashlib
import pickle
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass

import parso
from cosmic_ray.ast import ast_nodes
from cosmic_ray.operators.provider import OperatorProvider

# Each area's share of the sample, in sixths, and its files.
AREAS = {
    "book": (1, "market/book.py market/buckets.py"),
    "channels": (2, "channels/**/*.py"),
    "masking": (1, "net/secrets.py run/masking.py"),
    "capture": (2, "capture/**/*.py"),
}
WRITERS = ("feedcli/capture/recorder.py", "feedcli/capture/packers.py")
# No operator changes these, and to ask each of two hundred is slow.
INERT, PUNCTUATION = {"name", "newline", "string", "trailer", "atom_expr", "simple_stmt"}, set("()[]{},.:=")
OPERATORS = {
    name: OperatorProvider()[name]() for name in OperatorProvider() if not OperatorProvider()[name].arguments()
}


@dataclass(frozen=True)
class Mutant:
    name: str  # lasts until its own line changes
    area: str
    path: str
    line: int
    source: str
    diff: str


def sources(root, area):
    paths = (path for pattern in AREAS[area][1].split() for path in sorted(root.glob(f"feedcli/{pattern}")))
    return {name: path.read_text() for path in paths if (name := str(path.relative_to(root))) not in WRITERS}


def _hash(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _annotations(source):
    """As spans of (line, column)."""
    lines = source.encode().split(b"\n")
    for node in ast.walk(ast.parse(source)):
        for part in filter(None, (getattr(node, "annotation", None), getattr(node, "returns", None))):
            ends = (part.lineno, part.col_offset), (part.end_lineno, part.end_col_offset)
            yield [(line, len(lines[line - 1][:at].decode())) for line, at in ends]


def _scope(node):
    outer = node.search_ancestor("funcdef", "classdef")
    return f"{_scope(outer)}.{outer.name.value}" if outer else ""


def _sites(path, source):
    """Each place that can be changed, by a key without a line number, with the ways to change it."""
    nodes, lines, spans = list(ast_nodes(parso.parse(source))), source.split("\n"), list(_annotations(source))
    ways = defaultdict(list)
    for at, node in enumerate(nodes):
        if node.type in INERT or getattr(node, "value", None) in PUNCTUATION:
            continue
        if node.parent and node.parent.type == "parameters":
            continue  # the `*` and `/` of a signature are no operators
        for name, operator in OPERATORS.items():
            for index, (start, _) in enumerate(operator.mutation_positions(node)):
                if not any(first <= start < last for first, last in spans):
                    ways[start, at].append((name, index))
    seen = Counter()
    for (start, at), changes in sorted(ways.items()):
        seen[key := (path, _scope(nodes[at]), lines[start[0] - 1].strip())] += 1
        yield (*key, seen[key]), start[0], nodes[at], changes


def _mutated(node, name, index):
    node = pickle.loads(pickle.dumps(node))  # a copy, with the tree around it
    root, siblings = node.get_root_node(), node.parent.children
    at = next(at for at, each in enumerate(siblings) if each is node)
    changed = OPERATORS[name].mutate(node, index)
    siblings[at : at + 1] = [] if changed is None else [changed]
    # cosmic-ray's name is undefined here, and the NameError would be an unearned kill.
    return root.get_code().replace("CosmicRayTestingException", "FloatingPointError")


def _draw(area, files, seed):
    """One mutant a site. Otherwise most would be among the eleven for each `+`, which nearly any test kills."""
    sites = [site for path, source in files.items() for site in _sites(path, source)]
    for key, line, node, changes in sorted(sites, key=lambda site: _hash(seed, site[0])):
        change = min(changes, key=lambda change: _hash(seed, key, change))
        path, source = key[0], _mutated(node, *change)
        try:
            with warnings.catch_warnings(action="ignore"):
                compile(source, path, "exec")
        except SyntaxError:
            continue
        lines = difflib.unified_diff(files[path].split("\n"), source.split("\n"), n=0, lineterm="")
        diff = "\n".join(each for each in list(lines)[2:] if not each.startswith("@@"))
        yield Mutant(_hash(key, change)[:10], area, path, line, source, diff)


def sample(root, seed, count):
    """What a small area cannot supply goes to the larger ones."""
    chosen, shares = [], sum(share for share, _ in AREAS.values())
    for area, (share, _) in sorted(AREAS.items(), key=lambda item: item[1][0]):
        wanted = range((count - len(chosen)) * share // shares)
        chosen += [mutant for _, mutant in zip(wanted, _draw(area, sources(root, area), seed), strict=False)]
        shares -= share
    return chosen
