"""Which regions share one level: the ink of a page, or the modules of a code."""

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant

_READINESS = 4.0  # to open a new level, in units of one region's pull on its own
_MOST_LEVELS = 512


def shared_levels(levels: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A group number for each region, from its level (region, channel) and that level's variance.

    Regions join, surest first, the group that explains them best, or open a new one. As in a Chinese
    restaurant process, a group draws regions in proportion to those it has; a new level could be
    anywhere in a range of about 1.
    """
    order, groups = np.argsort(variances, kind="stable"), np.empty(len(levels), np.int32)
    joined = np.empty_like(groups)
    catalog.SHARE_LEVELS.bind(
        Variant("float64"),
        levels=levels[order],
        variances=variances[order],
        groups=joined,
        means=np.empty((_MOST_LEVELS, levels.shape[1])),
        spreads=np.empty(_MOST_LEVELS),
        members=np.empty(_MOST_LEVELS),
        readiness=_READINESS,
    )()
    groups[order] = joined
    return groups
