"""Frames inside an object that gives their time, as `raw --timestamps` and tardis-machine write them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import msgspec
from msgspec import UNSET, Raw, UnsetType

from feedcli.capture.lines import Lines
from feedcli.capture.messages import TARDIS, Message
from feedcli.capture.stamps import Stamps, leading_stamp
from feedcli.text import clip


class _Envelope(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    message: Raw
    direction: Literal["recv", "send"] = "recv"
    received: str | int | float | UnsetType | None = UNSET
    local: str | UnsetType = msgspec.field(default=UNSET, name="localTimestamp")


_decode = msgspec.json.Decoder(_Envelope).decode


def envelope_in(text: str) -> _Envelope | None:
    try:
        envelope = _decode(text)
    except (ValueError, RecursionError):
        return None
    return None if envelope.received is UNSET and envelope.local is UNSET else envelope


def unwrapped(lines: Lines, messages: Iterator[Message], warn: Callable[[str], None]) -> Iterator[Message]:
    stamps = Stamps(partial(lines.warn_once, warn))
    for message in messages:
        if (envelope := envelope_in(message[1])) is None:  # the driver will say what it makes of it
            yield message
            continue
        time, frame = 0.0, bytes(envelope.message)
        if written := envelope.local or envelope.received:
            stamp = leading_stamp(str(written))
            if not (stamp and (time := stamps.read(stamp))):
                raise lines.error(f"'{clip(str(written), 40)}' is not a time", "Mend or remove that line.")
        is_indented = message[1].startswith("{ ")  # by jq, whose spaces are not the frame's
        text = (msgspec.json.format(frame, indent=-1) if is_indented else frame).decode()
        yield envelope.direction, text, time, TARDIS if envelope.local and not is_indented else ""
