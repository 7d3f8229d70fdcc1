"""permessage-deflate (RFC 7692). What we send stays uncompressed, which is allowed under any terms."""

import re
import zlib
from http.client import HTTPException

from feedcli import limits
from feedcli.errors import Oversized

OFFER = "permessage-deflate; client_max_window_bits"
WINDOW = 1 << 15  # the largest, which also reads what was made with a smaller one
MOST_STREAMS = 1000  # in a message; each costs a copy of the window and of the rest

_TAIL = b"\x00\x00\xff\xff"  # the sender takes it off each message
_TERM = re.compile(r'(?:server|client)_(?:no_context_takeover|max_window_bits\s*=\s*("?)(?:[89]|1[0-5])\1)')


def check_terms(answer: str) -> None:
    """Of the server's Sec-WebSocket-Extensions."""
    name, *terms = (each.strip() for each in answer.lower().split(";"))
    if name != "permessage-deflate" or "," in answer:
        raise HTTPException(f"it chose an extension that was not offered: {answer}")
    is_repeated = len({each.partition("=")[0].strip() for each in terms}) < len(terms)
    if is_repeated or not all(map(_TERM.fullmatch, terms)):
        raise HTTPException(f"its terms for compression break RFC 7692: {answer}")


class Inflater:
    """For one connection. It always keeps the context: a server that takes none over never refers to it."""

    def __init__(self) -> None:
        self._stream = zlib.decompressobj(-zlib.MAX_WBITS)
        self._window = bytearray()  # zlib's own is lost when a server ends its stream with a final block

    def inflate(self, payload: bytes) -> bytes:
        """Raises Oversized or zlib.error."""
        rest, parts, room = payload + _TAIL, list[bytes](), limits.MESSAGE_BYTES
        while rest and rest != _TAIL:  # alone it is half a block, and would spoil the next message
            if len(parts) == MOST_STREAMS:
                raise zlib.error(f"it has over {MOST_STREAMS:,} final blocks")
            parts.append(part := self._stream.decompress(rest, room + 1))
            if (room := room - len(part)) < 0:
                raise Oversized(f"a compressed message inflates beyond {limits.MESSAGE_LIMIT_TEXT}")
            self._window += part[-WINDOW:]
            del self._window[:-WINDOW]
            rest = self._stream.unused_data
            if self._stream.eof:
                self._stream = zlib.decompressobj(-zlib.MAX_WBITS, bytes(self._window))
        return b"".join(parts)
