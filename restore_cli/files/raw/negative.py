"""All that a DNG needs beside the restored samples."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from restore_cli.files.tags.directories import Directory, Entry, Order

BYTE, SHORT, RATIONAL, SIGNED_RATIONAL = 1, 3, 5, 10
BLACK, BLACK_OF_COLUMNS, BLACK_OF_ROWS, WHITE = 50714, 50715, 50716, 50717
TOP = 65535  # the largest count


@dataclass(frozen=True, eq=False)
class Negative:
    sensor: np.ndarray  # every sample, those of the masked border too
    visible: tuple[slice, slice]  # the part of it that is the picture
    black: float
    white: int  # above `TOP` if LibRaw takes a black level off the counts and not off this
    tags: Directory  # all but those that say how the samples are stored
    order: Order = "<"  # of the bytes in the tags that are blocks of their own
    dropped: tuple[str, ...] = ()  # the parts of its file that a DNG will lack
    shown: tuple[slice, slice] = field(
        default_factory=lambda: np.s_[:, :]
    )  # what developing keeps of the picture


def whole_numbers(kind: int, values: ArrayLike) -> Entry:
    return Entry(kind, np.asarray(values).ravel().astype({BYTE: "u1", SHORT: "u2"}.get(kind, "u4")))


def fractions(kind: int, values: ArrayLike) -> Entry:
    """Over the largest power of two that leaves room for the numerators."""
    numbers = np.asarray(values, float).ravel()
    denominator = 2 ** (30 - int(np.abs(numbers).max() + 1).bit_length())
    denominator = 1 if (numbers == np.rint(numbers)).all() else denominator
    pairs = np.stack([np.rint(numbers * denominator), np.full(len(numbers), denominator)], 1)
    return Entry(kind, pairs.astype("u4" if kind == RATIONAL else "i4"))


def values_of(entry: Entry) -> np.ndarray:
    values = entry.values.astype(float)
    return values if values.ndim == 1 else values[:, 0] / np.where(values[:, 1], values[:, 1], np.inf)
