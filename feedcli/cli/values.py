"""Option values as people type them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from urllib.parse import urlsplit

from feedcli.errors import UsageError
from feedcli.limits import TYPED_LENGTH
from feedcli.market.numbers import number
from feedcli.text import clip, did_you_mean

_SECONDS = {"ms": 0.001, "": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400, "w": 604800, "week": 604800}
_SPAN_PART = r"([0-9]{1,9}(?:\.[0-9]+)?|\.[0-9]+) ?([a-z]*) ?"
_HEADER = re.compile(r"(:?[!#$%&'*+.^_`|~0-9A-Za-z-]+):[ \t]*([\t\x20-\x7e]*)")
LONGEST_SPAN = 1e9  # seconds


def span(text: str) -> float | None:
    """Seconds, from `500ms`, `1h30m`, `2 hours` or a bare number."""
    text = text.strip().lower()
    if len(text) > 40 or not re.fullmatch(f"(?>{_SPAN_PART})+", text):
        return None
    parts = re.findall(_SPAN_PART, text)
    with suppress(KeyError):
        seconds = sum(float(n) * _SECONDS[unit if unit in _SECONDS else unit.removesuffix("s")] for n, unit in parts)
        if seconds < LONGEST_SPAN and (len(parts) == 1 or all(unit for _, unit in parts)):
            return float(seconds)
    return None


def duration(text: str, flag: str) -> float:
    if seconds := span(text):
        return seconds
    raise UsageError(f"{flag} cannot be '{text}'", "Write a length of time above zero, such as 500ms, 30s, 5m or 1h.")


def amount(text: str, flag: str, *, may_be_zero: bool = False) -> Decimal:
    with suppress(ValueError):
        if (value := Decimal(number(text.strip()))) or may_be_zero:
            return value
    raise UsageError(f"{flag} cannot be '{text}'", "Write a positive number with a decimal point, such as 0.5.")


def words(texts: Iterable[str] | None) -> list[str]:
    """Of a list that was given in pieces, or with commas or spaces."""
    found = [word for text in texts or () for word in text.replace(",", " ").split()]
    for word in found:
        if len(word) > TYPED_LENGTH:
            raise too_long(word)
        if re.search("[\ud800-\udfff]", word):  # as Python keeps the bytes that it cannot decode
            raise UsageError(f"'{word}' is not UTF-8 text", "Check the encoding of the terminal or the script.")
    return found


def too_long(name: str) -> UsageError:
    name = re.sub(r"(?<=://)[^/?#]*@", "***@", name)  # once it is clipped, nothing tells a password
    return UsageError(f"'{clip(name, 40)}' is too long for a name", "Put spaces or commas between names.")


def choice(text: str, choices: Sequence[str], flag: str) -> str:
    if text.lower() in choices:
        return text.lower()
    raise UsageError(f"{flag} cannot be '{text}'", f"{did_you_mean(text, choices)}It takes {', '.join(choices)}.")


def speed(text: str) -> float | None:
    """None is as fast as possible."""
    return None if text.lower() == "max" else float(amount(text.removesuffix("x"), "--speed", may_be_zero=True)) or None


def headers(texts: Sequence[str]) -> list[tuple[str, str]]:
    matches = [match for text in texts if (match := _HEADER.fullmatch(text.strip()))]
    if len(matches) < len(texts):  # the text itself may be a secret
        raise UsageError("a --header is not one line of 'Name: value' in ASCII", "Write it as in -H 'X-Api-Key: abc'.")
    if len({match[2] for match in matches if match[1].lower() == "host"}) > 1:
        raise UsageError("--header gives more than one Host", "A request can have only one.")
    return [(match[1], match[2]) for match in matches]


def url(text: str, what: str, scheme: str) -> str:
    """`scheme` is `ws` or `http`. A socket's address may be written with either."""
    with suppress(ValueError):
        parts = urlsplit(text.strip())
        if scheme == "ws":
            parts = parts._replace(scheme=parts.scheme.replace("http", "ws"))
        host = (parts.hostname or "").encode("idna")
        if parts.scheme in (scheme, scheme + "s") and re.fullmatch(rb"[\w.:%-]+", host) and parts.port != 0:
            return parts.geturl()
    shown = re.sub("^([a-z]+://)?.*@", r"\1***@", text)  # what is wrong may be a password that needs escaping
    cause = f"{what} is not a {scheme}:// or {scheme}s:// address: {shown}"
    raise UsageError(cause, f"Write it as {scheme}s://HOST/PATH.")
