"""Finds the part of a topic that names an instrument or an id, and writes `*` for it."""

import re
from collections.abc import Iterable, Iterator

from feedcli.market.pairs import QUOTES
from feedcli.output.shapes.words import KNOWN

ANY = "*"
LONGEST_RUN = 3  # words in a symbol that only its siblings give away

_CURRENCIES = frozenset(each.lower() for each in QUOTES)
_ENDINGS = tuple(_CURRENCIES)
_ENGLISH = re.compile(r"(en|me|is|us|un)try$")  # as in "entry", which is no price in lira
_WORDS = re.compile(r"([^\W_]+|\*)")
_JOINERS = ("-", "_", "/")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_ID = re.compile(r"\d{5,}|(0x)?(?=.*\d)[0-9a-fA-F]{8,}|(?=(.*\d[A-Za-z]){2}).{10,}")
_SETTING = re.compile(r"\d{1,4}[a-zA-Z]{1,5}|[a-zA-Z]\d{1,2}")  # 100ms, 1D, M5, v3
_PRICE = re.compile(r"-?\d[\d.:TZ+eE-]*")  # or a time
_STARS = re.compile(r"\*(?:[-_/:]\*|-\d+(?![^\W_]))+")  # with the date or the strike of a contract


def folded(text: str, symbols: Iterable[str] = (), *, is_topic: bool = False, may_be_ticker: bool = False) -> str:
    """`symbols` are those that the message itself names. A topic is likelier to hold one than other texts are."""
    text = _UUID.sub(ANY, text)
    for symbol in symbols:
        if symbol.lower() not in KNOWN and (words := _WORDS.findall(symbol)):
            text = re.sub(rf"(?i)(?<![^\W_]){'[-_/:]?'.join(map(re.escape, words))}(?![^\W_])", ANY, text)
    parts = _WORDS.split(text)  # words are at the odd places
    # Capitals give a symbol away, but not in ORDER_BOOK_UPDATE.
    by_case = not text.isupper() or (may_be_ticker and len(text) <= 5)
    by_case |= is_topic and any(each in text for each in ".:@")
    for at in range(1, len(parts), 2):
        word = parts[at]
        if word.lower() in _CURRENCIES:
            if at > 1 and parts[at - 1] in _JOINERS and _may_vary(parts[at - 2]) and not _starts_pair(parts, at):
                parts[at - 2] = parts[at] = ANY
            elif is_topic or word.isupper():  # eth_call is a method
                parts[at] = ANY
        elif _is_pair(word) or _ID.fullmatch(word) or (by_case and _is_in_capitals(word)):
            parts[at] = ANY
    for at in range(3, len(parts), 2):  # what follows a contract's name, as in -SWAP or -3000-C
        follows = parts[at - 2] == ANY or (parts[at - 2].isdigit() and ANY in parts[:at])
        if follows and parts[at - 1] == "-" and parts[at].isupper():
            parts[at] = ANY
    return _STARS.sub(ANY, "".join(parts))


def patterns(text: str) -> Iterator[tuple[str, str]]:
    """What the text would be if some words of it were a symbol, and those words. The most cautious guess is first."""
    parts = _WORDS.split(text)
    for length in range(1, 2 * LONGEST_RUN, 2):
        for at in range(1, len(parts) - length, 2):
            run = parts[at : at + length]
            if run != [ANY] and all(map(_may_vary, run[::2])) and all(each in _JOINERS for each in run[1::2]):
                yield _STARS.sub(ANY, "".join([*parts[:at], ANY, *parts[at + length :]])), "".join(run)


def is_data(key: str) -> bool:
    """Whether a key is a price, an id or a pair, rather than the name of a field."""
    if _PRICE.fullmatch(key) or _UUID.fullmatch(key):
        return True
    if key.isupper():
        return folded(key).startswith(ANY)
    if key.isalnum():
        return _is_pair(key) or (key[0].isdigit() and bool(_ID.fullmatch(key)))
    return _CURRENCIES.issuperset(re.split("[-_/]", key))  # btc_usd, but volume_usd is a field


def is_ticker(word: str) -> bool:
    return len(word) <= 6 and word.isupper() and word.lower() not in KNOWN


def _may_vary(word: str) -> bool:
    return word.lower() not in KNOWN and not _SETTING.fullmatch(word)


def _starts_pair(parts: list[str], at: int) -> bool:
    return at + 2 < len(parts) and parts[at + 1] in _JOINERS and parts[at + 2].lower() in _CURRENCIES


def _is_pair(word: str) -> bool:
    lower = word.lower()
    is_one_case = word == lower or word.lstrip("abcdefghijklmnopqrstuvwxyz").isupper()  # indexUsd is a name
    return len(word) > 4 and is_one_case and lower.endswith(_ENDINGS) and not _ENGLISH.search(lower)


def _is_in_capitals(word: str) -> bool:
    return len(word) > 1 and word.isupper() and _may_vary(word)
