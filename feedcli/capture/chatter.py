"""What tools and documents print around frames. A line that might be a frame is not here."""

import re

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
    r"websocat: |\[(?:[\d:.TZ-]+ )?(?:TRACE|DEBUG|INFO|WARN|ERROR)[ \]]|RTT [\d.]+ s$",
    # python -m websockets
    r"(?:Connected|Failed to connect) to wss?://|Connection closed: (?:code = )?\d{4} \(",
    r"feedcli: ",
)
is_chatter = re.compile("|".join(_LINES)).match
is_advice = re.compile(r"(?:[A-Z]|--[a-z]).*[.?]$").match

# Before a received frame: an arrow, then wsdump's seconds, opcode and note of what it inflated.
received_mark = re.compile(
    r'(?:<(?: |$|(?=[\[{"])))?(?:\d+\.[\de-]+: )?(?:(text|binary): )?(?:\[(?:gzip|zlib)\] )?'
).match
