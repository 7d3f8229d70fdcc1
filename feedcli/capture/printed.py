"""Values as Python prints them."""

import ast
import json
import re
import warnings
from contextlib import suppress

_WORDS = {"True": "true", "False": "false", "None": "null"}
_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
_TOKEN = re.compile(rf"""Decimal\('([\d.E+-]++)'\)|({_QUOTED})|[\w.+-]++""")
_BYTES = re.compile(f"b(?:{_QUOTED})")
_STRING = re.compile(_QUOTED)
_LITERAL = re.compile(f"b?(?:{_QUOTED})")
_FLOAT = re.compile(r"-?\d++[.e]")

quoted_strings = _STRING.findall
is_closed = re.compile(f"""(?:[^'"]++|{_QUOTED})*+""").fullmatch


def as_json(printed: str) -> tuple[str, bool]:
    """Respells a dict or list whose strings are all closed, and tells whether it held a float. Digits stay text."""
    held_float = False

    def respelled(token: re.Match[str]) -> str:
        nonlocal held_float
        if token[2]:
            return json.dumps(_literal(token[2]) if "\\" in token[2] else token[2][1:-1])
        held_float = held_float or bool(_FLOAT.match(token[0]))
        return token[1] or _WORDS.get(token[0], token[0])

    return _TOKEN.sub(respelled, printed), held_float


def as_bytes(printed: str) -> bytes | None:
    with suppress(ValueError):
        if _BYTES.fullmatch(printed) and isinstance(value := _literal(printed), bytes):
            return value
    return None


def as_string(printed: str) -> str | None:
    with suppress(ValueError):
        if _STRING.fullmatch(printed):
            return str(_literal(printed)) if "\\" in printed else printed[1:-1]
    return None


def leading_literal(text: str) -> str:
    """The string or the bytes that a text starts with, as printed."""
    return found[0] if (found := _LITERAL.match(text)) else ""


def _literal(text: str) -> object:
    """Raises ValueError for an escape that Python would not have printed."""
    with warnings.catch_warnings(action="error"):
        try:
            return ast.literal_eval(text)
        except SyntaxError as error:
            raise ValueError(error.msg) from None
