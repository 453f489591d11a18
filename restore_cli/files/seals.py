"""A result's record that restore wrote it: a digest of its content, which holds until that is changed.

The digest lies inside the file, and so survives a copy. A writer leaves `ROOM` for it where its format has
an unused field. TIFF, HDF5 and netCDF ignore what follows their content, so there it is appended. A Zarr
keeps it in a file beside its chunks. Where there is no room, as in a table, it is an extended attribute.
"""

import hashlib
import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from restore_cli.files import attributes
from restore_cli.files.formats import FORMATS, SIGNATURE_BYTES, folder_format, recognise

_WORDS = b"written by restore "
_DIGITS = 28  # with the words, as many as the comment of a FITS card takes
ROOM = _WORDS + b" " * _DIGITS
_SEAL = re.compile(re.escape(_WORDS) + rb"([0-9a-f ]{%d})" % _DIGITS)
_PIECE_BYTES = 2880 << 6  # whole FITS cards
_ROOM_ANYWHERE = ("fits", "jpeg")  # the others have it in their first bytes
ZARR_FILE = ".restore-seal"
_ATTRIBUTE = "user.restore.seal"


class _Content(NamedTuple):
    digest: bytes  # with every seal taken for empty
    seals: dict[int, bytes]  # by their offsets


def _content(file: BinaryIO) -> _Content:
    digest, seals = hashlib.sha256(), dict[int, bytes]()
    # The last piece takes the remainder, so that no boundary cuts an appended seal.
    starts = range(0, max(file.seek(0, os.SEEK_END) - _PIECE_BYTES, 1), _PIECE_BYTES)
    file.seek(0)
    for start in starts:
        piece = file.read(-1 if start == starts[-1] else _PIECE_BYTES)
        found = {start + seal.start(1): seal[1] for seal in _SEAL.finditer(piece)}
        digest.update(_SEAL.sub(ROOM, piece) if found else piece)
        seals |= found
    return _Content(digest.hexdigest()[:_DIGITS].encode(), seals)


def _entries(folder: Path) -> list[Path]:
    return sorted(Path(top, name) for top, folders, files in os.walk(folder) for name in folders + files)


def _digest_of_store(store: Path) -> bytes:
    """Of its files and links. An empty file, such as Make's or Snakemake's mark, holds nothing."""
    digest = hashlib.sha256()
    for entry in _entries(store):
        name = os.fsencode(entry.relative_to(store).as_posix()) + b"\0"
        if entry.is_symlink():
            digest.update(name + os.fsencode(entry.readlink()))
        elif entry.is_file() and entry.name not in (ZARR_FILE, ".DS_Store") and entry.stat().st_size:
            with entry.open("rb") as file:
                digest.update(name + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:_DIGITS].encode()


def _seal_store(store: Path) -> None:
    """In an array's folder, since zarr warns of any unknown file in a group's."""
    described = [entry.parent for entry in _entries(store) if entry.name in (".zarray", "zarr.json")]
    (max(described, key=lambda folder: len(folder.parts)) / ZARR_FILE).write_bytes(_digest_of_store(store))


def _seal_file(file: BinaryIO, has_several: bool) -> bytes | None:
    """Returns the digest if the file has no room for it. A plain picture needs none."""
    head = file.read(SIGNATURE_BYTES)
    kind = recognise(head, "").name
    if is_appended := kind in ("hdf5", "netcdf") or (kind == "tiff" and has_several):
        file.seek(0, os.SEEK_END)
        file.write(ROOM)
    elif ROOM not in head and kind not in (*_ROOM_ANYWHERE, "csv"):
        return None
    digest, seals = _content(file)
    if not (rooms := [offset for offset, digits in seals.items() if digits.isspace()]):
        return digest if kind == "csv" else None
    file.seek(rooms[-1 if is_appended else 0])
    file.write(digest)
    return None


def seal(written: Path | BinaryIO, has_several: bool = False) -> None:
    """Record in a new file, store or series that it is restore's own. `has_several` is about its images."""
    if not isinstance(written, Path):
        written.seek(0)
        _seal_file(written, has_several)
    elif not written.is_dir():
        with written.open("rb+") as file:
            digest = _seal_file(file, has_several)
        if digest:
            attributes.store(written, _ATTRIBUTE, digest)
    elif folder_format(written) is FORMATS["zarr"]:
        _seal_store(written)
    else:
        for one in written.iterdir():
            seal(one)


def is_unchanged(path: str | Path) -> bool | None:
    """Whether it is as restore wrote it; None if it bears no seal."""
    path = Path(path).resolve()
    try:
        if path.is_dir():
            digests = [file.read_bytes() for file in path.rglob(ZARR_FILE)]
            return _digest_of_store(path) in digests if digests else None
        beside = attributes.stored(path, _ATTRIBUTE)
        with path.open("rb") as file:
            ends = file.read(SIGNATURE_BYTES)
            file.seek(max(file.seek(0, os.SEEK_END) - len(ROOM), 0))
            # No large file is read in vain.
            if not (beside or _SEAL.search(ends + file.read()) or recognise(ends, "").name in _ROOM_ANYWHERE):
                return None
            content = _content(file)
    except OSError:
        return None
    digests = [one for one in (*content.seals.values(), beside) if one.strip()]
    return content.digest in digests if digests else None
