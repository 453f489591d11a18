"""The black and white levels of a maker's own raw file, and the corrections that LibRaw makes to its counts.

LibRaw reports one black level, but may apply another that it keeps elsewhere, as for Phase One. It also
mends the zeros that mark bad pixels. So the counts are compared with its own linear development.
"""

from typing import Any

import numpy as np

from restore_cli.files.raw.libraw import linear, rawpy

_PILE = 0.01  # of the white level: the width within which saturated samples lie
_FEWEST_PILED = 50  # samples
_PILED = 4  # times as many samples as lie within that width below, or anywhere above
_LEAST_SATURATION = 0.75  # of the white level. A lower plateau is more likely a part of the scene
_MOST_SURVEYED = 1 << 16  # samples of each site


def corrected(raw: Any, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The visible counts as LibRaw corrects them, and the black level of each site of the `cell`."""
    counts, blacks = raw.raw_image_visible.copy(), np.array(raw.black_level_per_channel)[cell]
    # Bilinear interpolation leaves each site's own colour as it is.
    above = linear(raw, rawpy.ColorSpace.raw, demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR)
    if above.shape[:2] != counts.shape:  # it was stretched, for pixels that are not square
        return counts, blacks
    for (row, column), colour in np.ndenumerate(cell):
        site = np.s_[row :: len(cell), column :: len(cell)]
        own, light = counts[site], above[site][..., b"RGB".index(raw.color_desc[colour])].astype(np.int32)
        if (is_lit := light > 0).any():
            taken = (own - light)[is_lit]
            blacks[row, column] = max(np.median(taken[:: len(taken) // _MOST_SURVEYED + 1]), 0)
        black = blacks[row, column]
        # The development cuts off the noise below black, which the counts keep.
        own[...] = np.where(is_lit, np.minimum(light + black, 65535), np.minimum(own, black))
    return counts, blacks


def saturation_of(counts: np.ndarray, white: int) -> int:
    """Where the samples pile up, if that is short of `white`, which may be just the type's largest count.

    Hot pixels may lie above the pile.
    """
    bright = np.sort(counts[counts > (_LEAST_SATURATION - 2 * _PILE) * white])
    tops = np.unique(bright[bright > _LEAST_SATURATION * white])
    ends = [
        np.searchsorted(bright, (share * tops).astype(bright.dtype), "right")
        for share in (1, 1 - _PILE, 1 - 2 * _PILE)
    ]
    above, piled, below = len(bright) - ends[0], ends[0] - ends[1], ends[1] - ends[2]
    is_pile = piled > np.maximum(_FEWEST_PILED, _PILED * np.maximum(above, below))
    if not is_pile.any() or (top := int(tops[is_pile][-1])) >= white:
        return white
    return int((1 - _PILE) * top)
