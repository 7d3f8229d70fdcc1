"""feedcli as a subprocess, through real pipes."""

import json
import os
import select
import subprocess
import sys
import time
from dataclasses import dataclass

COMMAND = [sys.executable, "-m", "feedcli"]
PATIENCE = 40  # seconds; only a failing test waits this long


def parse(line):
    """Decimals stay text, so that a test sees every digit."""
    return json.loads(line, parse_float=str)


def command_line(arguments):
    """The first argument is split at spaces; the others are taken as they are."""
    return [*COMMAND, *arguments[0].split(), *map(str, arguments[1:])]


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [parse(line) for line in self.out.split("\n")[:-1]]

    def of(self, kind):
        return [record for record in self.records if record["type"] == kind]

    @property
    def codes(self):
        return [record["code"] for record in self.of("status")]


def feedcli(*arguments, stdin=b"", env=None, code=0):
    """Runs to the end, and checks the exit code unless `code` is None."""
    done = subprocess.run(
        command_line(arguments), input=stdin, capture_output=True, timeout=PATIENCE, env=os.environ | (env or {})
    )
    result = Result(done.returncode, done.stdout.decode(), done.stderr.decode())
    assert code in (None, result.code), result.err
    return result


class Running:
    """A process whose lines are read as they come."""

    def __init__(self, *arguments, env=None):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(command_line(arguments), bufsize=0, env=os.environ | (env or {}), **pipes)
        self._unread = {self.process.stdout: b"", self.process.stderr: b""}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.__exit__(None, None, None)

    def line(self, stream=None):
        stream, deadline = stream or self.process.stdout, time.monotonic() + PATIENCE
        while b"\n" not in self._unread[stream]:
            assert select.select([stream], [], [], max(0, deadline - time.monotonic()))[0], "no line came"
            chunk = os.read(stream.fileno(), 1 << 16)
            assert chunk, f"the program ended: {self.process.stderr.read()}"
            self._unread[stream] += chunk
        line, _, self._unread[stream] = self._unread[stream].partition(b"\n")
        return line.decode()

    def record(self):
        return parse(self.line())

    def notice(self, holding):
        while holding not in (line := self.line(self.process.stderr)):
            pass
        return line

    def finish(self, signal=None):
        """What was not read yet."""
        if signal:
            self.process.send_signal(signal)
        outputs = self.process.communicate(timeout=PATIENCE)
        out, err = (held + (rest or b"") for held, rest in zip(self._unread.values(), outputs, strict=True))
        return Result(self.process.returncode, out.decode(), err.decode())


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return outcome
