"""What the ids on a connection stand for, where a request or an acknowledgement has said so."""

import re
from itertools import islice
from typing import Any

from feedcli import limits
from feedcli.output.shapes.tags import KEYS, Tag, Tags, is_name

_STREAM_ID = re.compile(r"(?i)(chan|channel|stream|sub|subscription)_?id")
_REQUEST_IDS = ("id", "invocationId")
_REQUEST_NAMES = ("method", "target")


class Aliases:
    def __init__(self) -> None:
        self._names: dict[tuple[int, str, int | str], str] = {}  # by connection, key and id; an array has no key

    def note_request(self, connection: int, message: Any) -> None:
        if type(message) is dict:
            name = next((message[key] for key in _REQUEST_NAMES if key in message), None)
            if type(name) is str and is_name(name):
                for key in _REQUEST_IDS:
                    self._note(connection, key, message.get(key), name)

    def note_acknowledgement(self, connection: int, message: Any, tags: Tags) -> None:
        if type(message) is dict and (topic := next((text for role, text in tags if role == "topic"), None)):
            for key, value in islice(message.items(), KEYS):
                if _STREAM_ID.fullmatch(key):
                    self._note(connection, "", value, topic)
                    self._note(connection, key, value, topic)

    def of(self, connection: int, message: Any) -> list[Tag]:
        if self._names and type(message) in (dict, list):
            ids = islice(message.items(), KEYS) if type(message) is dict else zip(("",), message, strict=False)
            for key, id in ids:
                if type(id) in (int, str) and (name := self._names.get((connection, key, id))):
                    return [("alias", name)]
        return []

    def _note(self, connection: int, key: str, id: Any, name: str) -> None:
        if (type(id) is int and id.bit_length() <= 64) or (type(id) is str and len(id) <= limits.SHAPE_KEY_LENGTH):
            if len(self._names) >= limits.SHAPE_REMEMBERED:
                del self._names[next(iter(self._names))]
            self._names[connection, key, id] = name
