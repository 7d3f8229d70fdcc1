"""What tools and documents print around frames. A line that might be a frame is not here."""

import re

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
    r"(?:< )?(?:\d+\.[\de-]+: )?(?:p[io]ng: (?:b['\"]|\[zlib\])|close:(?: None)?$)|(?:< )?\d+\.[\de-]+:$",
    # websocat
    rf"websocat: |{_LEVEL}[ \]]|RTT [\d.]+ s$",
    # python -m websockets
    r"(?:Connected|Failed to connect) to wss?://|Connection closed: (?:code = )?\d{4} \(",
    r"feedcli: ",
)
is_chatter = re.compile("|".join(_LINES)).match
_FRAME = r"""(?=\{ *["']|\[ *(?:[\[{"']|-?\d+ *,))"""
# A log's line that holds a frame. websocat's own lines name a Rust module, and may show headers.
prefixed_frame = re.compile(rf"{_LEVEL}(?! +\w+::)[ \]].*?{_FRAME}").match
is_commented_frame = re.compile(rf"(?:#+|//|(?:```|~~~)\w*) *{_FRAME}").match
is_advice = re.compile(r"(?:[A-Z]|--[a-z]).*[.?]$").match

# Before a received frame: an arrow, then wsdump's seconds, opcode and note of what it inflated.
received_mark = re.compile(
    r'(?:<(?: |$|(?=[\[{"])))?(?:\d+\.[\de-]+: )?(?:(text|binary): )?(?:\[(?:gzip|zlib)\] )?'
).match
