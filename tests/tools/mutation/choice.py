"""Which tests a mutant meets, and in what order."""

import ast
from collections import Counter

from tests.tools.mutation.probes import statements

LOADING = 0.1  # seconds to collect one more test file


def _around(nodes, line):
    """The innermost that holds a line."""
    holding = (node for node in nodes if node.lineno <= line <= node.end_lineno)
    return max(holding, key=lambda node: (node.lineno, node.col_offset), default=None)


def _names(node):
    return {getattr(each, "id", None) or getattr(each, "attr", None) for each in ast.walk(node)} - {None}


class Choice:
    def __init__(self, sources, seconds, reach):
        self.seconds, self._reach = seconds, reach
        self._trees = {path: ast.parse(source) for path, source in sources.items()}
        self._statements = {path: statements(tree) for path, tree in self._trees.items()}

    def _tests(self, path, nodes):
        return set().union(*(self._reach.get(f"{path}:{node.lineno}", ()) for node in nodes))

    def _candidates(self, path, line):
        """The likelier ones first."""
        inner = self._statements[path]
        if node := _around(inner, line):
            return [self._tests(path, [node])]
        # A constant, a default or a decorator: those that reach a use of it, then any that reach its file.
        outer = [node for node in ast.walk(self._trees[path]) if isinstance(node, ast.stmt)]
        node = _around(outer, line) or min((each for each in outer if each.lineno > line), key=lambda each: each.lineno)
        near = self._tests(path, inner & set(ast.walk(node)))
        defined = set().union(*map(_names, getattr(node, "targets", None) or [getattr(node, "target", ast.Pass())]))
        for other, nodes in self._statements.items() if defined else ():
            near |= self._tests(other, [each for each in nodes if defined & _names(each)])
        return [near, self._tests(path, inner) - near] if near or inner else [set(self.seconds)]

    def _cheapest(self, tests, path):
        """The tests of the same part come first. Each further case of a function counts as dearer, for variety."""
        cases, costs, mirror = Counter(), {}, f"tests/{path.split('/')[1]}/"
        for test in sorted(tests, key=lambda test: (self.seconds[test], test)):
            cases[function := test.partition("[")[0]] += 1
            costs[test] = not test.startswith(mirror), self.seconds[test] * cases[function]
        return sorted(costs, key=costs.get)

    def rounds(self, mutant, budget):
        """Lists of tests that grow, since pytest collects all of a list before it runs the first."""
        rounds, files, spent = [[], [], []], set(), 0
        for tests in self._candidates(mutant.path, mutant.line):
            for test in self._cheapest(tests, mutant.path):
                cost = self.seconds[test] + LOADING * ((file := test.partition("::")[0]) not in files)
                if spent + cost <= budget:
                    rounds[(spent > 0.4) + (spent > 2)].append(test)
                    spent += cost
                    files.add(file)
        return list(filter(None, rounds))
