"""Keeps tokens and passwords out of everything that is shown or stored."""

import json
import os
import re
from base64 import b64encode
from collections.abc import Collection, Iterable
from threading import RLock
from urllib.parse import quote, unquote, unquote_to_bytes, urlsplit

MASK = "***"
SHORTEST = 4  # anything shorter would be found in the market data itself
SHORTEST_NUMERIC = 8
UNMISTAKABLE = 12  # shorter ones are masked only where they stand alone
MOST_SPELLINGS = 300  # each is searched for in turn

_SECRET_NAME = re.compile(r"auth|token|key|secret|cookie|pass|sig|session|credential|jwt", re.IGNORECASE)
_CERTAIN_NAME = re.compile(r"authorization|token|api.?key|secret|pass|credential|jwt", re.IGNORECASE)
_USER_INFO = re.compile(r"(?<=://)[^/?#]*@")
_UNESCAPED = re.compile(r"[A-Za-z0-9._-]+")  # alike in a URL and in JSON
_CLIPPED = b"..."
_WORD = re.compile(rb"[\w.~+/%%-]{%d,}=*" % (UNMISTAKABLE - 2))
_PARAMETER = re.compile(r"(?<=[?&])([^=&#]*)(?:=([^&#]*))?")  # a bare name matches too, or ???? is quadratic


