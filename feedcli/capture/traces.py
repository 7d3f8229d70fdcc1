"""Frames as Python's two WebSocket libraries log them."""

import json
import re
from contextlib import suppress

from feedcli.capture import printed
from feedcli.capture.messages import PART, SHORTENED, Message, binary

# Where the library's own words start, behind the prefix of whoever set up the logging.
find_trace = re.compile(
    r"(?<![^\s:\]])(?:[<>] (?:TEXT|BINARY|CONT|PING|PONG|CLOSE) |= connection is CLOSED$|\+\+(?:Rcv|Sent) [rd])"
).search
_WEBSOCKETS = re.compile(r"([<>]) (TEXT|BINARY|CONT) (.*) \[(?:text, |binary, )?(\d{1,12}) bytes?(, continued)?\]")
_CLIENT = re.compile(r"\+\+(Rcv|Sent) decoded: fin=([01]) opcode=([012]) data=(.*)")
_holds_no_frame = re.compile(r"[<>] (?:PING|PONG|CLOSE) |\+\+\w+ (?:raw:|decoded: fin=. opcode=(?:8|9|10) )").match


def traced(words: str, time: float, *, has_prefix: bool) -> Message | None:
    if words.startswith("="):
        return "close", "", time, ""
    if _holds_no_frame(words):
        return None
    # With the trace on and logging set up, websocket-client prints each line twice: bare, and with a prefix.
    note = "websockets" if words[0] in "<>" else "websocket-client" + " through logging" * has_prefix
    is_sent, text, is_part = words.startswith((">", "++Sent")), None, False
    if found := _WEBSOCKETS.fullmatch(words):
        payload, is_part = _payload(found[3]), bool(found[5])
        if payload is not None and len(payload) == int(found[4]):
            text = _spelled(payload, is_binary=found[2] == "BINARY")
    elif (found := _CLIENT.fullmatch(words)) and (payload := printed.as_bytes(found[4])) is not None:
        text, is_part = _spelled(payload, is_binary=found[3] == "2"), found[2] == "0"
    if is_sent:
        return None if text is None else ("send", text, time, note)
    if text is None:  # with the library's words, since what is left of the frame may still be JSON
        return SHORTENED, words, time, note
    return PART if is_part else "recv", text, time, note


def _payload(shown: str) -> bytes | None:
    with suppress(ValueError):
        text = printed.as_string(shown)
        return bytes.fromhex(shown) if text is None else text.encode()
    return None


def _spelled(payload: bytes, *, is_binary: bool) -> str:
    if not is_binary:
        with suppress(UnicodeDecodeError):
            return text if (text := payload.decode()).startswith(("{", "[")) else json.dumps(text)
    return binary(payload)
