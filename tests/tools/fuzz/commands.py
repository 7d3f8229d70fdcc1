"""Runs feedcli in this process, and judges what it did."""

import gc
import inspect
import json
import os
import re
import sys
from functools import cache
from pathlib import Path

from typer.core import TyperCommand

from feedcli.cli import app
from feedcli.cli.main import EXIT_BUG, run

INPUT = Path("input")  # in the folder of the process that fuzzes
OUT, ERR = Path("stdout"), Path("stderr")

_QUOTED = re.compile('"[^"]*"')
_CONTROL = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f\u202e]")


class Fault(BaseException):
    """No Exception, so that feedcli cannot take it for one of its own."""


def prepare():
    for name in [each for each in os.environ if each.startswith("FEEDCLI_")]:
        del os.environ[name]
    os.environ |= dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), os.getcwd())
    os.environ["FEEDCLI_DEBUG"] = "1"
    _start_faster()
    gc.freeze = lambda: None  # or the garbage of each run would be kept for good
    sys.addaudithook(_stay_offline)


def _start_faster():
    """To build a command and parse its options takes several times as long as to run it on a short input."""
    build, parse, parsed = app.command_for, TyperCommand.parse_args, {}
    built = cache(lambda name: build([name]))

    def parse_once(command, context, arguments):
        if (key := (command.name, *arguments)) not in parsed:
            parse(command, context, arguments)
            if len(parsed) > 500:  # typed values never repeat
                parsed.clear()
            parsed[key] = context.params
        context.params = dict(parsed[key])
        return []

    app.command_for = lambda arguments: built(arguments[0])
    TyperCommand.parse_args = parse_once
    inspect.signature = cache(inspect.signature)


def _stay_offline(event, _arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        raise Fault(f"it tried to use the network: {event}")


def feedcli(command, *more):
    """`command` is split at spaces, and may start with variables of the environment, as in a shell."""
    words = command.split()
    settings = dict(each.split("=") for each in words if re.match("[A-Z_]+=", each))
    os.environ |= settings
    for fd, path in ((1, OUT), (2, ERR)):
        os.dup2(opened := os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), fd)
        os.close(opened)
    try:
        code = run([*words[len(settings) :], *more])
    finally:
        sys.stderr.flush()
        for name in settings:
            del os.environ[name]
    judge(command, code, OUT.read_bytes().decode(), ERR.read_bytes().decode(errors="replace"))


def judge(command, code, out, err):
    if code == EXIT_BUG:
        raise Fault(err[max(0, err.find("Traceback")) :].rpartition("\nfeedcli: internal error")[0])
    if "memory that is available" in out + err:
        raise Fault("it ran out of memory")
    if control := _CONTROL.search(err + out * ("--format table" in command)):
        raise Fault(f"a control character would reach the terminal\n{control[0]!r}")
    if "--format csv" in command:
        if len({row.count(",") for row in _QUOTED.sub("", out).split("\n")[:-1]}) > 1:
            raise Fault("the rows of CSV differ in length")
    elif "--format table" not in command:
        *lines, rest = out.split("\n")
        for line in [*lines, rest] if rest else lines:
            require_json(line)


def require_json(line):
    def refuse(constant):
        raise ValueError(constant)

    try:
        json.loads(line, parse_int=str, parse_float=str, parse_constant=refuse)
    except RecursionError:
        pass  # `raw` passes on what the venue nested
    except ValueError as error:
        raise Fault(f"a line is not JSON\n{error}: {line[:300]}") from None
