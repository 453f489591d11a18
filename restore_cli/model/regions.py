"""The flat regions of an image, as labels (Z, Y, X) and levels (region, channel)."""

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant


def region_sums(image: np.ndarray, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each region's sum in each channel, and its number of pixels."""
    sums, sizes = np.zeros((count, len(image))), np.zeros(count, np.int32)
    catalog.SUM_REGIONS.bind(
        Variant(image.dtype.name), u=np.ascontiguousarray(image), labels=labels, sums=sums, sizes=sizes
    )()
    return sums, sizes


def paint(image: np.ndarray, labels: np.ndarray, levels: np.ndarray) -> np.ndarray:
    own = np.ascontiguousarray(levels, image.dtype)
    catalog.PAINT_REGIONS.bind(Variant(image.dtype.name), u=image, labels=labels, levels=own)()
    return image


def flatten(image: np.ndarray, threshold: float, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """Levels, in place, each region whose neighbouring samples differ by at most `threshold`."""
    variant, labels = Variant(image.dtype.name), np.empty(image.shape[1:], np.int32)
    count = int(
        catalog.LABEL_REGIONS.bind(variant, u=image, labels=labels, threshold=threshold, periodic=periodic)()
    )
    levels, sizes = region_sums(image, labels, count)
    levels /= sizes[:, None]
    paint(image, labels, levels)
    return labels, levels
