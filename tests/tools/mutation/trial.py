"""Tries one mutant. A kill must be the mutant's doing, not the machine's."""

INSTANT = 0.05  # seconds; a test this short waits for nothing, so load cannot fail it


class Trials:
    def __init__(self, scratch, choice, budget):
        self.scratch, self.choice, self.budget = scratch, choice, budget
        self._sound = set()  # tests that have passed alone, unmutated

    def _run(self, tests, mutant=None):
        files = list(dict.fromkeys(test.partition("::")[0] for test in tests))
        with self.scratch.changed({mutant.path: mutant.source} if mutant else {}):
            return self.scratch.run(files, {test: 3 + 5 * self.choice.seconds[test] for test in tests})

    def _is_confirmed(self, mutant, test, tests, hung):
        """The original passes, and the mutant fails once more. For a hang, the original passes between the two."""
        again = [test] if test in tests else tests  # it failed on loading
        if (hung or test not in self._sound) and self._run(again)["failed"]:
            return False
        self._sound.update(again)
        is_certain = not hung and self.choice.seconds.get(test, 0) < INSTANT
        return is_certain or bool(self._run(again, mutant)["failed"])

    def killer(self, mutant):
        """The test that kills it, or None."""
        for tests in self.choice.rounds(mutant, self.budget):
            while tests and (result := self._run(tests, mutant))["failed"]:
                test = result["failed"][0]
                if self._is_confirmed(mutant, test, tests, result["hung"]):
                    return f"{test} (hangs)" if result["hung"] else test
                tests = tests[tests.index(test) + 1 :] if test in tests else []
        return None
