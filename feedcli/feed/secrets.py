"""Keeps tokens and passwords out of everything that is shown or stored."""

import json
import re
from base64 import b64encode
from urllib.parse import quote, unquote, urlsplit

MASK = "***"
SHORTEST = 4  # anything shorter would be found in the market data itself
SHORTEST_NUMERIC = 8
UNMISTAKABLE = 12  # shorter ones are masked only where they stand alone

_SECRET_NAME = re.compile(r"auth|token|key|secret|cookie|pass|sig|session|credential|jwt", re.IGNORECASE)
_CERTAIN_NAME = re.compile(r"authorization|token|api.?key|secret|pass|credential|jwt", re.IGNORECASE)
_USER_INFO = re.compile(r"(?<=://)[^/?#]*@")
_PARAMETER = re.compile(r"(?<=[?&])([^=&#]*)=([^&#]*)")


class Secrets:
    def __init__(self) -> None:
        self._values: set[str] = set()
        self.pattern: re.Pattern[bytes] | None = None

    def add(self, value: str) -> None:
        if len(value) < (SHORTEST_NUMERIC if value.replace(".", "").isdigit() else SHORTEST):
            return
        if value in self._values or value in ("true", "false", "null"):
            return
        escaped = json.dumps(value)[1:-1]
        as_dotnet_escapes = re.sub(r"[+&<>']", lambda match: f"\\u{ord(match[0]):04X}", escaped)
        spellings = {
            value,
            quote(value),
            quote(value, safe=""),
            escaped,
            escaped.replace("/", "\\/"),
            as_dotnet_escapes,
        }
        self._values = self._values | spellings
        patterns = [
            re.escape(each) if len(each) >= UNMISTAKABLE else rf"(?<![^\W_]){re.escape(each)}(?![^\W_])"
            for each in sorted(self._values, key=len, reverse=True)
        ]
        self.pattern = re.compile("|".join(patterns).encode(errors="replace"))

    def add_from_url(self, url: str) -> None:
        if user_info := _USER_INFO.search(url):
            credentials = unquote(user_info[0][:-1])
            self.add(credentials.partition(":")[2] or credentials)
            self.add(b64encode(credentials.encode(errors="replace")).decode())
        for name, value in _PARAMETER.findall(url):
            if _SECRET_NAME.search(name):
                self._add_if_likely(name, value)
                self._add_if_likely(name, unquote(value))

    def add_from_header(self, name: str, value: str) -> None:
        if _SECRET_NAME.search(name):
            scheme, _, credentials = value.partition(" ")
            self._add_if_likely(name, credentials if scheme.isalpha() and credentials else value)
            for cookie in value.split(";") if name.lower() == "cookie" else ():
                key, _, content = cookie.partition("=")
                if _SECRET_NAME.search(key) or len(content.strip()) >= UNMISTAKABLE:
                    self._add_if_likely(key, content.strip())

    def _add_if_likely(self, name: str, value: str) -> None:
        """Drivers read masked frames, so a plain word such as `key=ticker` must not be taken for a secret."""
        if _CERTAIN_NAME.search(name) or len(value) >= UNMISTAKABLE or any(map(str.isdigit, value)):
            self.add(value)

    def scrub(self, payload: bytes) -> bytes:
        return self.pattern.sub(MASK.encode(), payload) if self.pattern else payload

    def possible_start(self, payload: bytes) -> int:
        """How many bytes at the end could be the first part of a secret."""
        spellings = (each.encode(errors="replace") for each in self._values)
        return max(
            (size for each in spellings for size in range(len(each)) if payload.endswith(each[:size])), default=0
        )

    def scrub_text(self, text: str) -> str:
        return self.scrub(text.encode(errors="backslashreplace")).decode(errors="replace")

    def scrub_url(self, url: str) -> str:
        url = _PARAMETER.sub(lambda match: f"{match[1]}={MASK}" if _SECRET_NAME.search(match[1]) else match[0], url)
        return self.scrub_text(_USER_INFO.sub(f"{MASK}@", url))

    def stripped_from(self, url: str) -> str:
        """The URL without the parameters that carry one of our secrets."""
        parts = urlsplit(url)
        kept = [each for each in parts.query.split("&") if self.scrub_text(each) == each]
        return parts._replace(query="&".join(kept)).geturl()