class Secrets:
    """Only what is written is masked. Drivers read the frames as they came."""

    def __init__(self, plain_words: Collection[str] = ()) -> None:
        self.unmistakable: tuple[str, ...] = ()  # in lower case: these are taken even out of market records
        self.shortest_unmistakable = UNMISTAKABLE
        self.cleared: set[object] = set()  # what a caller found to hold none of them, until there is a new one
        self._plain_words = plain_words  # in upper case: never a secret, as the data is full of them
        self._given: list[str] = []
        self._names = ""  # of the run's instruments
        self._values: set[str] = set()
        self._spellings: tuple[bytes, ...] = ()
        self._cores: tuple[bytes, ...] = ()  # every spelling holds one of these
        self._pattern = re.compile(b"")
        self._words: set[bytes] = set()  # found by look-up, since a file can hold any number
        self._lock = RLock()  # the threads that connect add the tokens that they are given

    def add(self, value: str) -> None:
        with self._lock:
            self._add(value)

    def _add(self, value: str) -> None:
        is_numeric = value.replace(".", "").isdigit()
        if len(value) < (SHORTEST_NUMERIC if is_numeric else SHORTEST):
            return
        if value in self._values or value in ("true", "false", "null") or self._is_market_data(value):
            return
        if len(self._values) >= MOST_SPELLINGS:
            self._add_word(value)
            return
        self._given.append(value)
        spellings = _in_json(value)
        spellings |= {twice for each in spellings for twice in _in_json(each)}  # JSON may be a string of other JSON
        spellings |= {value, quote(_encoded(value)), quote(_encoded(value), safe="")}
        self._values = self._values | spellings
        patterns = [
            (b"%b" if len(each) >= UNMISTAKABLE else rb"(?<![^\W_])%b(?![^\W_])") % re.escape(_encoded(each))
            for each in sorted(self._values, key=len, reverse=True)
        ]
        self._pattern = re.compile(b"|".join(patterns))
        self._spellings = tuple(map(_encoded, self._values))
        core = max(_UNESCAPED.findall(value), key=len, default="")
        self._cores += tuple(map(_encoded, [core] if len(core) >= UNMISTAKABLE else spellings))
        if len(value) >= UNMISTAKABLE and not is_numeric:
            self.unmistakable = tuple({*self.unmistakable, *(each.lower() for each in spellings)})
            self.shortest_unmistakable, self.cleared = min(map(len, self.unmistakable)), set()

    def allow(self, names: Iterable[str]) -> None:
        """What is part of an instrument's name is no secret, whatever parameter or cookie also holds it."""
        self._names += "".join(f"\n{name.upper()}" for name in names)
        with self._lock:
            given, self._given = self._given, []
            self._values, self._spellings, self._cores, self.unmistakable = set(), (), (), ()
            for value in given:
                self._add(value)

    def _is_market_data(self, value: str) -> bool:
        return value.upper() in self._plain_words or value.upper() in self._names

    def add_from_url(self, url: str, *, is_incidental: bool = False) -> None:
        """An incidental URL is not the feed's, as a browser's export has by the thousand."""
        add = self._add_word if is_incidental else self.add
        if user_info := _USER_INFO.search(url):
            user, _, password = user_info[0][:-1].partition(":")
            if secret := password or user:
                sent = unquote_to_bytes(_encoded(secret))
                for spelling in {secret, sent.decode(errors="replace"), sent.decode(errors="surrogateescape")}:
                    add(spelling)
                add(basic_login(user, password))
        for name, value in _PARAMETER.findall(url):
            if _SECRET_NAME.search(name):
                for spelling in {value, unquote(value)}:
                    if _is_likely(name, spelling):
                        add(spelling)

    def add_from_header(self, name: str, value: str) -> None:
        if _SECRET_NAME.search(name):
            scheme, _, credentials = value.partition(" ")
            self._add_if_likely(name, credentials if scheme.isalpha() and credentials else value)
            for cookie in value.split(";") if name.lower() == "cookie" else ():
                key, _, content = cookie.partition("=")
                if _SECRET_NAME.search(key) or len(content.strip()) >= UNMISTAKABLE:
                    self._add_if_likely(key, content.strip())

    def _add_if_likely(self, name: str, value: str) -> None:
        if _is_likely(name, value):
            self.add(value)

    def _add_word(self, value: str) -> None:
        if len(value) >= UNMISTAKABLE:
            self._words.update(_WORD.findall(value.encode(errors="replace")))

    def scrub(self, payload: bytes) -> bytes:
        for core in self._cores:
            if core in payload:  # many times quicker than the pattern
                payload = self._pattern.sub(MASK.encode(), payload)
                break
        return _WORD.sub(self._word_or_mask, payload) if self._words else payload

    def may_be_in(self, payloads: Iterable[bytes]) -> bool:
        """If not, `scrub` would change none of them. One search of all takes a fraction of one for each."""
        joined = b"".join(payloads) if self._cores else b""
        return bool(self._words) or any(core in joined for core in self._cores)

    def possible_start(self, payload: bytes) -> int:
        """How many bytes at the end could be the first part of a secret."""
        starts = (each[:size] for each in self._spellings for size in range(min(len(each), len(payload) + 1)))
        sizes = (len(start) for start in starts if payload.endswith(start))
        return max(sizes, default=0)

    def scrub_text(self, text: str) -> str:
        """Also the start of a secret whose rest was clipped, so that the order of clipping and masking is free."""
        payload = self.scrub(text.encode(errors="backslashreplace"))
        for spelling in self._spellings:  # a server may have cut it too, as it must a close's reason
            while len(spelling) > UNMISTAKABLE and (at := payload.find(spelling[:UNMISTAKABLE])) >= 0:
                size = next(size for size in range(len(spelling), 0, -1) if payload.startswith(spelling[:size], at))
                payload = payload[:at] + MASK.encode() + payload[at + size :]
        *clipped, rest = payload.split(_CLIPPED)
        for at, part in enumerate(clipped):
            if (size := self.possible_start(part)) >= SHORTEST:
                clipped[at] = part[:-size] + MASK.encode()
        return self.scrub_field(_CLIPPED.join([*clipped, rest]).decode(errors="replace"))

    def scrub_field(self, text: str) -> str:
        """For a name or an id in a market record, which a driver may have put into another letter case."""
        for each in self.unmistakable if len(text) >= UNMISTAKABLE else ():
            if each in text.lower():
                text = re.sub(re.escape(each), MASK, text, flags=re.IGNORECASE)
        return text

    def scrub_url(self, url: str) -> str:
        url = _PARAMETER.sub(_masked_parameter, url)
        return self.scrub_text(_USER_INFO.sub(f"{MASK}@", url))

    def stripped_from(self, url: str) -> str:
        """The URL without the parameters that carry one of our secrets."""
        parts = urlsplit(url)
        kept = [each for each in parts.query.split("&") if self.scrub_text(each) == each]
        return parts._replace(query="&".join(kept)).geturl()

    def _word_or_mask(self, word: re.Match[bytes]) -> bytes:
        return MASK.encode() if word[0] in self._words else word[0]


def basic_login(user: str, password: str) -> str:
    """What follows `Basic` for these parts of a URL. What is sent and what is masked must be made alike."""
    login = f"{user}:{password}"
    try:
        typed = os.fsencode(login)
    except UnicodeEncodeError:  # it comes from a file, not from the command line
        typed = _encoded(login)
    return b64encode(unquote_to_bytes(typed)).decode()


def _masked_parameter(match: re.Match[str]) -> str:
    return f"{match[1]}={MASK}" if match[2] is not None and _SECRET_NAME.search(match[1]) else match[0]


def _in_json(text: str) -> set[str]:
    """As most libraries escape it, and as those of PHP and .NET do."""
    escaped = json.dumps(text)[1:-1]
    return {escaped, escaped.replace("/", "\\/"), re.sub(r"[+&<>']", lambda match: f"\\u{ord(match[0]):04X}", escaped)}


def _encoded(text: str) -> bytes:
    """With the bytes that were not UTF-8 as they were."""
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="replace")


def _is_likely(name: str, value: str) -> bool:
    """Captures are masked, so a plain word such as `key=ticker` must not be taken for a secret."""
    return bool(_CERTAIN_NAME.search(name)) or len(value) >= UNMISTAKABLE or any(map(str.isdigit, value))
