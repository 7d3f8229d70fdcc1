"""feedcli with another platform's code: python -m tests.support.platforms macos|windows|old-windows ARGUMENTS

Pipes, terminals, threads and signals are real. What that platform lacks is taken away, and Windows' console is a
stand-in on top of the pseudo-terminal, written from the documentation.
"""

import builtins
import ctypes
import errno
import fcntl
import io
import os
import select
import selectors
import signal
import stat
import sys
import threading
import tty
from collections import defaultdict
from ctypes import c_int32, c_uint16, c_uint32
from pathlib import Path
from types import SimpleNamespace

PLAIN_MODE, VT = 0x3, 0x4
RIGHT_ALT, LEFT_ALT, LEFT_CTRL, SHIFT = 0x1, 0x2, 0x8, 0x10

real = SimpleNamespace(**vars(os), select=select.select, builtin_open=open)


class KeyEvent(ctypes.Structure):
    _fields_ = (
        ("down", c_int32),
        ("repeats", c_uint16),
        ("key", c_uint16),
        ("scan", c_uint16),
        ("unit", c_uint16),
        ("modifiers", c_uint32),
    )


class InputRecord(ctypes.Structure):
    _fields_ = (("kind", c_uint16), ("event", KeyEvent))


def event(unit, modifiers=0, *, down=True, repeats=1, kind=1, key=0x41):
    return bytes(InputRecord(kind, KeyEvent(down, repeats, key, 0x1E, unit, modifiers)))


class Kernel:
    """Each mode that is set goes into ~/console-modes."""

    def __init__(self, has_vt):
        self.has_vt, self.mode, self.events = has_vt, PLAIN_MODE, []

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode
        return real.isatty(handle.value)

    def SetConsoleMode(self, handle, mode):
        if mode.value & VT and not self.has_vt:
            return 0
        self.mode = mode.value
        with (Path.home() / "console-modes").open("a") as log:
            print(self.mode, file=log)
        return 1

    def GetNumberOfConsoleInputEvents(self, handle, count):
        if real.select([handle.value], [], [], 0)[0]:
            typed = real.read(handle.value, 64).decode()
            self.events += [event(ord(key), down=down) for key in typed for down in (True, False)]
        count.contents.value = len(self.events)
        return 1

    def ReadConsoleInputW(self, _handle, buffer, room, count):
        assert self.events, "this would block"
        taken, self.events = self.events[: room.value], self.events[room.value :]
        buffer.raw, count.contents.value = b"".join(taken), len(taken)
        return 1


def as_windows(has_vt):
    kernel, busy = Kernel(has_vt), defaultdict(threading.Lock)

    class File(io.FileIO):
        def read(self, size):
            with busy[self.fileno()]:
                return super().read(size)

        def write(self, data):
            if real.isatty(self.fileno()):
                text = data.decode()
                super().write((text if kernel.mode & VT else text.replace("\x1b", "←")).encode())
                return len(data)
            try:
                with busy[self.fileno()]:
                    return super().write(data)
            except BrokenPipeError:
                raise OSError(errno.EINVAL, "Invalid argument") from None

    def open_file(file, mode="r", *more, **options):
        if isinstance(file, int) and options.get("buffering") == 0:
            return File(file, mode, options.get("closefd", True))
        return real.builtin_open(file, mode, *more, **options)

    def open_fd(path, flags, *more):
        if path != "CONIN$":
            return real.open(path, flags, *more)
        tty.setcbreak(fd := real.open("/dev/tty", flags))
        return fd

    def write(fd, data):
        if not real.isatty(fd):
            return real.write(fd, data)
        real.write(fd, data.decode("cp437").encode())
        return len(data)

    def close(fd):
        with busy[fd]:
            real.close(fd)

    def select_sockets(*arguments):
        for each in (*arguments[0], *arguments[1]):
            if not stat.S_ISSOCK(os.fstat(each if isinstance(each, int) else each.fileno()).st_mode):
                raise OSError(errno.ENOTSOCK, "not a socket")
        return real.select(*arguments)

    builtins.open, os.open, os.write, os.close, os.O_BINARY = open_file, open_fd, write, close, 0
    sys.stdout = io.TextIOWrapper(io.BufferedWriter(File(1, "w", False)), "utf-8")
    os.isatty = lambda fd: stat.S_ISCHR(os.fstat(fd).st_mode)
    select.select, selectors.DefaultSelector = select_sockets, selectors.SelectSelector
    ctypes.WinDLL, signal.SIGBREAK = lambda _: kernel, signal.SIGUSR1
    del select.poll, select.PIPE_BUF, os.set_blocking, os.ttyname
    del signal.setitimer, signal.SIGALRM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP
    sys.modules.update(termios=None, tty=None, fcntl=None, msvcrt=SimpleNamespace(get_osfhandle=int))
    choose("win32")
    del sys.modules["msvcrt"]  # the standard library takes it for a sign of Windows


def as_macos():
    select.PIPE_BUF = 512
    del fcntl.F_GETPIPE_SZ, fcntl.F_SETPIPE_SZ
    choose("darwin")


def choose(platform):
    sys.platform = platform
    import feedcli.system  # noqa: F401

    sys.platform = "linux"


if __name__ == "__main__":
    name = sys.argv.pop(1)
    as_macos() if name == "macos" else as_windows(has_vt=name == "windows")
    from feedcli.cli.main import main

    main()
