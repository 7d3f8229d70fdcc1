"""What the words before a log's frame say."""

import re
from functools import lru_cache
from typing import NamedTuple

from feedcli.capture.entries import Prefix
from feedcli.capture.stamps import find_date
from feedcli.capture.traces import find_trace

PREFIX = 512  # characters that are searched for a time and a direction

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_SERVER = "(?:server|exchange|venue)"
_RECEIVED = (
    rf"\b(?:{_SERVER} (?:sen[dt]s?|-*+>++)|sent (?:by|from) (?:the )?{_SERVER}"
    r"|recv|rcv|rx|receiv(?:e|ed|ing)|got|incoming|response|reply)(?!\w)"
)
# Not the names of loggers and functions, such as `feed.sent` and `send()`.
_SENT = r"(?<!\.)(?<!after )\b(?:sen[dt]|sending|subscribing|outgoing)\b(?!\(\))|\.send\($"
_WORDS = re.compile(f"{_RECEIVED}|({_SENT})", re.IGNORECASE)
_ARROWS = re.compile(r"←|(?<![^\s:\]])<[<=-]*+(?!\w)|(→|(?<![^\s:\]])-*+>++(?!\w))")
_find_received = re.compile(_RECEIVED, re.IGNORECASE).search
_find_clock = re.compile(r"00:00:00\S*+(?: [AP]M\b)?").search
_tokens = re.compile(r"[\w-]++|[<>←→]").findall
_is_begun_date = re.compile(r"\[?0[0:.,/TZ+ -]*+(?<! )|0000.00.00 ").fullmatch
_is_glued_epoch = re.compile(r"\[?(?:(?:0{11}|0{14}|0{17}|0{20,}+)(?![\w-])|0{9,}+\.0{10,}+\.0)").match


class Meaning(NamedTuple):
    direction: str | None
    prefix: Prefix
    is_traced: bool  # a library's own words start in it
    is_glued: bool  # a record was cut before its frame, and the next follows on its line


def meaning(words: str) -> Meaning:
    return _meaning(_blanked(words))


def holds_next_record(line: str, start: int) -> bool:
    """Whether another record begins in what should be one frame."""
    return bool(_find_received(line, start) or (start and _blanked(line[: min(start, 10)]) in _blanked(line[start:])))


def _blanked(text: str) -> bytes:
    return text.encode(errors="replace").translate(_ZEROS)


@lru_cache(maxsize=256)
def _meaning(blanked: bytes) -> Meaning:
    """The last word of direction tells it. An arrow does only where no word does, since it may just point."""
    words = blanked.decode()
    is_sent = [bool(each[1]) for each in list(_WORDS.finditer(words)) or _ARROWS.finditer(words)]
    direction = ("send" if is_sent[-1] else "recv") if is_sent else None
    tokens = _tokens(words, clock.end() if (clock := _find_clock(words)) else 0)
    template = "".join(f"{each} " for each in tokens if "0" not in each and each != "-")
    prefix = Prefix(template, says_received=direction == "recv")
    return Meaning(direction, prefix, bool(find_trace(words)), _is_glued(words))


def _is_glued(words: str) -> bool:
    if not (first := find_date(words)):
        return bool(_is_glued_epoch(words))
    if first.start() > 0 and _is_begun_date(words[: first.start()].removesuffix("[")):
        return words[first.start() - 1] == "0" or "0000-" in words[: first.start()]
    if not (second := find_date(words, first.end(1))) or second[1] != first[1]:
        return False
    # A collector's time may stand before the program's, and a message may name one.
    between = words[first.end() : second.start()]
    goes_on_alike = bool(between.strip(" \t[]")) and words.startswith(between[:4], second.end())
    return goes_on_alike or words[second.start() - 1].isalnum()
