"""Cuts a server's byte stream into WebSocket messages, a whole read at a time.

websocket-client's own reader makes several calls per frame, has no size limit and hides the close code.
"""

import zlib
from collections.abc import Callable

from feedcli import limits
from feedcli.errors import Oversized

CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10
BROKEN = -1  # not an opcode: the stream cannot be read further, and the payload says why

_WHOLE_TEXT = 0x81
_DEFLATED = 0x40  # on a message's first frame
_COMPRESSED = (_DEFLATED | TEXT, _DEFLATED | BINARY)
_OPENING = (TEXT, BINARY, *_COMPRESSED)
_CONTAINERS = (31, 15, -15)  # gzip, zlib, raw deflate

Frame = tuple[int, bytes]
Batch = tuple[int, list[bytes]]  # text messages that follow one another, or one frame of any other kind


class Binary(bytes):
    """A message to send in a binary frame."""


class FrameSplitter:
    def __init__(self, inflate: Callable[[bytes], bytes] | None = None) -> None:
        self._inflate = inflate  # where permessage-deflate was agreed
        self._unread = bytearray()
        self._needed = 0  # the size at which `_unread` is worth another look
        self._fragments = bytearray()
        self._fragment_count = 0
        self._fragmented_opcode = 0

    def feed(self, data: bytes) -> list[Batch]:
        if self._unread:
            self._unread += data
            if len(self._unread) < self._needed:
                return []
            data = bytes(self._unread)
        batches: list[Batch] = []
        texts: list[bytes] = []
        at, end, needed, frame = 0, len(data), 0, None
        while (start := at + 2) <= end:
            first, size = data[at], data[at + 1]
            if size == 126:
                start += 2
                if start > end:
                    break
                size = data[at + 2] * 256 + data[at + 3]
            elif size > 126:
                if size != 127:
                    frame = BROKEN, b"the server masked a frame"
                    break
                start += 8
                if start > end:
                    break
                size = int.from_bytes(data[at + 2 : start])
                if size + len(self._fragments) > limits.MESSAGE_BYTES:
                    frame = _oversized()
                    break
            if (stop := start + size) > end:
                needed = stop - at
                break
            at = stop
            if first == _WHOLE_TEXT and not self._fragment_count:
                texts.append(data[start:stop])
            elif frame := self._assemble(first, data[start:stop]):
                if frame[0] == BROKEN:
                    break
                if frame[0] == TEXT:
                    texts.append(frame[1])
                else:
                    batches += [(TEXT, texts)] * bool(texts) + [(frame[0], [frame[1]])]
                    texts = []
        if texts:
            batches.append((TEXT, texts))
        if frame and frame[0] == BROKEN:
            return [*batches, (BROKEN, [frame[1]])]
        self._unread, self._needed = bytearray(data[at:]), needed
        return batches

    def _assemble(self, first: int, payload: bytes) -> Frame | None:
        is_final, opcode = first & 0x80, first & 0x7F
        if opcode == CLOSE and len(payload) == 1:
            return BROKEN, b"a close frame holds half a code"
        if opcode == CLOSE and self._fragment_count:
            return BROKEN, b"the server closed with code %d in mid-message" % (int.from_bytes(payload[:2]) or 1005)
        if opcode in (CLOSE, PING, PONG) and is_final and len(payload) < 126:
            return opcode, payload
        if opcode in _COMPRESSED and not self._inflate:
            return BROKEN, b"the server compressed a frame (permessage-deflate), which was not offered"
        if opcode not in ((CONTINUATION,) if self._fragment_count else _OPENING):
            return BROKEN, f"a frame's first byte 0x{first:02x} breaks the WebSocket protocol".encode()
        self._fragmented_opcode = opcode or self._fragmented_opcode
        self._fragments += payload
        self._fragment_count += 1
        if len(self._fragments) > limits.MESSAGE_BYTES:
            return _oversized()
        if self._fragment_count > limits.MESSAGE_FRAGMENTS:
            return BROKEN, f"a message exceeds the limit of {limits.MESSAGE_FRAGMENTS:,} fragments".encode()
        if not is_final:
            return None
        message, self._fragments, self._fragment_count = bytes(self._fragments), bytearray(), 0
        if self._inflate and self._fragmented_opcode & _DEFLATED:
            return _unpacked(self._fragmented_opcode ^ _DEFLATED, message, self._inflate)
        return self._fragmented_opcode, message


def _unpacked(opcode: int, message: bytes, inflate: Callable[[bytes], bytes]) -> Frame:
    try:
        return opcode, inflate(message)
    except Oversized as error:
        return BROKEN, str(error).encode()
    except zlib.error as error:
        return BROKEN, f"a compressed message cannot be inflated: {str(error).rpartition(': ')[2]}".encode()
    except MemoryError:
        return BROKEN, b"a compressed message is too large for the memory that is available"


def _oversized() -> Frame:
    return BROKEN, f"a message exceeds {limits.MESSAGE_LIMIT_TEXT}".encode()


def inflated(payload: bytes) -> bytes | None:
    """The content of a gzip, zlib or raw deflate payload, or None for anything else."""
    for container in _CONTAINERS:
        inflater = zlib.decompressobj(container)
        try:
            content = inflater.decompress(payload, limits.MESSAGE_BYTES + 1)
        except zlib.error:
            continue
        if len(content) > limits.MESSAGE_BYTES:
            raise Oversized(f"a compressed message inflates beyond {limits.MESSAGE_LIMIT_TEXT}")
        is_whole = inflater.eof or payload.endswith(b"\x00\x00\xff\xff")  # some venues only flush
        if content and is_whole and not inflater.unused_data:
            return content
    return None
