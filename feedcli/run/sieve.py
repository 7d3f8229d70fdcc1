"""Tells a venue's frames from the other values that a program logs, by what the venue's driver makes of each."""

from collections import Counter, OrderedDict
from enum import Enum, auto

from feedcli.capture.entries import Entry, Prefix
from feedcli.drivers.driver import Driver
from feedcli.drivers.fields import UNREADABLE
from feedcli.errors import Oversized
from feedcli.market.events import Data, Event, Finding
from feedcli.net.frames import inflated

REMEMBERED = 20_000  # frames, among which one that is logged again is looked for
TEMPLATES = 1000


class Verdict(Enum):
    FRAME = auto()
    FIRST = auto()  # a frame under further words, none of which says that it was received
    SENT = auto()
    NOISE = auto()
    COPY = auto()  # of a frame that was read under other words
    DOUBT = auto()  # a frame or a copy


class _Likeness(Enum):
    DATA = auto()
    OTHER = auto()  # of the venue's, such as an acknowledgement or damaged data
    NONE = auto()


class Sieve:
    """Of one connection. Words that have stood before market data are trusted to stand before frames."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._counts = Counter[str]()  # of frames, by the words that are trusted
        self._words_of = OrderedDict[int, str]()  # by a frame's fingerprint
        self._bare_mark: int | None = None  # of the latest frame, if it had no prefix

    def judge(self, entry: Entry, prefix: Prefix, payload: bytes, bare: bytes) -> Verdict:
        """`bare` is the latest frame without a prefix, if one came since the last call."""
        words, counts = prefix.words, self._counts
        if bare:
            self._bare_mark = _fingerprint(bare)
        if words is None:
            return Verdict.FRAME
        mark = _fingerprint(payload)
        # What is said to be received is news, unless it is the latest frame again, which changes no book.
        is_news = prefix.says_received and mark != next(reversed(self._words_of), None)
        first_words = words if is_news else self._words_of.get(mark, words)
        # A venue may well repeat itself, so the words that bring most frames bring no copies.
        is_copy = mark == self._bare_mark or (first_words != words and counts[first_words] >= counts[words])
        verdict = Verdict.FRAME
        if is_copy or words not in counts:
            if (likeness := self._likeness(payload, is_binary=entry.text is None)) is not _Likeness.DATA:
                if entry.kind == "send":
                    return Verdict.SENT
                is_frame = likeness is _Likeness.OTHER or self._may_be_frame(words, prefix.says_received, entry)
                return Verdict.FRAME if is_frame else Verdict.NOISE
            if is_copy:
                return Verdict.COPY
            if self._bare_mark is not None and words and not prefix.says_received:  # keeping them all would slow them
                self._bare_mark = None
                return Verdict.DOUBT
            if counts and not prefix.says_received:
                verdict = Verdict.FIRST
        if words in counts or len(counts) < TEMPLATES:
            counts[words] += 1
        self._words_of[mark], self._bare_mark = words, None
        self._words_of.move_to_end(mark)
        if len(self._words_of) > REMEMBERED:
            self._words_of.popitem(last=False)
        return verdict

    def _may_be_frame(self, words: str, says_received: bool, entry: Entry) -> bool:
        """Of a value that the driver cannot read."""
        if words in self._counts or (says_received and any(map(words.startswith, self._counts))):
            return True
        if not entry.is_damaged:
            return False
        return (says_received and not self._counts) or _is_cut(entry.text or "")

    def _likeness(self, payload: bytes, *, is_binary: bool) -> _Likeness:
        """A driver of its own reads it, so that ours stays as it is."""
        offer, events = self._driver.offer, list[Event]()
        scout = type(self._driver)(self._driver.venue, now=self._driver.now)
        scout.is_pasted, terminator = True, offer.terminator.encode()
        try:
            payload = (is_binary and offer.may_compress and inflated(payload)) or payload
            for message in scout.split(payload.removesuffix(terminator) + terminator):
                events += scout.parse(offer.decode(message))
        except UNREADABLE as error:
            events += scout.unreadable(error)
        except (Oversized, MemoryError):
            return _Likeness.OTHER
        codes = [each.code if isinstance(each, Finding) else "" for each in events]
        # A bare row is of a channel that was announced to our driver alone.
        is_row = codes == ["unknown_message"] and payload.startswith(b"[")
        if is_row or any(isinstance(each, Data) for each in events):
            return _Likeness.DATA
        is_strange = bool(codes) and set(codes) <= {"malformed", "unknown_message"} and scout.reading == (None, None)
        return _Likeness.NONE if is_strange and not offer.recognises(payload.replace(b"'", b'"')) else _Likeness.OTHER


def _fingerprint(payload: bytes) -> int:
    """A frame that was printed as a dict has gained blanks."""
    return hash(payload.replace(b" ", b""))


def _is_cut(text: str) -> bool:
    """By accident: a program that shortens a value says so."""
    is_open = sum(map(text.count, "([{")) != sum(map(text.count, ")]}")) or text.startswith(("b'", 'b"', "'", '"'))
    return is_open and not text.endswith(("...", "…"))
