"""The serial link's frames: a body and its CRC-32, delimited and escaped as in SLIP (RFC 1055)."""

import zlib
from enum import IntEnum

BAUD = 1_000_000
END = 0xC0
ESCAPE = 0xDB
ESCAPED_END = 0xDC
ESCAPED_ESCAPE = 0xDD
CRC_POLYNOMIAL = 0xEDB88320
CRC_BYTES = 4
MAX_BURST = 255
ADDRESS_BYTES = 3


class Operation(IntEnum):
    READ = 0
    WRITE = 1


_ESCAPES = [
    (bytes([ESCAPE]), bytes([ESCAPE, ESCAPED_ESCAPE])),
    (bytes([END]), bytes([ESCAPE, ESCAPED_END])),
]


def to_frame(body: bytes) -> bytes:
    """The first END cuts off whatever noise came before."""
    content = body + _crc(body)
    for plain, escaped in _ESCAPES:
        content = content.replace(plain, escaped)
    return bytes([END, *content, END])


def from_frame(content: bytes) -> bytes | None:
    """The body of what came between two ENDs, or None if it is damaged."""
    for plain, escaped in reversed(_ESCAPES):
        content = content.replace(escaped, plain)
    body = content[:-CRC_BYTES]
    return body if content[-CRC_BYTES:] == _crc(body) else None


def _crc(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(CRC_BYTES, "little")
