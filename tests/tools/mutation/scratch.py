"""A copy of the checkout, with an interpreter that knows no other feedcli."""

import json
import os
import shutil
import site
import subprocess
import venv
from contextlib import contextmanager
from importlib.util import cache_from_source
from pathlib import Path

CHECKOUT = Path(__file__).parents[3]
COPIED = ("feedcli", "tests", "docs", "README.md", "CHANGELOG.md", "pyproject.toml")


class Scratch:
    def __init__(self, place):
        self.place, self.root, self.python = place, place / "copy", place / "venv/bin/python"
        self._copy()
        # The tests set PYTHONPATH and change directory, so only the interpreter itself can lead their subprocesses
        # here. A directory that a .pth file names has its own .pth files ignored, the checkout's among them.
        venv.create(place / "venv", symlinks=True)
        packages = next(place.glob("venv/lib/*/site-packages"))
        (packages / "copy.pth").write_text("\n".join([str(self.root), *site.getsitepackages()]))
        env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PYTEST"))}
        env |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONHASHSEED": "0", "MALLOC_ARENA_MAX": "2"}
        command, pipe = [self.python, "-m", "tests.tools.mutation.worker"], subprocess.PIPE
        self._worker = subprocess.Popen(command, cwd=self.root, env=env, stdin=pipe, stdout=pipe, text=True)

    def _copy(self):
        self.root.mkdir()
        for name in COPIED:
            if (CHECKOUT / name).is_dir():
                shutil.copytree(CHECKOUT / name, self.root / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(CHECKOUT / name, self.root)
        (self.place / "shared").symlink_to(CHECKOUT.parent / "shared")

    def close(self):
        self._worker.communicate()

    def run(self, files, limits=None):
        print(json.dumps({"files": files, "limits": limits or {}}), file=self._worker.stdin, flush=True)
        return json.loads(self._worker.stdout.readline())

    def log(self):
        return (self.place / "pytest.log").read_text(errors="replace")

    @contextmanager
    def changed(self, sources):
        originals = {path: (self.root / path).read_text() for path in sources}
        self._write(sources)
        try:
            yield
        finally:
            self._write(originals)

    def _write(self, sources):
        for path, source in sources.items():
            (self.root / path).write_text(source)
            # Bytecode is judged by the source's size and second, which a mutant can share.
            Path(cache_from_source(self.root / path)).unlink(missing_ok=True)

    def prove(self):
        """A subprocess that a test starts in another directory must meet a change made to the copy."""
        (self.root / "tests/proof.py").write_text(
            "from tests.support.cli import feedcli\n"
            "def test_proof(tmp_path, monkeypatch):\n"
            "    monkeypatch.chdir(tmp_path)\n"
            "    assert feedcli('--version', code=None).code == 77\n"
        )
        with self.changed({"feedcli/__main__.py": "raise SystemExit(77)"}):
            result = self.run(["tests/proof.py"])
        if result["failed"] or not result["seconds"]:
            raise SystemExit(f"{self.log()}\nthe tests' subprocesses do not run the copy")
