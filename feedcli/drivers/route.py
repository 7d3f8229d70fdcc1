"""An HTTP call as a template that is filled to ask, and matched to know what an answer is about."""

import re
from urllib.parse import parse_qsl, quote, unquote, urlsplit

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SUBJECTS = ("id", "interval", "count")


class Route:
    def __init__(self, template: str) -> None:
        self._path, _, query = template.partition("?")
        self._query = dict(parse_qsl(query))

    def takes(self, placeholder: str) -> bool:
        return f"{{{placeholder}}}" in self._query.values()

    def fill(self, **values: object) -> str:
        """The path and query. A parameter whose value is None is left out."""

        def spelled(template: str) -> str:
            return _PLACEHOLDER.sub(lambda match: quote(str(values[match[1]]), safe=":"), template)

        query = "&".join(
            f"{key}={spelled(value)}"
            for key, value in self._query.items()
            if all(values.get(each) is not None for each in _PLACEHOLDER.findall(value))
        )
        return spelled(self._path) + (f"?{query}" if query else "")

    def match(self, url: str) -> dict[str, str] | None:
        """What a URL of this route asks about. Other programs' URLs differ in host and in further parameters."""
        parts = urlsplit(url)
        found = re.search(_PLACEHOLDER.sub(r"(?P<\1>[^/]+?)", self._path.rstrip("/")) + "/?$", parts.path)
        if not found:
            return None
        subjects = {key: unquote(value) for key, value in found.groupdict().items()}
        for key, value in parse_qsl(parts.query):
            if (placeholder := self._query.get(key, "").strip("{}")) in _SUBJECTS:
                subjects[placeholder] = value
        return subjects
