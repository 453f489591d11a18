"""Photoshop's resource blocks, which is how JPEG, and at times TIFF and PNG, wrap IPTC's records."""

import struct

_MARK, IPTC = b"8BIM", 0x0404


def iptc_in(data: bytes) -> bytes | None:
    """From the records themselves, or from resources that hold them."""
    if not data.startswith(_MARK):
        return data or None
    start = 0
    while data.startswith(_MARK, start) and start + 12 <= len(data):
        name_length = data[start + 6]
        content = start + 6 + (name_length + 2) // 2 * 2 + 4
        length = int.from_bytes(data[content - 4 : content])
        if int.from_bytes(data[start + 4 : start + 6]) == IPTC:
            return data[content : content + length]
        start = content + length + length % 2
    return None


def resource_of(iptc: bytes) -> bytes:
    return struct.pack(">4sH2xI", _MARK, IPTC, len(iptc)) + iptc + bytes(len(iptc) % 2)
