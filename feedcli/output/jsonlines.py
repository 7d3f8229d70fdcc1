"""JSON lines. They are put together as text, since numbers are already checked digits and must stay as they are."""

from base64 import b64encode
from collections.abc import Callable
from functools import cache, lru_cache, partial
from json import JSONEncoder
from json.encoder import encode_basestring_ascii as _string
from typing import Any

import msgspec

from feedcli.market import times
from feedcli.market.book import Level
from feedcli.market.events import Market
from feedcli.market.records import Status, Wire
from feedcli.market.schema import Form, Record
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation, Writer

# How each form's value `v` is written, if it is not None.
_SPELLINGS: dict[Form, str] = {"number": "v", "count": "v", "rank": "v", "numbers": "numbers(v)", "flag": "flags[v]"}
_SPELLINGS |= {"time": "time(v)", "word": "string(v)", "text": "string(v)", "texts": "texts(v)"}

_json = JSONEncoder(separators=(",", ":")).encode
_encode = msgspec.json.Encoder().encode
_validate = msgspec.json.Decoder(msgspec.Raw).decode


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


def _time(notation: Notation, time: int) -> str:
    return "null" if not time else notation.time(time) if notation.epoch_times else f'"{notation.time(time)}"'


def _head(kind: str, market: Market) -> str:
    return _json({"type": kind, "venue": market.venue, "source": market.source, "symbol": market.symbol or None})[:-1]


def _remembering(spell: Callable[[list[str]], str]) -> Callable[[list[str]], str]:
    """A merge names the same members in record after record."""
    last: list[str] | None = None
    text = ""

    def remembered(values: list[str]) -> str:
        nonlocal last, text
        if values != last:
            last, text = list(values), spell(values)
        return text

    return remembered


def _level_speller(*, as_strings: bool) -> Callable[[list[Level]], str]:
    """It remembers its last, since most updates leave one side as it was."""
    last, text = None, ""

    def spell(levels: list[Level]) -> str:
        nonlocal last, text
        if levels is not last:
            last, text = levels, (_encode(levels) if as_strings else _encode(levels).translate(None, b'"')).decode()
        return text

    return spell


@cache
def _compiled(kind: type[Record], notation: Notation) -> Callable[..., Callable[[Record], str]]:
    """One f-string for a kind of record, made as dataclasses make their methods. Only field names go into its source.

    A loop over the fields takes 1.5 µs for a trade, and this 0.7.
    """
    spellings = _SPELLINGS | ({"number": "number(v)"} if notation.numbers_as_strings else {})
    number = ('"{}"' if notation.numbers_as_strings else "{}").format
    names: dict[str, Any] = {"string": _string, "json": _json, "null": "null", "flags": ("false", "true")}
    names |= {"number": number, "time": times.epoch if notation.epoch_times else times.iso_speller('"')}
    names["numbers"] = lambda values: f"[{','.join('null' if each is None else number(each) for each in values)}]"
    names["texts"] = _remembering(_json)
    names["received"] = lru_cache(maxsize=1)(partial(_time, notation))  # all the frames of one read share it
    text = """{head},"time":{time(r.time) if r.time else null},"received":{received(r.received)}"""
    for at, each in enumerate(kind.fields):
        spelling = f"levels[{at}](v)" if each.form == "levels" else spellings.get(each.form, "json(v)")
        member = f',"{each.name}":{{null if (v := r.{each.attribute}) is None else {spelling}}}'
        text += f"{{f'{member}' if r.{each.only_with} else ''}}" if each.only_with else member
    return eval(f'lambda head, levels: lambda r: f"""{text}}}}}\\n"""', names)  # type: ignore[no-any-return]


class JsonWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, notation: Notation) -> None:
        super().__init__(outlet, notices, notation)
        self._lines: dict[type[Record], dict[Market, Callable[[Record], str]]] = {}

    def record(self, record: Record) -> None:
        try:
            line = self._lines[type(record)][record.market]
        except KeyError:
            line = self._new_line(record)
        self.outlet.write(line(record))

    def status_line(self, record: Status) -> str:
        market, time = record.market or Market(record.venue, "", ""), _time(self._notation, record.received)
        code, message = _string(record.code), _string(record.message)
        return f'{_head("status", market)},"time":null,"received":{time},"code":{code},"message":{message}}}\n'

    def wire(self, record: Wire) -> None:
        if record.kind == "recv":
            self.outlet.write(wire_json(record) + "\n")

    def _new_line(self, record: Record) -> Callable[[Record], str]:
        kind, market, as_strings = type(record), record.market, self._notation.numbers_as_strings
        levels = [each.form == "levels" and _level_speller(as_strings=as_strings) for each in kind.fields]
        line = _compiled(kind, self._notation)(_head(kind.type, market), levels)
        self._lines.setdefault(kind, {})[market] = line
        return line


class TimedWireWriter(JsonWriter):
    """The messages of both directions, each with its time."""

    def __init__(self, outlet: Outlet, notices: Notices, *, is_terminal: bool) -> None:
        super().__init__(outlet, notices, Notation())
        self._is_terminal = is_terminal

    def wire(self, record: Wire) -> None:
        if record.kind == "note":
            return
        time, message = _time(self._notation, record.time), wire_json(record)
        if self._is_terminal and not message.isprintable():  # a JSON string may hold controls that a terminal obeys
            message = "".join(char if char.isprintable() or char == "\t" else _string(char)[1:-1] for char in message)
        self.write(f'{{"received":{time},"direction":"{record.kind}","message":{message}}}\n')
