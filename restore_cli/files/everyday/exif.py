"""The orientation that EXIF and TIFF record, and turning an image upright by it."""

import numpy as np

_MOVES = {2: "x", 3: "xy", 4: "y", 5: "t", 6: "tx", 7: "txy", 8: "ty"}  # transpose, then flips
ORIENTATION, X_RESOLUTION, Y_RESOLUTION = 274, 282, 283


def is_turned(orientation: int | None) -> bool:
    return orientation in _MOVES


def swaps_sides(orientation: int | None) -> bool:
    return "t" in _MOVES.get(orientation or 1, "")


def upright(pixels: np.ndarray, axes: str, orientation: int | None) -> np.ndarray:
    if not is_turned(orientation):
        return pixels
    pixels = pixels.swapaxes(axes.index("Y"), axes.index("X")) if swaps_sides(orientation) else pixels
    return np.flip(
        pixels, tuple(axes.index(move.upper()) for move in _MOVES[orientation or 1] if move != "t")
    )


def take_orientation(block: bytes) -> tuple[int | None, bytes]:
    """An EXIF block's orientation, and the block as it should be once the image is upright."""
    from PIL import Image

    exif = Image.Exif()
    try:
        exif.load(block)
        if not is_turned(orientation := exif.get(ORIENTATION)):
            return None, block
        del exif[ORIENTATION]
        if swaps_sides(orientation) and X_RESOLUTION in exif and Y_RESOLUTION in exif:
            exif[X_RESOLUTION], exif[Y_RESOLUTION] = exif[Y_RESOLUTION], exif[X_RESOLUTION]
        return orientation, exif.tobytes()
    except Exception:  # viewers, too, show the picture as it is stored if its EXIF is damaged
        return None, block
