"""The container that AVIF and HEIC share: items, their properties, and the references between them."""

import struct
from collections.abc import Iterator

from restore_cli.files.everyday.boxes import boxes, content_of
from restore_cli.files.tags.colours import Colours, from_codes

_PICTURES = (b"av01", b"hvc1", b"grid", b"iden", b"iovl", b"jpeg")
_AUXILIARIES = {b"gainmap": "HDR gain map", b"depth": "depth map", b"auxid:2": "depth map"}
_ALPHA = (b"auxid:1", b"auxiliary:alpha")
_VIDEOS = (b"mpvd", b"moov")


def _described(data: bytes, name: bytes) -> bytes:
    return content_of(content_of(data, b"meta")[4:], name)  # after its version


def _number(content: bytes, start: int, is_wide: int) -> int:
    return int.from_bytes(content[start : start + (4 if is_wide else 2)])


def _primary(data: bytes) -> int:
    return int.from_bytes(_described(data, b"pitm")[4:])


def properties(data: bytes) -> list[tuple[bytes, bytes]]:
    return list(boxes(content_of(_described(data, b"iprp"), b"ipco")))


def _primary_properties(data: bytes) -> list[tuple[bytes, bytes]]:
    table, listed = content_of(_described(data, b"iprp"), b"ipma"), properties(data)
    place, id_bytes, index_bytes = 8, 4 if table[0] else 2, 1 + table[3] % 2
    while place < len(table):
        first = place + id_bytes + 1
        item, place = _number(table, place, table[0]), first + table[first - 1] * index_bytes
        if item == _primary(data):
            marked = (int.from_bytes(table[at : at + index_bytes]) for at in range(first, place, index_bytes))
            indices = (
                one % 2 ** (8 * index_bytes - 1) for one in marked
            )  # the top bit says if it is essential
            return [listed[index - 1] for index in indices if index]
    return []


def colours_in(data: bytes) -> Colours | None:
    """The main picture's. A gain map has its own."""
    own = (content for name, content in _primary_properties(data) if name == b"colr")
    codes = next((content for content in own if content.startswith(b"nclx")), None)
    return from_codes(*struct.unpack_from(">HH", codes, 4)) if codes else None


def _items(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the type of each that is not hidden."""
    table = _described(data, b"iinf")
    for _, entry in boxes(table[8 if any(table[:1]) else 6 :]):
        if not entry[3] % 2:
            yield _number(entry, 4, entry[0] > 2), entry[8 + 2 * (entry[0] > 2) :][:4]


def _serving(data: bytes) -> set[int]:
    """The items that are thumbnails, auxiliaries or tiles of others."""
    table, found = _described(data, b"iref"), set()
    for kind, entry in boxes(table[4:]):
        step = 4 if table[0] else 2
        starts = range(step + 2, len(entry), step) if kind == b"dimg" else [0] * (kind in (b"thmb", b"auxl"))
        found |= {_number(entry, start, table[0]) for start in starts}
    return found


def extras(data: bytes) -> dict[str, bytes]:
    """What the file holds beside its main picture, by name. No output takes these over."""
    roles = [content for name, content in properties(data) if name == b"auxC"]
    names = [
        next((name for mark, name in _AUXILIARIES.items() if mark in role), "mattes")
        for role in roles
        if not any(mark in role for mark in _ALPHA)
    ]
    items, accounted = dict(_items(data)), _serving(data) | {_primary(data)}
    names += ["HDR gain map"] * (b"tmap" in items.values())
    names += [
        "further pictures" for item, kind in items.items() if kind in _PICTURES and item not in accounted
    ]
    names += ["video" for name, _ in boxes(data) if name in _VIDEOS]
    return dict.fromkeys(names, data)
