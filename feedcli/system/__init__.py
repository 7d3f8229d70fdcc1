"""All that differs between Linux, macOS and Windows. `interface.py` says what `system` does."""

import sys

from feedcli.system.interface import System

system: System

if sys.platform == "win32":
    from feedcli.system.win32 import Win32
    from feedcli.system.windows import Windows

    system = Windows(Win32())
elif sys.platform == "linux":
    from feedcli.system.linux import Linux

    system = Linux()
else:
    from feedcli.system.posix import Posix

    system = Posix()
