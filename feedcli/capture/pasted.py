"""Frames as people keep them: one a line, a wscat transcript, or pasted from documentation."""

import re
from collections.abc import Callable, Iterator

import msgspec

from feedcli import limits
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.text import clip

HINT = "Replays are captures, frames one a line or pretty-printed, wscat transcripts and HAR files."

_BLANKS = " \t\x1e\ufeff\u00a0"
_ESCAPES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_ARROW = re.compile(r"(?:> *)*?([<>]) ?(?![ <>])(.*)")  # wscat may leave its prompt before a line
_CHATTER = re.compile(r"```|~~~|Connected \(press|Disconnected \(code|Press Ctrl\+C|Received (ping|pong)|[$#] |[> ]+$")
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|//.*|[\[\]{}]')
_REQUEST_COMMENT = re.compile(r"//\s*request", re.IGNORECASE)
_BARE_FRAMES = {"ping": "send", "pong": "recv"}
_validate = msgspec.json.Decoder(msgspec.Raw).decode


def pasted_entry(kind: str, text: str) -> Entry:
    """Undo what `raw` does to fit text and binary frames on a JSON line."""
    if text.startswith(('"', '{"base64"')) and _fault(text) is None:
        value = msgspec.json.decode(text)
        if isinstance(value, str):
            return Entry(kind, conn=1, text=value)
        if list(value) == ["base64"] and isinstance(value["base64"], str):
            return Entry(kind, conn=1, base64=value["base64"])
    return Entry(kind, conn=1, text=text)


def pasted_messages(lines: Lines, texts: Iterator[str], warn: Callable[[str], None]) -> Iterator[tuple[str, str]]:
    """Each message on one line, with its direction."""
    kind = "recv"
    for text in texts:
        text = _ESCAPES.sub("", text).strip(_BLANKS) if "\x1b" in text else text.strip(_BLANKS)
        if not text or _CHATTER.match(text):
            continue
        if arrow := _ARROW.fullmatch(text):
            kind, text = "recv" if arrow[1] == "<" else "send", arrow[2]
            if text not in ("{", "["):  # else it is pretty-printed over the next lines
                yield kind, text
                kind, text = "recv", ""
        while text:
            if text.startswith("//"):
                kind, text = "send" if _REQUEST_COMMENT.match(text) else "recv", ""
                continue
            if text in _BARE_FRAMES or _fault(text) is None:
                yield _BARE_FRAMES.get(text, kind), text
                kind = "recv"
                break
            if text[0] not in "{[":
                raise lines.error(f"'{clip(text, 40)}' is not a frame", HINT)
            began = lines.number
            message, text = _whole_message(lines, text, texts)
            if message is None and began == lines.number and lines.ended_mid_line:
                warn(f"warning: {lines.name} was cut short; it was read up to its last whole line")
            elif message is None:
                raise lines.error("the message that starts here never ends", "Look for a missing bracket.", began)
            elif re.match(r"[\[\s]*\{\s*'", message):  # requests as IDAX's documents print them
                yield "send", message
            elif fault := _fault(message):
                raise lines.error(f"the message that starts here is not JSON ({fault})", HINT, began)
            else:
                yield kind, message
            kind = "recv"


def _whole_message(lines: Lines, text: str | None, texts: Iterator[str]) -> tuple[str | None, str]:
    """The message that `text` begins, without comments, and the rest of its last line."""
    parts: list[str] = []
    depth = size = 0
    while text is not None:
        for token in _TOKEN.finditer(text):
            if token[0].startswith("//"):
                text = text[: token.start()]
            elif token[0] in "[{":
                depth += 1
            elif token[0] in "]}" and (depth := depth - 1) == 0:
                return "".join([*parts, text[: token.end()]]), text[token.end() :].lstrip(_BLANKS + ",")
        parts.append(text + " ")
        size += len(text) + 1
        if size > limits.CAPTURE_LINE_BYTES:
            raise lines.error(f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}")
        text = next(texts, None)
        text = text and text.strip(_BLANKS)
    return None, ""


def _fault(text: str) -> str | None:
    try:
        _validate(text)
    except (msgspec.DecodeError, RecursionError) as error:
        return clip(str(error).removeprefix("JSON is malformed: "), 80)
    return None
