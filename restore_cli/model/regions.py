"""The flat regions of an image."""

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant


def flatten(image: np.ndarray, threshold: float, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """Levels, in place, each region whose neighbouring samples differ by at most `threshold`.

    Returns the regions' labels (Z, Y, X) and their levels (region, channel).
    """
    variant, labels = Variant(image.dtype.name), np.empty(image.shape[1:], np.int32)
    count = int(
        catalog.LABEL_REGIONS.bind(variant, u=image, labels=labels, threshold=threshold, periodic=periodic)()
    )
    levels = np.zeros((count, len(image)))
    catalog.LEVEL_REGIONS.bind(
        variant, u=image, labels=labels, sums=levels, sizes=np.zeros(count, np.int32)
    )()
    return labels, levels
