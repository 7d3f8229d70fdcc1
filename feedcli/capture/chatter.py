"""What tools and documents print around frames. A line that might be a frame is not here."""

import re

from feedcli.capture.stamps import ELAPSED

_LEVEL = r"\[(?:[\d:.TZ-]+ )?(?:TRACE|DEBUG|INFO|WARN|ERROR)"
_LINES = (
    # Documents and shells
    r"```|~~~|[$#] |#+ |Example:$|wss?://\S+$|\^C$",
    # wscat
    r"(?:[Cc]onnected|[Ll]istening on port \d+) \(press|[Dd]isconnected \(code|[Cc]lient connected$",
    r"(?:< )?Received p[io]ng(?: \(data: |$)",
    r"error: (?:Unexpected server response|Invalid WebSocket frame|socket hang up|(?:connect|read|getaddrinfo) E)",
    # wsdump: its greeting, and control frames under -v or --timings
    r"Press Ctrl\+C",
    rf"(?:< )?(?:{ELAPSED}: )?(?:p[io]ng: (?:b['\"]|\[zlib\])|close:(?: None)?$)|(?:< )?{ELAPSED}:$",
    # websocat, whose lines name its Rust modules or its libraries', and may show headers
    rf"{_LEVEL} +(?:websocat|websocket(?:_base|_lowlevel)?|hyper|mio|tokio(?!_tung)\w*)(?:::|\])",
    r"websocat: |RTT [\d.]+ s$",
    # python -m websockets
    r"(?:Connected|Failed to connect) to wss?://|Connection closed: (?:code = )?\d{4} \(",
    # cryptofeed
    r"configuration: \{",
    r"feedcli: ",
)
is_chatter = re.compile("|".join(_LINES)).match
_FRAME = r"""(?=\{ *["']|\[ *(?:[\[{"']|-?\d+ *,))"""
is_commented_frame = re.compile(rf"(?:#+|//|(?:```|~~~)\w*) *{_FRAME}").match
closing = re.compile(r"(?:[Dd]isconnected \(code: |Connection closed: (?:code = )?)(\d{4})?").match
is_greeting = re.compile(r"[Cc]onnected (?:\(press|to wss?://)|[Cc]lient connected$|Press Ctrl\+C").match
is_advice = re.compile(r"(?:[A-Z]|--[a-z]).*[.?]$").match

# Before a received frame: an arrow, then wsdump's seconds, opcode and note of what it inflated.
received_mark = re.compile(
    rf'(?:<(?: |$|(?=[\[{{"])))?(?:({ELAPSED}): )?(?:(text|binary): )?(?:\[(?:gzip|zlib)\] )?'
).match
