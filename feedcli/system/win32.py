"""The calls that only Windows has, with no decision of ours. They have met only stand-ins."""

import ctypes
import msvcrt
import os
import signal
import sys
from ctypes.wintypes import DWORD, HANDLE

from feedcli.system.windows import Calls
from feedcli.system.windows_keys import EVENT

assert sys.platform == "win32"  # mypy reads no further for the others

_kernel = ctypes.WinDLL("kernel32")


class Win32(Calls):
    binary_flag: int = os.O_BINARY
    break_signal: int = signal.SIGBREAK

    def console_mode(self, fd: int) -> int | None:
        mode = DWORD()
        return mode.value if _kernel.GetConsoleMode(_handle(fd), ctypes.pointer(mode)) else None

    def set_console_mode(self, fd: int, mode: int) -> bool:
        return bool(_kernel.SetConsoleMode(_handle(fd), DWORD(mode)))

    def console_events(self, fd: int) -> bytes:
        count = DWORD()
        if not _kernel.GetNumberOfConsoleInputEvents(_handle(fd), ctypes.pointer(count)) or not count.value:
            return b""
        events = ctypes.create_string_buffer(count.value * EVENT.size)
        is_read = _kernel.ReadConsoleInputW(_handle(fd), events, DWORD(count.value), ctypes.pointer(count))
        return events.raw[: count.value * EVENT.size] if is_read else b""


def _handle(fd: int) -> HANDLE:
    return HANDLE(msvcrt.get_osfhandle(fd))
