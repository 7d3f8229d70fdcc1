"""An HTTP call as a template that is filled to ask, and matched to know what an answer is about."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from feedcli.drivers.fields import UNREADABLE, decode, encode
from feedcli.limits import URL_PATH_LENGTH
from feedcli.market.control import Call

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SUBJECTS = ("id", "interval", "count")
_UNQUOTED = {"interval": "/"}  # it can be a path, as in minutes/5


class Route:
    """With a body it is a POST of JSON, in whose objects a whole value such as "{id}" is a placeholder."""

    def __init__(self, template: str, body: Mapping[str, object] | None = None) -> None:
        self._path, _, query = template.partition("?")
        self._query = dict(parse_qsl(query))
        self._body = body

    def takes(self, placeholder: str) -> bool:
        return f'"{{{placeholder}}}"' in encode([self._query, self._body])

    def fill(self, **values: object) -> Call:
        """A parameter whose value is None is left out."""

        def spelled(template: str) -> str:
            return _PLACEHOLDER.sub(lambda at: quote(str(values[at[1]]), safe=_UNQUOTED.get(at[1], ":")), template)

        query = "&".join(
            f"{key}={spelled(value)}"
            for key, value in self._query.items()
            if all(values[each] is not None for each in _PLACEHOLDER.findall(value))
        )
        body = None if self._body is None else encode(_filled(self._body, values))
        return Call(spelled(self._path) + (f"?{query}" if query else ""), body)

    def match(self, call: Call) -> dict[str, str] | None:
        """What a call of this route asks about. Other programs' calls differ in host and in further parameters."""
        parts = urlsplit(call.url)
        if len(parts.path) > URL_PATH_LENGTH:  # the search below can take quadratic time
            return None
        pattern = _PLACEHOLDER.sub(lambda at: f"(?P<{at[1]}>{'.' if at[1] in _UNQUOTED else '[^/]'}+?)", self._path)
        found = re.search(pattern.rstrip("/") + "/?$", parts.path)
        if not found:
            return None
        subjects = {key: unquote(value) for key, value in found.groupdict().items()}
        for key, value in parse_qsl(parts.query):
            if (placeholder := self._query.get(key, "").strip("{}")) in _SUBJECTS:
                subjects[placeholder] = value
        try:
            return subjects | (_subjects_in(self._body, decode((call.body or "").encode())) if self._body else {})
        except UNREADABLE:
            return None


def _filled(template: object, values: Mapping[str, object]) -> object:
    if isinstance(template, Mapping):
        return {key: filled for key, each in template.items() if (filled := _filled(each, values)) is not None}
    return values[found[1]] if (found := _PLACEHOLDER.fullmatch(str(template))) else template


def _subjects_in(template: object, body: Any) -> dict[str, str]:
    """Raises if the body does not fit."""
    if isinstance(template, Mapping):
        return {k: v for key, each in template.items() for k, v in _subjects_in(each, body.get(key)).items()}
    if found := _PLACEHOLDER.fullmatch(str(template)):
        return {found[1]: str(body)} if found[1] in _SUBJECTS and body is not None else {}
    if body != template:
        raise ValueError("another call")
    return {}
