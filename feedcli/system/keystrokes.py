"""Cuts what a terminal sends into keys."""

import re

ESC = "\x1b"
SHIFT_TAB = "\x1b[Z"
ESC_WAIT = 0.1  # seconds after which no more follows an Esc
SEQUENCE_WAIT = 0.5  # and after which a sequence that has begun is given up, since Alt+[ looks like one

_UNFINISHED = re.compile(r"\x1b(?:\[\[|\[[0-?]*[ -#%-/]*|O[0-9;]*)?")
_KEY = re.compile(
    r"""\x1b \[\[ [A-E]                   # F1 to F5 of the Linux console
      | \x1b \[ [0-?]* [ -\#%-/]* [$@-~]? # CSI, which rxvt may end with $
      | \x1b O [0-9;]* [ -~]?             # SS3
      | \x1b [^\x1b]                      # Alt and a key
      | .""",
    re.VERBOSE | re.DOTALL,
)


class Keystrokes:
    """A key is a character, a lone Esc or Shift-Tab. Every other sequence is dropped."""

    def __init__(self) -> None:
        self._held = ""  # the start of a sequence, or an Esc that may be one
        self._held_at = 0.0

    def feed(self, typed: str, now: float) -> list[str]:
        """Call it also when nothing was typed: only that tells a lone Esc."""
        if not typed:
            if now - self._held_at < (ESC_WAIT if self._held == ESC else SEQUENCE_WAIT):
                return []
            held, self._held = self._held, ""
            return [ESC] if held == ESC else []
        text = self._held + typed
        last = text.rfind(ESC)
        end = last if last >= 0 and _UNFINISHED.fullmatch(text, last) else len(text)
        self._held, self._held_at = text[end:], now
        return [key for key in _KEY.findall(text, 0, end) if len(key) == 1 or key == SHIFT_TAB]
