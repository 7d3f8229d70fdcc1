"""The entry point, and the one place where an error becomes lines on stderr and an exit code."""

import errno
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from feedcli import signals
from feedcli.errors import FeedError, Finished, Interrupted, UsageError, WriteError
from feedcli.system import system
from feedcli.text import clip, printable

EXIT_BUG = 70
LINE_LENGTH = 400
COLLECT_AFTER = 10_000  # allocations; at the default, 700, one snapshot sets off dozens of collections


def main() -> NoReturn:
    gc.disable()  # importing makes no garbage, and looking for some slows it
    if sys.stderr is None:  # closed by the caller; the next socket would take its number
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        signals.install()  # before the slow imports, so that an early Ctrl-C leaves no traceback
        code = run(sys.argv[1:])
    except Interrupted as interrupt:
        code = interrupt.exit_code
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    system.restore_terminals()
    # Threads may still be connecting or waiting on stdin, and there is nothing left to wait for.
    os._exit(code)


def run(arguments: list[str]) -> int:
    import typer

    from feedcli.cli import guesses
    from feedcli.cli.app import command_for, without_alias
    from feedcli.market.pairs import QUOTES
    from feedcli.net.secrets import Secrets

    secrets, arguments = Secrets(QUOTES), without_alias(arguments)
    try:
        command = command_for(arguments)
        gc.freeze()
        gc.set_threshold(COLLECT_AFTER)
        gc.enable()
        code = command.main(arguments, prog_name="feedcli", standalone_mode=False, obj=secrets)
        if sys.stdout:
            sys.stdout.flush()  # the help and the version go this way
        return code or 0
    except (Finished, BrokenPipeError):
        return 0
    except SystemExit as exit:  # shell completion ends this way
        return exit.code if isinstance(exit.code, int) else 0
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "feedcli")
        message, option = " ".join(error.format_message().split()), getattr(error, "option_name", None)
        return _tell(guesses.mistake(message, option, arguments, command), secrets.scrub_url)
    except FeedError as error:
        return _tell(error, secrets.scrub_url)
    except MemoryError:
        pass  # what filled the memory is freed only once the handler is left
    except Exception as bug:
        if isinstance(bug, OSError) and bug.errno == errno.EINVAL and system.has_reader_left(1, bug):
            return 0
        if isinstance(bug, OSError) and bug.errno in (errno.ENOSPC, errno.EFBIG):
            return _tell(WriteError(f"cannot write to standard output: {bug.strerror}"), secrets.scrub_url)
        cause = f"internal error: {type(bug).__name__}: {bug}"
        error_ = FeedError(cause, "FEEDCLI_DEBUG=1 shows where. Please report it.")
        error_.exit_code = EXIT_BUG
        return _tell(error_, secrets.scrub_url)
    return _tell(UsageError("the input is too large for the memory that is available", "Allow more memory."), str)


def _tell(error: FeedError, scrub: Callable[[str], str]) -> int:
    lines = [printable(clip(scrub(text), LINE_LENGTH)) for text in (f"feedcli: {error.cause}", error.hint) if text]
    if os.environ.get("FEEDCLI_DEBUG") == "1":
        from traceback import format_exc

        lines[:0] = [printable(scrub(line)) for line in format_exc().rstrip().split("\n")]
    with suppress(OSError, AttributeError):
        sys.stderr.write("\n".join(lines) + "\n")
    return error.exit_code
