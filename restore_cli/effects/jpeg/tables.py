"""The tables of steps that libjpeg's qualities stand for, and a compression as a config spells it."""

from functools import cache

import numpy as np

from restore_cli.model.compression import Compression

# fmt: off
_STANDARD = (  # ITU-T T.81, annex K: brightness, then colour
    16, 11, 10, 16, 24, 40, 51, 61, 12, 12, 14, 19, 26, 58, 60, 55,
    14, 13, 16, 24, 40, 57, 69, 56, 14, 17, 22, 29, 51, 87, 80, 62,
    18, 22, 37, 56, 68, 109, 103, 77, 24, 35, 55, 64, 81, 104, 113, 92,
    49, 64, 78, 87, 103, 121, 120, 101, 72, 92, 95, 98, 112, 100, 103, 99,
    17, 18, 24, 47, 99, 99, 99, 99, 18, 21, 26, 66, 99, 99, 99, 99,
    24, 26, 56, 99, 99, 99, 99, 99, 47, 66, *(99,) * 38,
)
# fmt: on


@cache
def usual_tables() -> np.ndarray:
    """(quality - 1, brightness or colour, frequency)."""
    qualities = np.arange(1, 101)
    percents = np.where(qualities < 50, 5000 // qualities, 200 - 2 * qualities)
    return np.asarray(((np.outer(percents, _STANDARD) + 50) // 100).clip(1, 255).reshape(100, 2, -1))


def quality_of(compression: Compression) -> int:
    """The usual table that is nearest to its brightness's."""
    return 1 + int(np.square(np.log(usual_tables()[:, 0] / compression.steps[:64])).sum(1).argmin())


def in_words(compression: Compression) -> str:
    return f"JPEG of quality about {quality_of(compression)}"


def spelled(compression: Compression) -> str:
    steps, (down, across), (top, left) = compression
    return f"{down}x{across}@{top},{left}:{','.join(map(str, steps))}"


def read_compression(text: str) -> Compression:
    """A quality is as Pillow and libjpeg save it, with colour at half size."""
    if text.isdigit():
        return Compression(tuple(usual_tables()[int(text) - 1].ravel().tolist()), (2, 2))
    down, across, top, left, *steps = map(int, text.translate(str.maketrans("x@:", ",,,")).split(","))
    return Compression(tuple(steps), (down, across), (top, left))
