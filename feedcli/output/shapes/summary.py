"""Counts each received message under its kind."""

from typing import Any, NamedTuple

from msgspec.structs import replace

from feedcli import limits
from feedcli.market.records import Wire
from feedcli.market.times import SECOND
from feedcli.output.shapes.aliases import Aliases
from feedcli.output.shapes.examples import Example, example_of
from feedcli.output.shapes.kind import Kind
from feedcli.output.shapes.kinds import Kinds
from feedcli.output.shapes.labels import acknowledgement, label_of
from feedcli.output.shapes.names import names_of
from feedcli.output.shapes.reading import Form, read
from feedcli.output.shapes.structure import Path, fields_of, fingerprint, path_text, steps_by_parent
from feedcli.output.shapes.tags import Tags, is_specific, tags_of, tags_of_frame, tags_of_text

_JSON_FORMS = {dict: "object", list: "array", int: "number", float: "number", bool: "boolean"}
_OTHER_FORMS = {"large": f"over {limits.SHAPE_PARSED_BYTES // limits.MIB} MiB"}


class Shape(NamedTuple):
    """A kind as it is reported."""

    name: str
    per_second: float | None
    kind: Kind

    @property
    def example(self) -> Example:
        return self.kind.example

    def fields(self, *, only_leaves: bool = False) -> dict[str, list[str]]:
        """Each path with its types, and what a container holds straight after it."""
        fields, steps = self.kind.fields, steps_by_parent(self.kind.fields)
        result: dict[str, list[str]] = {}
        waiting: list[Path] = [(step,) for step in reversed(steps.get((), []))]
        while waiting:
            path = waiting.pop()
            if not (only_leaves and path in steps and len(fields[path]) == 1):
                result[path_text(path)] = sorted(fields[path])
            waiting += [(*path, step) for step in reversed(steps.get(path, []))]
        return result


class Summary:
    def __init__(self) -> None:
        self._began = 0  # the time of the first message, sent or received; 0 if there are no times
        self._kinds = Kinds()
        self._aliases = Aliases()
        self._known: dict[tuple[Form, Tags, int], tuple[Kind, bool]] = {}  # with whether it is an acknowledgement

    def take(self, record: Wire) -> None:
        if record.kind == "note":
            return
        self._began = self._began or record.time
        for payload, form, text, message in read(record.payload, record.binary):
            if record.kind == "send":
                self._aliases.note_request(record.connection, message)
                continue
            part = record if payload is record.payload else replace(record, payload=payload)
            tags = self._tags(part, form, text, message)
            key = form, tags, hash((type(message), fingerprint(message)))
            kind, acknowledges = self._known.get(key) or self._sort(part, key, message)
            kind.count += 1
            kind.bytes += len(payload)
            if acknowledges:
                self._aliases.note_acknowledgement(record.connection, message, tags)

    def shapes(self, now: int) -> list[Shape]:
        """The most frequent first, and "other" last."""
        kinds, other = self._kinds.all(), self._kinds.other
        named = sorted(zip(names_of(kinds), kinds, strict=True), key=lambda each: -each[1].count)
        seconds = (now - self._began) / SECOND if self._began else 0
        return [
            Shape(name, kind.count / seconds if seconds > 0 else None, kind)
            for name, kind in [*named, ("other", other)]
            if kind.count
        ]

    def _tags(self, record: Wire, form: Form, text: str, message: Any) -> Tags:
        if form == "binary":
            return (("code", f"0x{record.payload[0]:02x}"),) if record.payload else ()
        if form != "json":
            return tuple(tags_of_text(text))
        tags = tags_of(message)
        if text:  # the first value is the event's name, and the others are its arguments
            tags = tags_of_frame(text) + (tags[:1] if tags and is_specific(tags[0]) and tags[0][0] == "word" else tags)
        elif not any(map(is_specific, tags)):
            tags += self._aliases.of(record.connection, message)
        return tuple(tags[: limits.SHAPE_TAGS])

    def _sort(self, record: Wire, key: tuple[Form, Tags, int], message: Any) -> tuple[Kind, bool]:
        form, tags, _ = key
        fields, merges = fields_of(message), self._kinds.merges
        size = len(fields)
        word = _JSON_FORMS.get(type(message), "null") if form == "json" else _OTHER_FORMS.get(form, form)
        kind = self._kinds.place(word, label_of(tags, message), fields)
        if size > kind.example_fields:
            kind.example, kind.example_fields = example_of(record, is_json=form == "json"), size
        if merges != self._kinds.merges or len(self._known) >= limits.SHAPE_REMEMBERED:
            self._known.clear()
        known = self._known[key] = kind, bool(acknowledgement(tags))
        return known
