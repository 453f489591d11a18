"""The file formats: how each is recognised, and what it can hold."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restore_cli.errors import InputError

MAX_TEXT_BYTES = 1 << 28


@dataclass(frozen=True)
class Format:
    name: str
    module: str  # imported on use, since each brings its own library
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    types: tuple[str, ...] = ()  # the sample types that it holds, narrowest first; none means any
    alpha: bool = False
    icc: bool = False
    longest_side: int = 2**31 - 1

    @property
    def codec(self) -> Any:
        return importlib.import_module(f"restore_cli.files.{self.module}")

    @property
    def is_flat(self) -> bool:
        """Whether it holds just one grey or colour image."""
        return bool(self.types)


_BYTE, _WORD = ("uint8",), ("uint8", "uint16")
FORMATS = {
    entry.name: entry
    for entry in (
        Format("png", "png", (".png",), (b"\x89PNG",), _WORD, alpha=True, icc=True, longest_side=1_000_000),
        Format(
            "tiff", "tiff", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), alpha=True, icc=True
        ),
        Format("npy", "npy", (".npy",), (b"\x93NUMPY",), alpha=True),
        Format("jpeg", "pillow", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), _BYTE, icc=True, longest_side=65500),
        Format("bmp", "pillow", (".bmp",), (b"BM",), _BYTE),
        Format("webp", "pillow", (".webp",), (b"RIFF",), _BYTE, alpha=True, icc=True, longest_side=16383),
        Format("netpbm", "netpbm", (".pgm", ".ppm", ".pnm"), (b"P2", b"P3", b"P5", b"P6"), _WORD),
        Format("gif", "pillow", (), (b"GIF8", b"P1", b"P4"), _BYTE),
        Format("csv", "signals", (".csv", ".tsv", ".txt", ".dat")),
    )
}
BY_SUFFIX = {suffix: entry for entry in FORMATS.values() for suffix in entry.suffixes}
SUFFIXES = ", ".join(entry.suffixes[0] for entry in FORMATS.values() if entry.suffixes)


def recognise(start: bytes, path: str) -> Format:
    """By the first bytes, since names lie. Text has no signature, so there the name counts."""
    named = BY_SUFFIX.get(Path(path).suffix.lower())
    for entry in FORMATS.values():
        found = next(filter(start.startswith, entry.signatures), None)
        if found and (len(found) > 2 or named is not FORMATS["csv"]):  # a header may well start with BM or P5
            return entry
    if named not in (None, FORMATS["csv"]):
        raise InputError(
            f"{path} is not an image, whatever its name says: export it again as one of {SUFFIXES}"
        )
    return FORMATS["csv"]
