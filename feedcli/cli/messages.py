"""Messages as the user of `raw` gives them: as text, as base64, or in a file."""

from base64 import b64decode
from collections.abc import Sequence
from contextlib import suppress

from feedcli import limits
from feedcli.capture.lines import encoding_of
from feedcli.errors import UsageError
from feedcli.net.frames import Binary

ARROW = "=>"


def from_option(text: str, flag: str, *, is_binary: bool) -> bytes:
    if text.startswith("@"):
        return _from_file(text[1:], flag, is_binary=is_binary)
    return from_text(text, f"a {flag}", is_binary=is_binary)


def from_text(text: str, what: str, *, is_binary: bool) -> bytes:
    """An error says `what` it is and not the text, which may hold a secret."""
    try:
        return _from_base64(text) if is_binary else text.encode(errors="surrogateescape").decode().encode()
    except ValueError:
        if is_binary:
            raise UsageError(f"{what} is not base64", "Under --binary, write the bytes 01 02 as AQI=.") from None
        raise UsageError(f"{what} is not UTF-8 text", "A text frame can hold nothing else.") from None


def sought(text: str, flag: str) -> bytes:
    """What to look for in messages."""
    if not text:
        raise UsageError(f"{flag} is empty", "Give the text to look for.")
    return from_text(text, f"a {flag}", is_binary=False)


def replies(texts: Sequence[str], *, is_binary: bool) -> dict[bytes, bytes]:
    answers: dict[bytes, bytes] = {}
    for number, text in enumerate(texts, 1):
        heard, arrow, said = text.partition(ARROW)
        if not arrow:
            raise UsageError(f"a --reply has no {ARROW}", f"Write it in quotes, as in --reply 'ping{ARROW}pong'.")
        answer = from_option(said, "--reply", is_binary=is_binary)
        spellings = [from_text(heard, "a --reply", is_binary=False)]
        with suppress(ValueError):
            spellings += [_from_base64(heard)] if is_binary else []
        if any(answers.setdefault(each, answer) != answer for each in spellings):
            cause = f"--reply number {number} gives a second answer to the same message"  # which may be a secret
            raise UsageError(cause, "Keep one of them.")
    return answers


def _from_base64(text: str) -> Binary:
    """Padding and line breaks are optional, and the alphabet for URLs works too."""
    digits = "".join(text.split()).rstrip("=")
    return Binary(b64decode(digits + "=" * (-len(digits) % 4), b"-_", validate=True))


def _from_file(name: str, flag: str, *, is_binary: bool) -> bytes:
    try:
        with open(name, "rb") as file:
            content = file.read(limits.MESSAGE_BYTES + 1)
        if len(content) > limits.MESSAGE_BYTES:
            raise UsageError(f"{name} exceeds {limits.MESSAGE_LIMIT_TEXT}", "On stdin each line is a message.")
        if is_binary:
            return Binary(content)
        return content.decode(encoding_of(content)).replace("\r\n", "\n").rstrip("\n").encode()
    except OSError as error:
        cause = f"cannot read {name}: {error.strerror}" if name else f"{flag} @ names no file"
        raise UsageError(cause, f"{flag} @NAME sends that file's {'bytes' if is_binary else 'text'}.") from None
    except UnicodeError:
        raise UsageError(f"{name} is not UTF-8 text", "Save the file as UTF-8, or add --binary.") from None
