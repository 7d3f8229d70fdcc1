"""Gets at the JSON in a message, whatever is around it."""

import json
import re
from typing import Any, Literal, TypeAlias

import msgspec

from feedcli import limits

Form: TypeAlias = Literal["json", "text", "binary", "large"]

_decode = msgspec.json.Decoder().decode
_FRAMED = re.compile(rb"([^\[{\n]{0,64})([\[{][^\x1e\n]*)")  # of several records, the first
_HEAD = 80  # bytes of a text that may name it


def read(payload: bytes, binary: bool) -> tuple[Form, str, Any]:
    """Its form; the text before its JSON, or the start of one that has none; and that JSON's value."""
    if len(payload) > limits.SHAPE_PARSED_BYTES:
        return "large", "", None
    try:
        value = _decode(payload)
        if type(value) is dict or type(value) is list:
            return "json", "", value
        if not binary:
            return ("text", value[:_HEAD], None) if type(value) is str else ("json", "", value)
    except (ValueError, RecursionError):
        pass
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        return "binary", "", None
    if (framed := _FRAMED.match(payload)) and not (binary and framed[1]):
        try:  # this parser also takes NaN and 1e999
            return "json", framed[1].decode(), json.loads(framed[2].decode())
        except (ValueError, RecursionError):
            pass
    return ("binary", "", None) if binary else ("text", text[:_HEAD], None)
