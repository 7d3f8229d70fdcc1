"""What the readers of pasted frames and logs make of a file's text."""

import json
import re
from base64 import b64encode
from contextlib import suppress

import msgspec

from feedcli.capture.entries import Entry, Prefix
from feedcli.text import clip

# The kind, and the text on one line. A log adds the time, or 0, and a note: a URL, or which library traced the frame.
# A program's own line adds its prefix. The note of a close is its code.
Message = tuple[str, str] | tuple[str, str, float, str] | tuple[str, str, float, str, Prefix]

# Kinds beyond those of a capture. All are received.
DAMAGED = "damaged"  # it looks like a frame, and is no JSON
PART = "part"  # of a frame that goes on in the next message
SHORTENED = "shortened"  # by the library that logged it
TARDIS = "tardis"  # a note: in this log an empty line is a lost connection

SPELLED = ('"', '{"base64"')  # how `raw` starts the frames that are not JSON
CONTROL_BYTES = 125  # the most that a ping can carry
FRAME_STARTS = (b'{"', b"[", b"\x1f\x8b", b"\n")  # JSON, gzip, and protobuf that starts with a string

# Requests that the documents print without saying so: IDAX's, and B2TRADER's call of a stream.
is_request = re.compile(
    r"[\[ ]*+\{ *+(?:' ?event ?' *+: *+' ?(?:\w+Channel|ping ?'\})"
    r'|" event ":" ping "|"arguments":.*"type": ?4 ?\}$)'
).match
validate = msgspec.json.Decoder(msgspec.Raw).decode


def pasted_entry(kind: str, text: str, time: float = 0, connection: int = 1) -> Entry:
    """Undo what `raw` does to fit text and binary frames on a JSON line."""
    if text.startswith(SPELLED):
        with suppress(ValueError, RecursionError):
            value = json.loads(text)
            if isinstance(value, str):
                return Entry(kind, time, connection, text=value)
            if list(value) == ["base64"] and isinstance(value["base64"], str):
                return Entry(kind, time, connection, base64=value["base64"])
    return Entry(kind, time, connection, text=text)


def binary(payload: bytes) -> str:
    return f'{{"base64":"{b64encode(payload).decode()}"}}'


def fault_in(text: str | bytes) -> str | None:
    try:
        validate(text)
    except (ValueError, RecursionError) as error:
        return clip(str(error).removeprefix("JSON is malformed: "), 80)
    return None
