"""The keys of a Windows console, from its events. To `msvcrt.getwch`, Shift-Tab is Tab and à starts an arrow."""

import codecs
import os
import struct
from collections.abc import Callable
from contextlib import suppress

from feedcli.system.interface import Keys
from feedcli.system.keystrokes import SHIFT_TAB

# INPUT_RECORD as a key's: kind, whether it went down, repeats, the key, (its scan code), UTF-16 unit, modifiers.
EVENT = struct.Struct("<H2xiHH2xHI")
KEY_EVENT = 1
ALT, CTRL, SHIFT = 0x3, 0xC, 0x10  # left and right
SEQUENCES = {0x23: "F", 0x24: "H", 0x25: "D", 0x26: "A", 0x27: "C", 0x28: "B", 0x2E: "3~"}  # End, Home, arrows, Del


class WindowsKeys(Keys):
    def __init__(self, events: Callable[[int], bytes]) -> None:
        self.wants_suspend = False
        self._events = events
        self._fd: int | None = None
        self._decoder = codecs.getincrementaldecoder("utf-16-le")("ignore")

    def take(self) -> bool:
        with suppress(OSError):  # no mode needs changing: only a read of text echoes or waits for Enter
            self._fd = os.open("CONIN$", os.O_RDWR)
        return self._fd is not None

    def release(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def read(self) -> str:
        typed = ""
        events = b"" if self._fd is None else self._events(self._fd)
        for kind, is_down, repeats, code, unit, modifiers in EVENT.iter_unpack(events):
            has_alt = modifiers & ALT and not modifiers & CTRL  # both together are AltGr, which types characters
            if kind == KEY_EVENT and is_down and unit and not has_alt:  # arrows and the like have no unit
                key = self._decoder.decode(unit.to_bytes(2, "little"))
                typed += (SHIFT_TAB if key == "\t" and modifiers & SHIFT else key) * repeats
            elif kind == KEY_EVENT and is_down and code in SEQUENCES and not has_alt:
                typed += f"\x1b[{SEQUENCES[code]}" * repeats
        return typed

    def suspend(self) -> None:
        pass
