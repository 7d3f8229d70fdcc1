"""Notes which test reaches which statement.

A probe writes at once, so that a subprocess counts even if its test kills it, and code without probes runs at
full speed, which the tests of timing need. A tracer gives neither.
"""

import ast
import os
import sys

HITS = os.path.join(sys.prefix, "hits")  # the scratch copy's own interpreter
_seen = set()


def hit(place):
    if place not in _seen:
        _seen.add(place)
        if test := os.environ.get("PYTEST_CURRENT_TEST"):
            try:
                with open(HITS, "a") as file:
                    file.write(f"{place} {test.rpartition(' ')[0]}\n")
            except OSError:  # some tests take files away from the program
                pass


def forget():
    _seen.clear()


def statements(tree):
    """Those within functions. The others run on import, for whichever test comes first."""
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    inner = (node for function in functions for part in function.body for node in ast.walk(part))
    return {node for node in inner if isinstance(node, ast.stmt)}


def probed(path, source):
    tree = ast.parse(source)
    wanted = statements(tree)

    class Prober(ast.NodeTransformer):
        def visit(self, node):
            self.generic_visit(node)
            return [*ast.parse(f"_hit('{path}:{node.lineno}')").body, node] if node in wanted else node

    Prober().visit(tree)
    first = next((n for n, node in enumerate(tree.body) if not _must_lead(node)), len(tree.body))
    tree.body[first:first] = ast.parse(f"from {__name__} import hit as _hit").body
    return ast.unparse(tree)


def _must_lead(node):
    return isinstance(node, ast.Expr) or getattr(node, "module", None) == "__future__"
