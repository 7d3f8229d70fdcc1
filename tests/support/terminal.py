"""A program in a real pseudo-terminal, and the screen that it draws."""

import fcntl
import os
import select
import struct
import subprocess
import termios
import time

import pyte

from tests.support.cli import PATIENCE, command_line

FAINT, ITALIC = 2, 3


class Screen(pyte.Screen):
    def select_graphic_rendition(self, *codes, **_):
        """pyte has no faint text, so italics stand for it."""
        super().select_graphic_rendition(*(ITALIC if code == FAINT else code for code in codes))


class Terminal:
    def __init__(self, *arguments, size=(80, 24), env=None, stdin=None, stdout=None, program=None):
        self._master, self._slave = os.openpty()
        self.screen = Screen(*size)
        self.output = b""
        self._stream = pyte.ByteStream(self.screen)
        self.resize(*size)
        self.modes_at_start = self.modes
        self.process = subprocess.Popen(
            program or command_line(arguments),
            stdin=self._slave if stdin is None else stdin,
            stdout=self._slave if stdout is None else stdout,
            stderr=self._slave,
            env=os.environ | {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8", "TZ": "UTC"} | (env or {}),
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(2, termios.TIOCSCTTY, 0),
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._master)
        os.close(self._slave)

    @property
    def modes(self):
        return termios.tcgetattr(self._slave)

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display)

    def resize(self, columns, lines):
        self.screen.resize(lines, columns)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("4H", lines, columns, 0, 0))

    def press(self, keys):
        os.write(self._master, keys.encode())

    def watch(self, seconds):
        deadline = time.monotonic() + seconds
        while select.select([self._master], [], [], max(0, deadline - time.monotonic()))[0]:
            chunk = os.read(self._master, 1 << 16)
            self.output += chunk
            self._stream.feed(chunk)

    def wait_for(self, wanted):
        """Text on the screen, or a condition on the screen's text."""
        deadline = time.monotonic() + PATIENCE
        while not (wanted(self.text) if callable(wanted) else wanted in self.text):
            assert time.monotonic() < deadline, f"{wanted!r} never showed:\n{self.text}"
            self.watch(0.03)
        return self.text

    def finish(self):
        self.wait_for(lambda _: self.process.poll() is not None)
        self.watch(0.05)
        return self.process.returncode
