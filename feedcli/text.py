"""Text from a server or a user, made fit to show."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """Spell out whatever a terminal would act on, such as escapes and bidi overrides."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def clip(text: str, length: int = 200) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def excerpt(payload: bytes, length: int = 200) -> str:
    return clip(payload[: 4 * length + 1].decode(errors="backslashreplace"), length)


def nearest(word: str, known: Iterable[str], count: int = 3) -> list[str]:
    from difflib import get_close_matches

    spellings = {name.lower(): name for name in known}
    return [spellings[match] for match in get_close_matches(word.lower(), spellings, count)]


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to put before other advice, or nothing."""
    return "".join(f"Did you mean {match}? " for match in nearest(word, known, 1))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
