"""What kind of line this is, by a look at it: one of a log, or one of the forms that tools and documents have."""

import re

from feedcli.capture import chatter, printed
from feedcli.capture.messages import FRAME_STARTS, fault_in

BARE_FRAMES = {"ping": "send", "pong": "recv"}
BARE_HEX = re.compile(r"(?:[0-9a-f]{2} ?){16,}+", re.IGNORECASE)
SEND_CALL = re.compile(r"""\w+\.send\( *["'`]?(?=[\[{](?!\\))""")
FUNCTION = re.compile(r"function \w*\(\) *(?=\{)")

is_code = re.compile(rf'>(?!>)|//|#+[\[{{]|{SEND_CALL.pattern}|{FUNCTION.pattern}|\w+\.send\("').match
# A bracket that opens a log's prefix, and no array.
is_bracketed = re.compile(
    r"""\[(?! *+(?:(?:-?[\d.]++(?:[eE][+-]?\d++)?|true|false|null) *+[,\]]|\]))[^\[\]{}"']++[\[\]]"""
    r"|\[\d{9}[\d.]*+\].|\[\d++\]:? ++\w"
).match
# The debug log of websockets without a prefix, whose arrows are not wscat's.
is_traced = re.compile(r"[<>] (?:TEXT|BINARY|CONT|PING|PONG|CLOSE) (?:.{400}|.*bytes?(?:, continued)?\]$)").match
begins_handshake = re.compile(r"> GET \S++ HTTP/1\.1$|< HTTP/1\.1 \d{3}\b").match
is_header = re.compile(r"[<>] (?:[\w-]++: |\[body\] )").match
is_id = re.compile(r"[0-9a-fA-F]{32}(?:[0-9a-fA-F]{8}|[0-9a-fA-F]{32})?").fullmatch  # as long as the usual hashes
is_traceback_place = re.compile(r'[| ]*+File "[^"]*+", line \d').match  # source code follows
is_exception = re.compile(r"(?:\w++\.)*+\w*(?:Error|Exception|Warning): ").match


def may_be_logged(head: str) -> bool:
    if (mark := chatter.received_mark(head)) and mark[0]:
        return bool(is_traced(head))
    return bool(is_bracketed(head)) if head[0] in "{[" else not is_code(head)


def is_bare_frame(line: str) -> bool:
    if line in BARE_FRAMES or fault_in(line) is None or printed.as_bytes(line) is not None:
        return True
    return bool(BARE_HEX.fullmatch(line)) and bytes.fromhex(line).startswith(FRAME_STARTS)
