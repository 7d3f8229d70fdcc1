"""A line that is being edited, and its history. prompt_toolkit obeys the keys, and never sees the terminal."""

import asyncio
import re
from collections import deque

from prompt_toolkit.application import Application
from prompt_toolkit.application.current import set_app
from prompt_toolkit.buffer import Buffer
from prompt_toolkit.document import Document
from prompt_toolkit.filters import Condition, is_searching
from prompt_toolkit.history import InMemoryHistory
from prompt_toolkit.input import DummyInput
from prompt_toolkit.input.vt100_parser import Vt100Parser
from prompt_toolkit.key_binding import KeyBindings, KeyPress, KeyPressEvent
from prompt_toolkit.layout import BufferControl, HSplit, Layout, SearchBufferControl, Window
from prompt_toolkit.output import DummyOutput

from feedcli.views.pastes import depth_after, finished_part, messages_in

LONG_RUN = 32  # characters: more than any key's sequence
UNDO_CHARACTERS = 1 << 22

_RUN = re.compile(f"([^\x00-\x1f\x7f]{{{LONG_RUN + 1},}})")
_CONTROL = re.compile("[\x00-\x08\n-\x1f\x7f]")  # all but Tab


class _Buffer(Buffer):
    def save_to_undo_stack(self, clear_redo_stack: bool = True) -> None:
        """Each key saves the whole text, and the library forgets none."""
        super().save_to_undo_stack(clear_redo_stack)
        del self._undo_stack[: -1 - UNDO_CHARACTERS // (len(self.text) + 1)]


class Editor:
    def __init__(self) -> None:
        self.has_ended = False  # by Ctrl-D
        self._entered: list[str] = []
        self._keys: list[KeyPress] = []  # as they are parsed
        self._due: deque[KeyPress] = deque()
        self._parser = Vt100Parser(self._keys.append)
        self._buffer, self._search = _Buffer(history=InMemoryHistory()), SearchBufferControl()
        self._control = BufferControl(self._buffer, search_buffer_control=self._search)
        layout = Layout(HSplit([Window(self._control), Window(self._search)]))
        self._app = Application[None](layout, key_bindings=self._bindings(), input=DummyInput(), output=DummyOutput())
        self._app.timeoutlen = None  # type: ignore[assignment]  # as documented; it would start a timer
        self._loop = asyncio.new_event_loop()  # the history is loaded by a task; the loop runs only within `feed`

    @property
    def sought(self) -> str | None:
        """During a search of the history."""
        return self._search.buffer.text if self._app.layout.is_searching else None

    @property
    def line(self) -> tuple[str, int]:
        """The text, and the cursor's place in it."""
        document, state = self._buffer.document, self._control.search_state
        if self.sought:
            document = self._buffer.document_for_search(type(state)(self.sought, state.direction))
        return document.text, document.cursor_position

    def feed(self, typed: str) -> list[str]:
        """Returns the messages that were entered. Feed it nothing after a pause, to tell a lone Esc."""
        if typed:
            self._parse(typed)
        else:
            self._parser.flush()
        if self._keys:
            self._loop.run_until_complete(self._obey())
        entered, self._entered = self._entered, []
        return entered

    def close(self) -> None:
        self._loop.close()

    def _parse(self, typed: str) -> None:
        """Key by key, a long paste that the terminal did not mark would hold up the socket for seconds."""
        for at, part in enumerate(_RUN.split(typed)):
            head, rest = (part[:LONG_RUN], part[LONG_RUN:]) if at % 2 else (part, "")
            known = len(self._keys)
            self._parser.feed(head)
            if rest and len(self._keys) > known + 2:  # the first two may end a sequence and a chord
                text = "".join(each.data for each in self._keys[known + 2 :]) + rest
                self._keys[known + 2 :] = [KeyPress(text[0], text)]
            else:  # within a marked paste, which the parser takes whole
                self._parser.feed(rest)

    async def _obey(self) -> None:
        self._due += self._keys
        self._keys.clear()
        with set_app(self._app):
            while self._due and not self.has_ended:
                self._buffer.load_history_if_not_yet_loaded()
                await asyncio.sleep(0)
                self._app.key_processor.feed(self._due.popleft())
                self._app.key_processor.process_keys()

    def _bindings(self) -> KeyBindings:
        bindings = KeyBindings()
        bindings.add("enter", filter=~is_searching)(self._enter)
        bindings.add("tab")(lambda event: event.current_buffer.insert_text("\t"))
        bindings.add("c-d", filter=~is_searching & Condition(lambda: not self._buffer.text))(self._end)
        for keys in (("c-o",), ("escape", "#")):  # the library would accept the line, past `_enter`
            bindings.add(*keys)(lambda _: None)
        return bindings

    def _enter(self, _: KeyPressEvent) -> None:
        text = finished = self._buffer.text
        if self._due and (depth := depth_after(text)):  # a paste that the terminal did not mark
            text += self._rest_of_json(depth)
            finished = finished_part(text)
            self._buffer.text = finished.rstrip("\n")  # for the history
        self._entered += messages_in(finished)
        self._buffer.reset(Document(text[len(finished) :]), append_to_history=True)

    def _rest_of_json(self, depth: int) -> str:
        """Taken from the keys that are due, up to the Enter after its last line."""
        lines = [""]
        while True:
            line = ""
            while self._due and not _CONTROL.match(self._due[0].data):
                line += self._due.popleft().data
            lines.append(line)
            depth = depth_after(line, depth)
            if not (depth and self._due and self._due[0].data in "\r\n"):
                return "\n".join(lines)
            self._due.popleft()

    def _end(self, _: KeyPressEvent) -> None:
        self.has_ended = True
