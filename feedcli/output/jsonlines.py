"""JSON lines. They are put together as text, since numbers are already checked digits and must stay as they are."""

from base64 import b64encode
from collections.abc import Callable
from functools import lru_cache
from json import dumps
from json.encoder import encode_basestring_ascii as _string
from operator import attrgetter, call
from typing import Any

import msgspec

from feedcli.market.events import Level, Number
from feedcli.market.records import Status, Wire
from feedcli.market.schema import Field, Form, Record
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation, Writer

Speller = Callable[[Any], str]

_HEAD = '{"type":"%s","venue":%s,"source":%s,"symbol":%s'
_encode = msgspec.json.Encoder().encode
_validate = msgspec.json.Decoder(msgspec.Raw).decode


def _json(value: object) -> str:
    return dumps(value, separators=(",", ":"))


def json_line(value: object) -> str:
    return _json(value) + "\n"


def wire_json(record: Wire) -> str:
    """A JSON message with its digits untouched, other text as a string, and binary as base64."""
    try:
        if not record.binary:
            text = record.payload.decode()
            _validate(record.payload)
            return msgspec.json.format(text, indent=-1) if "\n" in text or "\r" in text else text
    except UnicodeDecodeError:
        pass
    except (msgspec.DecodeError, RecursionError):
        return _string(text)
    return f'{{"base64":"{b64encode(record.payload).decode()}"}}'


def _text(value: str | None) -> str:
    return "null" if value is None else _string(value)


class _Layout:
    """The line of one kind of record for one market, with a hole for each value."""

    def __init__(self, record: Record, fields: list[Field], spellers: list[Speller]) -> None:
        market = record.market
        head = _HEAD % (record.type, _text(market.venue), _text(market.source), _text(market.symbol))
        names = ("time", "received", *(each.name for each in fields))
        self.template = head.replace("%", "%%") + "".join(f',"{name}":%s' for name in names) + "}\n"
        self.values = attrgetter("time", "received", *(each.attribute for each in fields))
        self.spellers = spellers
        conditions = list(dict.fromkeys(each.only_with for each in record.fields if each.only_with))
        self.conditions = attrgetter(*conditions, *conditions[:1]) if conditions else None  # twice, to get a tuple


class JsonWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, notation: Notation) -> None:
        super().__init__(outlet, notices, notation)
        self._layouts: dict[tuple[object, ...], _Layout] = {}
        quote, time_quote, spell_time = (
            '"' * notation.numbers_as_strings,
            '"' * (not notation.epoch_times),
            notation.time,
        )

        def number(value: Number | None) -> str:
            return "null" if value is None else f"{quote}{value}{quote}"

        def time(value: int | None) -> str:
            return f"{time_quote}{spell_time(value)}{time_quote}" if value else "null"

        self._received = lru_cache(maxsize=1)(time)  # all the frames of one read share it
        self._spellers: dict[Form, Speller] = {
            "number": number,
            "numbers": lambda values: "null" if values is None else f"[{','.join(map(number, values))}]",
            "time": time,
            "flag": {True: "true", False: "false", None: "null"}.__getitem__,
            "count": lambda value: "null" if value is None else str(value),
            "word": lru_cache(maxsize=256)(_text),
            "text": _text,
        }

    def record(self, record: Record) -> None:
        layout = self._layouts.get(key := (type(record), record.market)) or self._lay_out(key, record, usual=True)
        if layout.conditions and any(present := layout.conditions(record)):
            layout = self._layouts.get(further := (*key, *map(bool, present))) or self._lay_out(further, record)
        self.write(layout.template % (*map(call, layout.spellers, layout.values(record)),))

    def status_line(self, record: Status) -> str:
        market = record.market
        names = (record.venue, market.source, market.symbol) if market else (record.venue, None, None)
        head = _HEAD % ("status", *map(_text, names))
        received, code, message = self._received(record.received), _string(record.code), _string(record.message)
        return f'{head},"time":null,"received":{received},"code":{code},"message":{message}}}\n'

    def wire(self, record: Wire) -> None:
        if record.kind == "recv":
            self.write(wire_json(record) + "\n")

    def _lay_out(self, key: tuple[object, ...], record: Record, *, usual: bool = False) -> _Layout:
        """The usual one has none of the fields that may be left out."""
        fields = [e for e in record.fields if not e.only_with or (not usual and getattr(record, e.only_with))]
        spellers = [self._levels() if e.form == "levels" else self._spellers.get(e.form, _json) for e in fields]
        self._layouts[key] = _Layout(record, fields, [self._spellers["time"], self._received, *spellers])
        return self._layouts[key]

    def _levels(self) -> Speller:
        """It remembers its last, since most updates leave one side as it was."""
        last, text, as_strings = None, "null", self._notation.numbers_as_strings

        def spell(levels: list[Level]) -> str:
            nonlocal last, text
            if levels is not last:
                last, text = levels, (_encode(levels) if as_strings else _encode(levels).translate(None, b'"')).decode()
            return text

        return spell
