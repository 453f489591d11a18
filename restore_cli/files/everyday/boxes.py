"""The nested boxes that JPEG 2000 and AVIF files are made of."""

import struct
from collections.abc import Iterator


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and content of each."""
    start = 0
    while start + 8 <= len(data):
        length, name = struct.unpack_from(">I4s", data, start)
        head = 16 if length == 1 else 8
        length = int.from_bytes(data[start + 8 : start + 16]) if length == 1 else length or len(data) - start
        if length < head:
            raise ValueError("its header is damaged")
        yield name, data[start + head : start + length]
        start += length


def content_of(data: bytes, wanted: bytes) -> bytes:
    """Of the first box of that name; empty if there is none."""
    return next((content for name, content in boxes(data) if name == wanted), b"")


def box(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", len(content) + 8, name) + content
