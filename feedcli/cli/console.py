"""The standard streams, and what they are attached to."""

import codecs
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from feedcli import signals
from feedcli.cli import moments, values
from feedcli.cli.options import FormatOptions
from feedcli.errors import Interrupted, UsageError
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.system import system

if TYPE_CHECKING:
    from rich.console import RenderableType

    from feedcli.views.canvas import Look

Formats = tuple[str, ...]
Mask = Callable[[str], str]

FORMATS = ("table", "json", "csv")
PARTING_PATIENCE = 0.25  # seconds that a reader gets after Ctrl-C


def _text_encoding(fd: int) -> str:
    return codecs.lookup(system.text_encoding(fd)).name


class Console:
    def __init__(self, options: FormatOptions, is_lossless: bool = True, formats: Formats = FORMATS, mask: Mask = str):
        self._mask = mask
        self.is_terminal, self.errors_are_terminal = system.is_terminal(1), system.is_terminal(2)
        terminals = filter(system.is_terminal, (1, 2))
        self.is_dumb = os.environ.get("TERM") == "dumb" or not all(map(system.enable_escapes, terminals))
        asked = options.format and values.choice(options.format, formats, "--format")
        if options.json and asked not in (None, "json"):
            raise UsageError(f"--json does not go with --format {asked}", "Choose one of them.")
        self.format = asked or ("table" if self.is_terminal and not options.json else "json")
        self.zone = moments.zone(getattr(options, "tz", None))
        self._encoding = _text_encoding(1)
        encoding = self._encoding if self.format == "table" else "utf-8"
        self.out = Outlet(1, "standard output", is_lossless=is_lossless, encoding=encoding)
        errors = Outlet(2, "standard error", is_lossless=is_lossless, encoding=_text_encoding(2))
        self.notices = Notices(errors, quiet=options.quiet)

    @property
    def is_styled(self) -> bool:
        return self.is_terminal and not self.is_dumb

    @cached_property
    def look(self) -> "Look":
        from feedcli.views.canvas import Look

        return Look(self._encoding == "utf-8", color=not os.environ.get("NO_COLOR"), zone=self.zone, mask=self._mask)

    @property
    def width(self) -> int:
        from feedcli.views.terminal import size

        return size()[0]

    def show(self, what: "RenderableType") -> None:
        from feedcli.views.reports import rendered

        self.out.lines.append(rendered(what, self.width, self.look, is_terminal=self.is_styled))

    @contextmanager
    def closing(self) -> Iterator["Console"]:
        """However the work ends, what it wrote goes out in whole lines."""
        patience = None
        try:
            yield self
        except Interrupted:
            patience = PARTING_PATIENCE
            raise
        finally:
            with signals.deferred():
                self.notices.flush()
                try:
                    try:
                        self.out.close(patience)
                    finally:  # a signal may also come while that waits
                        self.out.end_line()
                    if self.out.backlog and not self.is_terminal:
                        self.notices.say(f"the reader of our output never took its last {self.out.backlog:,} bytes")
                finally:
                    self.notices.close(PARTING_PATIENCE)
