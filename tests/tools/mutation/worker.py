"""Runs tests in the scratch copy: a line of JSON asks, and one answers.

Each request gets a fork of this process, which has loaded the libraries but nothing of feedcli.
"""

import gc
import importlib
import json
import os
import resource
import select
import signal
import sys
import time
from contextlib import suppress

import pytest

from tests.tools.mutation import probes

LIBRARIES = "hypothesis.strategies msgspec pyte rich.console trustme typer websocket websockets.sync.server"
PLUGINS = "_hypothesis_pytestplugin pytest_timeout"
OPTIONS = "-q --tb=short -o addopts= -p no:cacheprovider -p pytest_timeout -p _hypothesis_pytestplugin"
LIMITS = {resource.RLIMIT_AS: 3 << 30, resource.RLIMIT_FSIZE: 1 << 30, resource.RLIMIT_CPU: 600}
LOADING = 60  # seconds for imports and collection


class Reporter:
    """Keeps the wanted tests, in their order, and tells the parent how each goes."""

    def __init__(self, pipe, wanted):
        self.pipe, self.wanted = pipe, wanted

    def tell(self, *event):
        os.write(self.pipe, json.dumps(event).encode() + b"\n")

    def pytest_collection_modifyitems(self, items):
        found = {item.nodeid: item for item in items if not item.get_closest_marker("live")}
        items[:] = [found[name] for name in self.wanted or found if name in found]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        probes.forget()
        self.tell("began", item.nodeid)
        began = time.monotonic()
        result = yield
        self.tell("ended", item.nodeid, time.monotonic() - began)
        return result

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.tell("failed", report.nodeid)


def child(pipe, files, limits):
    os.setsid()
    for limit, value in LIMITS.items():
        resource.setrlimit(limit, (value, value))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open("../pytest.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 1)
    os.dup2(1, 2)
    reporter = Reporter(pipe, limits)
    options = [*OPTIONS.split(), "--basetemp=../tmp", *["-x"] * bool(limits)]
    reporter.tell("exit", int(pytest.main([*options, *files], [reporter])))


def watch(pipe, limits):
    result, test, unread = {"seconds": {}, "failed": [], "hung": False}, "loading", b""
    while select.select([pipe], [], [], limits.get(test, LOADING) if limits else None)[0]:
        chunk = os.read(pipe, 1 << 16)
        *lines, unread = (unread + chunk).split(b"\n") if chunk else (b'["exit", -1]', b"")
        for line in lines:
            match json.loads(line):
                case ["began", name]:
                    test = name
                case ["ended", name, seconds]:
                    result["seconds"][name], test = seconds, "loading"
                case ["failed", name]:
                    result["failed"].append(name)
                case ["exit", code]:
                    if code not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED) and not result["failed"]:
                        result["failed"].append(test)
                    return result
    return result | {"hung": not result["failed"], "failed": result["failed"] or [test]}


def run(files, limits):
    """With `limits`, seconds by test, runs those tests until one fails. Without, runs all in `files`."""
    reading, writing = os.pipe()
    if not (pid := os.fork()):
        try:
            child(writing, files, limits)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        return watch(reading, limits)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        os.close(reading)


if __name__ == "__main__":
    for module in f"{LIBRARIES} {PLUGINS}".split():
        importlib.import_module(module)
    gc.freeze()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would pass on "ignore"
    for request in sys.stdin:
        print(json.dumps(run(**json.loads(request))), flush=True)
